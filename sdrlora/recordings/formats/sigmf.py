"""SigMF: either half of a pair, a file that metadata beside it names, or an archive.

The work is in ../sigmf/.
"""

from dataclasses import replace

from sdrlora.recordings.layout import Contents, SampleLayout
from sdrlora.recordings.names import pair_metadata, type_in_name
from sdrlora.recordings.sidecars import find_sidecar
from sdrlora.recordings.sigmf.dataset import describe_dataset, describe_pair
from sdrlora.recordings.sigmf.metadata import load_metadata
from sdrlora.recordings.signatures import is_archive, is_zip


def describe(contents: Contents) -> SampleLayout:
    meta = pair_metadata(contents.named)
    if meta is None and not is_archive(contents.head):
        meta = find_sidecar(contents.named)
    if meta is None:
        from sdrlora.recordings.sigmf.archive import describe_archive

        contents.refuse_if_unpacked()
        return describe_archive(contents.path, ".zip" * is_zip(contents.head), contents.kind)
    if contents.unpack:
        layout = describe_dataset(str(meta), load_metadata(meta), contents.size, contents.kind)
        return replace(layout, stated_in=meta.name)
    layout = describe_pair(meta, contents.kind)
    named = type_in_name(contents.named.name)
    if named and named.dtype == layout.kind.dtype and not contents.kind:
        return replace(layout, kind=named)  # SigMF has no word for a full scale such as sc16q11's
    return layout
