"""Any other format under gzip, xz, bzip2 or Zstandard. It is unpacked as it is read, not stored."""

from dataclasses import replace
from functools import partial

from sdrlora.errors import SdrLoraError
from sdrlora.recordings import formats
from sdrlora.recordings.layout import Contents, SampleLayout
from sdrlora.recordings.names import PACKED
from sdrlora.recordings.signatures import COMPRESSIONS, HEAD_BYTES, is_tar
from sdrlora.recordings.unpacking.compression import open_compressed, unpacked_size


def describe(contents: Contents) -> SampleLayout:
    path = contents.path
    contents.refuse_if_unpacked()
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
    named = path.with_suffix("") if path.suffix.lower() in PACKED else path
    container = None if contents.container == "compressed" else contents.container
    inner = contents._replace(named=named, head=head, size=size, unpack=unpack, container=container)
    layout = formats.describe(inner)
    return replace(layout, named=named.name, compression=method, fault=fault or layout.fault)
