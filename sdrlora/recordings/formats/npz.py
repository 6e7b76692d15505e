"""NumPy's .npz: a zip file with a .npy for each variable. Nothing is ever unpickled."""

import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, cast

import numpy as np
from numpy.lib.npyio import NpzFile

from sdrlora.errors import SdrLoraError
from sdrlora.recordings.formats.npy import NUMPY_ERRORS
from sdrlora.recordings.layout import Contents, SampleLayout
from sdrlora.recordings.unpacking.variables import (
    Variable,
    check_count,
    describe_variables,
    reading,
)
from sdrlora.recordings.unpacking.whole import check_size


def describe(contents: Contents) -> SampleLayout:
    errors = (*NUMPY_ERRORS, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)
    with reading(contents, *errors) as file, NpzFile(cast(IO[bytes], file)) as archive:
        assert archive.zip is not None
        members = archive.zip.infolist()
        check_count(contents, len(members))
        check_size(contents.path, sum(member.file_size for member in members))
        # zipfile bounds its memory for these two methods only.
        if {member.compress_type for member in members} - {
            zipfile.ZIP_STORED,
            zipfile.ZIP_DEFLATED,
        }:
            raise SdrLoraError(f"{contents.path} uses an unusual compression; unpack it first")
        variables = list(filter(None, _variables(archive)))
    return describe_variables(contents, "npz", variables)


def _variables(archive: NpzFile) -> Iterator[Variable | None]:
    for name in archive.files:
        try:
            yield Variable.of(name, np.asarray(archive[name]))
        except ValueError as error:
            if "allow_pickle" not in str(error):  # objects beside the samples are passed over
                raise
