"""Recordings: `decode` of each format and sample type, and writing and annotating."""

import runpy
import struct
import tarfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import sdrlora
from features.cases import CENTER, RATE, Work, case, heard, recording, signal
from sdrlora.arrays import Samples
from sdrlora.recordings import annotate_recording, create_recording, open_recording

SIZES = 100_000, 1_000_000
TESTS = Path(__file__).parents[2] / "tests/recordings/formats"
forms = runpy.run_path(str(TESTS / "forms.py"))  # which saves with each format's own library
integers, pairs = forms["integers"], forms["pairs"]
RAW = {
    **{"cf32": "<f4", "cf64": "<f8", "cs8": "i1", "cu8": "u1", "cs16": "<i2", "cu16": "<u2"},
    **{"cs32": "<i4", "cu32": "<u4", "cs16_be": ">i2", "cf32_be": ">f4"},
}


def raw(dtype: str, samples: Samples, _: int) -> bytes:
    if (kind := np.dtype(dtype)).kind == "f":
        return pairs(samples).astype(kind).tobytes()
    parts = pairs(samples).astype(float) + (kind.kind == "u")
    return (parts * 2 ** (8 * kind.itemsize - 1)).astype(kind).tobytes()


def cs24(samples: Samples, _: int) -> bytes:
    return integers(samples, "<i4").reshape(-1, 1).view(np.uint8)[:, 1:].tobytes()


def sdriq(samples: Samples, rate: int) -> bytes:
    header = struct.pack("<IQQII", rate, round(CENTER), 0, 16, 0)
    return header + struct.pack("<I", zlib.crc32(header)) + integers(samples).tobytes()


def gnuradio(samples: Samples, _: int) -> bytes:
    """The first header of a real file, left open as by a sink that was killed."""
    header = bytearray((TESTS / "saved/inline.dat").read_bytes())
    size, length = (header.index(key) + len(key) for key in (b"bytes\x0b", b"strt\x0b"))
    header[size : size + 8] = bytes(8)
    return bytes(header[: int.from_bytes(header[length : length + 8])]) + samples.tobytes()


def archive(samples: Samples, _: int) -> bytes:
    meta = recording(len(samples))
    with tarfile.open("archive.tar", "w") as tar:
        for path in (meta, meta.with_suffix(".sigmf-data")):
            tar.add(path, f"{meta.stem}/{path}")
    return Path("archive.tar").read_bytes()


def portapack(samples: Samples, rate: int) -> bytes:
    Path(f"{len(samples)}/BBD.TXT").write_text(f"sample_rate={rate}\ncenter_frequency=868100000\n")
    return integers(samples).tobytes()


SAVERS = {f"x.{name}": partial(raw, dtype) for name, dtype in RAW.items()} | forms["FORMS"]
SAVERS |= {"x.cs24": cs24, "x.wav": forms["wav"], "x.sdriq": sdriq, "gnuradio.dat": gnuradio}
SAVERS |= {"x.sigmf": archive, "BBD.C16": portapack}


def decoding(count: int, name: str) -> Iterator[Work]:
    if not (path := Path(str(count), name)).exists():
        path.parent.mkdir(exist_ok=True)
        stated = forms["RATE"] if name.endswith(".flac") else RATE  # libsndfile's limit is lower
        path.write_bytes(SAVERS[name](signal(count), stated))

    def decode() -> None:
        frames = list(sdrlora.decode(path, rate=RATE, sf=7))
        assert frames

    yield decode


for name in SAVERS:
    case(f"decode {name}", "samples", *SIZES, name=name)(decoding)


def writing(count: int, name: str, format: str) -> Iterator[Work]:
    samples = signal(count)

    def write() -> None:
        with create_recording(name, format=format, rate=RATE, force=True) as writer:
            writer.write(samples)

    yield write


for format in ("cf32", "cs16", "cs8", "cu8", "wav", "sigmf"):
    name = f"written.{format}".replace(".sigmf", ".sigmf-meta")
    case(f"create_recording {format}", "samples", *SIZES, name=name, format=format)(writing)


@case("open_recording, read", "samples", 1000, 10_000_000)
def reading(count: int) -> Iterator[Work]:
    path = recording(10_000_000)
    yield lambda: open_recording(path).read(0, count)


@case("annotate_recording", "frames", 1, 1000)
def annotating(count: int) -> Iterator[Work]:
    path, frame = recording(2_000_000), heard(b"hello", 0x12)
    frames = [replace(frame, sample=1000 * index) for index in range(count)]
    yield lambda: annotate_recording(open_recording(path), frames)
