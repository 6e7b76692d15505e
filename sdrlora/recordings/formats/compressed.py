"""Any other format under gzip, xz, bzip2 or Zstandard. It is unpacked as it is read, not stored."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from sdrlora.errors import SdrLoraError
from sdrlora.recordings import formats
from sdrlora.recordings.layout import Contents, SampleLayout
from sdrlora.recordings.names import PACKED, type_in_name
from sdrlora.recordings.signatures import COMPRESSIONS, HEAD_BYTES, is_tar
from sdrlora.recordings.unpacking.compression import open_compressed, unpacked_size

_HAS_EXTRA, _HAS_NAME = 4, 8  # flags in a gzip header's fourth byte; the name follows its tenth


def describe(contents: Contents) -> SampleLayout:
    path = contents.path
    if contents.unpack:
        raise SdrLoraError(f"{path} is packed twice over; unpack it first")
    method = next((m for m, matches in COMPRESSIONS.items() if matches(contents.head)), None)
    if method is None:
        raise SdrLoraError(
            f"{path} is damaged, or not compressed as its name says; copy it again, or rename it"
        )
    unpack = partial(open_compressed, path, method)
    with unpack() as file:
        head = file.read(HEAD_BYTES)
    if is_tar(head) or path.name.lower().endswith(f".sigmf{method}"):
        from sdrlora.recordings.sigmf.archive import describe_archive

        return describe_archive(path, method, contents.kind)
    size, fault = unpacked_size(path, method)
    named = _inner_name(path, method, contents.head)
    container = None if contents.container == "compressed" else contents.container
    inner = contents._replace(named=named, head=head, size=size, unpack=unpack, container=container)
    layout = formats.describe(inner)
    return replace(layout, named=named.name, compression=method, fault=fault or layout.fault)


def _inner_name(path: Path, method: str, head: bytes) -> Path:
    """The name less its ending; if that has no extension, the one that gzip has kept."""
    name = path.with_suffix("") if path.suffix.lower() in PACKED else path
    kept = method == ".gz" and head[3] & (_HAS_EXTRA | _HAS_NAME) == _HAS_NAME
    if kept and not name.suffix and not type_in_name(name.name):
        inner = Path(head[10:].partition(b"\0")[0][:255].decode("latin-1")).name
        if inner.isprintable() and inner.strip("."):
            return path.parent / inner
    return name
