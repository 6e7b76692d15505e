"""What a file's first bytes say it is.

Raw samples can be any bytes, so a signature counts only if it fixes at least 32 bits.
puremagic has shorter ones and runs of zeros, and takes some weak 8-bit recordings for other files.
"""

import zlib
from collections.abc import Callable

from sdrlora.recordings.errors import NotARecording

HEAD_BYTES = 4096
COMPRESSIONS: dict[str, Callable[[bytes], bool]] = {
    ".gz": lambda head: head[:3] == b"\x1f\x8b\x08" and head[8:9] in (b"\0", b"\2", b"\4")
    and head[3] < 0x20,
    ".xz": lambda head: head.startswith(b"\xfd7zXZ\0"),
    ".bz2": lambda head: head[:3] == b"BZh" and head[4:10] == b"1AY&SY",
    ".zst": lambda head: head.startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")),
}  # fmt: skip
_UTF_16 = (b"\xff\xfe", b"\xfe\xff")  # byte-order marks
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\v\f\r\x1a\x1b"))
_LEAST_KINDS = 3  # of characters: a silent radio's offset may be the code of any one

_NAME_ONE = "name a recording of IQ samples"
_UNPACK = "unpack it, and name the recording inside"
_BASEBAND = "record the baseband, and save it as WAV or FLAC"
_AS_CSV = "save its columns of I and Q as CSV"
_AS_NPY = "save the samples with numpy.save"
_AS_MAT = "save it again with save -v7"
# Files that people have beside their recordings: where the signature lies, what it is, and the fix.
_FOREIGN: tuple[tuple[int, bytes | tuple[bytes, ...], str, str], ...] = (
    (0, b"\x89PNG", "a PNG picture", _NAME_ONE),
    (6, (b"JFIF\0", b"Exif\0"), "a JPEG picture", _NAME_ONE),
    (0, (b"GIF87a", b"GIF89a"), "a GIF picture", _NAME_ONE),
    (0, (b"II*\0\x08\0\0\0", b"MM\0*\0\0\0\x08"), "a TIFF picture", _NAME_ONE),
    (8, b"WEBPVP8", "a WebP picture", _NAME_ONE),
    (0, b"%PDF-", "a PDF document", _NAME_ONE),
    (0, (b"\x7fELF", b"MZ\x90\0\3\0", b"\xcf\xfa\xed\xfe"), "a program", _NAME_ONE),
    (0, b"SQLite format 3", "an SQLite database", _NAME_ONE),
    (0, (b"\0\5\x16\7\0\2", b"\0\0\0\1Bud1"), "a macOS index", _NAME_ONE),
    (0, (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"M<\xb2\xa1"), "a pcap of packets", _NAME_ONE),
    (8, (b"M<+\x1a", b"\x1a+<M"), "a pcapng of packets", _NAME_ONE),
    (0, (b"ID3\2\0", b"ID3\3\0", b"ID3\4\0"), "MP3 audio", _BASEBAND),
    (0, b"OggS\0", "Ogg audio", _BASEBAND),
    (8, (b"AIFF", b"AIFC"), "AIFF audio", _BASEBAND),
    (0, b".snd\0\0", "Sun audio", _BASEBAND),
    (0, b"caff\0\1", "Core Audio", _BASEBAND),
    (0, b"riff.\x91\xcf\x11", "Wave64 audio", _BASEBAND),
    (0, b"RIFX", "big-endian WAV", "convert it to ordinary WAV"),
    (4, b"ftyp", "MP4 audio or video", _BASEBAND),
    (0, b"\x1aE\xdf\xa3", "Matroska audio or video", _BASEBAND),
    (8, b"AVI LIST", "AVI video", _BASEBAND),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK),
    (0, b"Rar!\x1a\7", "a RAR archive", _UNPACK),
    (0, b'\4"M\x18', "compressed with LZ4", _UNPACK),
    (0, b"LZIP\1", "compressed with lzip", _UNPACK),
    (30, (b"[Content_Types].xml", b"docProps/", b"_rels/", b"xl/wor"), "an Office file", _AS_CSV),
    (0, b"\xd0\xcf\x11\xe0", "an Office file", _AS_CSV),
    (30, b"mimetypeapplication/", "an OpenDocument file", _AS_CSV),
    (0, b"TDSm", "a LabVIEW TDMS file", _AS_CSV),
    (0, b"PAR1", "a Parquet table", _AS_NPY),
    (0, b"\x89HDF\r\n", "HDF5 that MATLAB did not write", _AS_NPY),
    (0, (b"BLUEEEEI", b"BLUEIEEE"), "an X-Midas BLUE file", "convert it to SigMF"),
    (0, (b"# Created by Octave", b"Octave-1-"), "in Octave's own format", _AS_MAT),
    (0, b"ZIQ2", "in SatDump's ZIQ2 format", "record it as ziq, wav or cs16"),
    (0, b"version https://git-lfs", "only a Git LFS pointer", "fetch the file with git lfs pull"),
)


def refuse_foreign(name: str, head: bytes) -> None:
    for at, magic, what, fix in _FOREIGN:
        if head.startswith(magic, at):
            raise NotARecording(name, what, fix)
    if _is_pickle(head):
        raise NotARecording(name, "a Python pickle, which could run code", _AS_NPY)


def starting(magic: bytes) -> Callable[[bytes], bool]:
    return lambda head: head.startswith(magic)


def is_compressed(head: bytes) -> bool:
    return any(matches(head) for matches in COMPRESSIONS.values())


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def is_sdriq(head: bytes) -> bool:
    """There is no magic number, but the header's CRC serves as one."""
    crc = zlib.crc32(head[:28]).to_bytes(4, "little")
    return head[20:24] in (b"\x10\0\0\0", b"\x18\0\0\0") and head[28:32] == crc


def is_zip(head: bytes) -> bool:
    return head.startswith(b"PK\3\4")


def is_npz(head: bytes) -> bool:
    """A zip file whose first member is an array."""
    return is_zip(head) and head[: 30 + int.from_bytes(head[26:28], "little")].endswith(b".npy")


def is_tar(head: bytes) -> bool:
    return head[257:263] in (b"ustar\0", b"ustar ")


def is_archive(head: bytes) -> bool:
    return is_tar(head) or is_zip(head)


def is_matlab(head: bytes) -> bool:
    return head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"))


def is_gnuradio(head: bytes) -> bool:
    """A serialised dictionary that begins with one of the sink's keys, which come in any order."""
    keys = (b"version", b"rx_rate", b"rx_time", b"size", b"type", b"cplx", b"strt", b"bytes")
    return head.startswith((b"\7\7\2\0", b"\x09\7\2\0")) and head.startswith(keys, 5)


def is_text(head: bytes) -> bool:
    """Samples that reach the code of a line break also reach the control codes around it."""
    if head.startswith(_UTF_16):
        head = head[: len(head) & ~1].decode("utf-16", "replace").encode()
        if 2 * len(head.decode("ascii", "ignore")) < len(head):  # any bytes decode as UTF-16
            return False
    if len(head.translate(None, _CONTROLS)) < len(head) or len(set(head.strip())) < _LEAST_KINDS:
        return False
    lines = b"\n" in head or b"\r" in head
    if head.isascii():
        return lines or (b"," in head and b"\x7f" not in head)
    return lines and 2 * len(head.decode("ascii", "ignore")) > len(head) and b"\x7f" not in head


def encoding_of(head: bytes) -> str:
    """Numbers are the same in UTF-8 and in every code page, so only a title can be misread."""
    return "utf-16" if head.startswith(_UTF_16) else "utf-8-sig"


def _is_pickle(head: bytes) -> bool:
    """From protocol 4 on, a frame with a 64-bit size; before that, the name of a NumPy function."""
    framed = head.startswith((b"\x80\4\x95", b"\x80\5\x95")) and head[7:11] == bytes(4)
    return framed or head.startswith((b"\x80\2cnumpy", b"\x80\3cnumpy"))
