"""NumPy's .npz: a zip file with a .npy for each variable."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from io import BufferedIOBase
from typing import IO, cast

from sdrlora.errors import SdrLoraError
from sdrlora.recordings.errors import damaged
from sdrlora.recordings.formats.npy import read_array
from sdrlora.recordings.formats.signatures import HEAD_BYTES
from sdrlora.recordings.layout import Contents, SampleLayout
from sdrlora.recordings.unpacking.compression import most_bytes, too_large
from sdrlora.recordings.unpacking.variables import MAX_VARIABLES, describe_variables, too_many

_SKIP_BYTES = 1 << 20  # unpacked at a time on the way to Q; zipfile would take 16 MB


def describe(contents: Contents) -> SampleLayout:
    variables = []
    with _open_zip(contents) as zipped:
        if len(members := zipped.infolist()) > MAX_VARIABLES:
            raise too_many(contents)
        for member in (each for each in members if each.filename.endswith(".npy")):
            if member.file_size > most_bytes(contents.path):
                raise too_large(contents.path)
            # zipfile bounds its memory for these two methods only.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise SdrLoraError(f"{contents.path} uses an unusual compression; unpack it first")
            with zipped.open(member) as file:
                head = file.read(HEAD_BYTES)
            unpack = partial(_open_member, contents, member)
            inner = contents._replace(head=head, size=member.file_size, unpack=unpack)
            variables.append(read_array(inner, member.filename.removesuffix(".npy")))
    return describe_variables(contents, "npz", list(filter(None, variables)))


@contextmanager
def _open_zip(contents: Contents) -> Iterator[zipfile.ZipFile]:
    try:
        with contents.open() as file, zipfile.ZipFile(cast(IO[bytes], file)) as zipped:
            yield zipped
    except SdrLoraError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError) as error:
        raise damaged(contents.path, error) from error


@contextmanager
def _open_member(contents: Contents, member: zipfile.ZipInfo) -> Iterator[BufferedIOBase]:
    with _open_zip(contents) as zipped, zipped.open(member) as file:
        vars(file)["MAX_SEEK_READ"] = _SKIP_BYTES
        yield cast(BufferedIOBase, file)
