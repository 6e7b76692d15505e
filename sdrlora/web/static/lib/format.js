// Numbers and names as people read them.

export const NETWORKS = {
  meshtastic: "Meshtastic",
  meshcore: "MeshCore",
  lorawan: "LoRaWAN",
  aprs: "APRS",
};
export const NONE = "–";

export const count = (n) => n.toLocaleString("en");
export const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
export const fixed = (value, digits) =>
  value
    .toFixed(digits)
    .replace(/^-(?=[0.]*$)/, "")
    .replace("-", "−");
export const signed = (value, digits = 1) =>
  (Number(value.toFixed(digits)) > 0 ? "+" : "") + fixed(value, digits);
export const hops = (n) => (n === null ? NONE : n === 0 ? "direct" : counted(n, "hop"));

export function percent(share) {
  return `${(100 * share).toFixed(share > 0 && share < 0.0995 ? 1 : 0)}%`;
}

export function hertz(hz, unit = "Hz") {
  const [scale, prefix] = hz >= 1e6 ? [1e6, "M"] : hz >= 1e3 ? [1e3, "k"] : [1, ""];
  return `${Number((hz / scale).toPrecision(4))} ${prefix}${unit}`;
}

/** A place in the band: a radio frequency if the centre is known, or else an offset. */
export function frequency(offsetHz, center) {
  if (center === null) return `${signed(offsetHz / 1e3)} kHz`;
  return `${((center + offsetHz) / 1e6).toFixed(3)} MHz`;
}

export function channelOf({ offset_hz, freq_hz }) {
  return frequency(offset_hz, freq_hz === null ? null : freq_hz - offset_hz);
}

const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });

/** The local time of day, or seconds into a recording that has no date. */
export function clock(timestamp, seconds) {
  return timestamp ? CLOCK.format(new Date(timestamp)) : `${seconds.toFixed(2)} s`;
}

const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });

export const day = (timestamp) => DAY.format(new Date(timestamp));

const DATE = new Intl.DateTimeFormat(undefined, { day: "numeric", month: "short" });
const MINUTE = new Intl.DateTimeFormat(undefined, { timeStyle: "short", hourCycle: "h23" });

/** These take a timestamp or milliseconds, and leave out the year. */
export const date = (when) => DATE.format(new Date(when));
export const minute = (when) => MINUTE.format(new Date(when));
export const dateAndMinute = (when) => `${date(when)} ${minute(when)}`;

/** The same as `clock`, after the date if there is one. */
export function moment(timestamp, seconds) {
  return (timestamp ? `${day(timestamp)}, ` : "") + clock(timestamp, seconds);
}

export function duration(seconds) {
  if (seconds < 60) return `${Math.max(0, Math.floor(seconds))} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.floor(seconds / 3600)} h`;
  return `${Math.floor(seconds / 86400)} d`;
}

/** Finer than `duration`, for times that are compared. */
export function span(seconds) {
  const units = Object.entries({ d: 86400, h: 3600, min: 60 });
  const [unit, size] = units.find(([, each]) => seconds >= 2 * each) ?? ["s", 1];
  return `${(seconds / size).toFixed(seconds < 10 ? 2 : 1)} ${unit}`;
}

export function distance(metres) {
  const [value, unit] = metres < 1000 ? [metres, "m"] : [metres / 1000, "km"];
  return `${count(Number(value.toPrecision(3)))} ${unit}`;
}

/** Text off the air, without the characters that would reorder or hide what is around it. */
export function plain(text) {
  return text.replace(/(?!\n)[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, "\ufffd");
}

export function nodeName(node) {
  return plain(node.name ?? (node.id.length > 20 ? node.id.slice(0, 8) : node.id));
}

export function disturbanceName({ kind, width_hz }) {
  return {
    carrier: "Carrier",
    narrow: `Signal ${hertz(Number(width_hz.toPrecision(1)))} wide`,
    hopping: "Hopping signals",
    bursts: "Impulses",
    other: "Other LoRa or wide signal",
  }[kind];
}
