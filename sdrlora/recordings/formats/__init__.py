"""A file's `Contents` in, the `SampleLayout` of its samples out.

To add a format, write a file here with `describe(contents) -> SampleLayout`, which opens with the
format's byte layout, and give it a row in `FORMATS`. ziq.py is a short example. A reader is
imported only for a file of its own, so whatever recognises one belongs in ../signatures.py.
"""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from sdrlora.errors import SettingError
from sdrlora.recordings import names, sidecars
from sdrlora.recordings import signatures as by
from sdrlora.recordings.errors import UnknownFormat
from sdrlora.recordings.layout import Contents, SampleLayout, StreamInfo, one_run
from sdrlora.recordings.sample_types import COMMON_TYPES, SampleType, sample_type


class Format(NamedTuple):
    name: str  # for `format`
    title: str  # for people
    reader: str  # the module here that describes it
    extensions: tuple[str, ...] = ()  # they count only if nothing else says what a file is
    signature: Callable[[bytes], bool] | None = None  # in the file's first bytes
    beside: Callable[[Path], Path | None] | None = None  # finds a file that describes it


FORMATS = (
    Format("compressed", "compressed", "compressed", (".tgz", *by.COMPRESSIONS), by.is_compressed),
    Format("wav", "WAV", "wav", (".wav", ".rf64"), by.is_wav),
    Format("sdriq", "SDRangel", "sdriq", (".sdriq",), by.is_sdriq),
    Format("ziq", "SatDump", "ziq", (".ziq",), by.starting(b"ZIQ_")),
    Format("flac", "FLAC", "flac", (".flac",), by.starting(b"fLaC")),
    Format("npy", "NumPy", "npy", (".npy",), by.starting(b"\x93NUMPY")),
    Format("npz", "NumPy archive", "npz", (".npz",), by.is_npz),
    Format("mat", "MATLAB", "matlab", (".mat",), by.is_matlab),
    Format("gnuradio", "GNU Radio", "gnuradio", (), by.is_gnuradio, sidecars.detached_header),
    Format("sigmf", "SigMF", "sigmf", (".sigmf", ".zip"), by.is_archive, sidecars.find_sidecar),
    Format("portapack", "PortaPack", "portapack", beside=sidecars.portapack_notes),
    Format("csv", "text", "text", (".csv", ".tsv", ".txt"), by.is_text),
)


def parse_format(format: str | None) -> tuple[str | None, SampleType | None]:
    """`format` names either a container or a sample type."""
    if format is None:
        return None, None
    name = format.strip().lower().removeprefix(".")
    if any(name == format.name for format in FORMATS):
        return name, None
    if kind := sample_type(name):
        return None, kind
    raise SettingError(f"`format` cannot be {format!r}; give {COMMON_TYPES}, or wav or sigmf")


def describe(contents: Contents) -> SampleLayout:
    """Unless a reader says otherwise, its samples lie in the bytes that it was given."""
    format = _format_of(contents)
    read = import_module(f"{__name__}.{format.reader}").describe if format else describe_raw
    layout: SampleLayout = read(contents)
    path, unpack = layout.path or contents.path, layout.unpack or contents.unpack
    return replace(layout, path=path, unpack=unpack)


def describe_raw(contents: Contents) -> SampleLayout:
    if kind := contents.kind or names.type_in_name(contents.named.name):
        first, size = contents.header_bytes, contents.size
        if first >= size > 0:
            raise SettingError(f"{contents.path} holds only {size:,} bytes; correct `header_bytes`")
        runs, spare = one_run(kind, first, size), (size - first) % kind.size
        return SampleLayout("raw", kind, StreamInfo(), runs, spare_bytes=spare)
    if contents.named.suffix.lower() == names.DATA:
        missing = names.base_of(contents.named).name + names.META
        raise UnknownFormat(
            f"{contents.path} lacks its {missing}; put it back, or give `format` and `rate`"
        )
    raise unknown_format(str(contents.path))


def signed_format(name: str, head: bytes) -> Format | None:
    """The format whose signature begins these bytes. Those of other kinds of file are refused."""
    by.refuse_foreign(name, head)
    return next((format for format in FORMATS if format.signature and format.signature(head)), None)


def unknown_format(name: str) -> UnknownFormat:
    return UnknownFormat(f"{name} does not say its sample type; give `format` {COMMON_TYPES}")


def _format_of(contents: Contents) -> Format | None:
    """By `format`, then by content, by a file beside it, and by the extension. None is raw."""
    by_name = {format.name: format for format in FORMATS}
    if contents.header_bytes:  # whatever that header may look like
        if names.pair_metadata(contents.named):
            raise SettingError(
                f"{contents.path} is SigMF, which says where its samples begin; drop `header_bytes`"
            )
        return by_name["compressed"] if by.is_compressed(contents.head) else None
    if contents.container in (None, "sigmf") and names.pair_metadata(contents.named):
        return by_name["sigmf"]
    if contents.container:
        return by_name["compressed" if by.is_compressed(contents.head) else contents.container]
    if signed := signed_format(str(contents.path), contents.head):
        return signed
    if described := next((f for f in FORMATS if f.beside and f.beside(contents.named)), None):
        return described
    if contents.kind or names.type_in_name(contents.named.name):
        return None
    suffix = contents.named.suffix.lower()
    return next((format for format in FORMATS if suffix in format.extensions), None)
