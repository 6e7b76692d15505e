// A ZIP archive with no compression, as PKWARE's APPNOTE lays it out.

const VERSION = 20;
const FIRST_DAY = 0x21; // 1 January 1980

const CRC_TABLE = Uint32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

const crc32 = (bytes) => ~bytes.reduce((crc, b) => CRC_TABLE[(crc ^ b) & 255] ^ (crc >>> 8), ~0);
const u16 = (...values) => values.flatMap((value) => [value & 255, (value >>> 8) & 255]);
const u32 = (...values) => values.flatMap((value) => u16(value, value >>> 16));
const record = (...fields) => Uint8Array.from(fields.flat());
const sizeOf = (parts) => parts.reduce((sum, part) => sum + part.length, 0);

/** From {path: text} to the parts of a Blob. */
export function zip(files) {
  const [entries, directory] = [[], []];
  const encoder = new TextEncoder();
  for (const [path, text] of Object.entries(files)) {
    const [name, data] = [[...encoder.encode(path)], encoder.encode(text)];
    const about = [
      ...u16(VERSION, 0, 0, 0, FIRST_DAY),
      ...u32(crc32(data), data.length, data.length),
      ...u16(name.length, 0),
    ];
    const place = u32(0, sizeOf(entries));
    directory.push(record(u32(0x02014b50), u16(VERSION), about, u16(0, 0, 0), place, name));
    entries.push(record(u32(0x04034b50), about, name), data);
  }
  const counts = u16(0, 0, directory.length, directory.length);
  const end = record(u32(0x06054b50), counts, u32(sizeOf(directory), sizeOf(entries)), u16(0));
  return [...entries, ...directory, end];
}
