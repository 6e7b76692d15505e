"""NumPy's .npz: a zip file with a .npy for each variable. Nothing is ever unpickled."""

from typing import IO, cast
from warnings import catch_warnings

import numpy as np
from numpy.lib.npyio import NpzFile

from sdrlora.recordings.errors import reporting_damage
from sdrlora.recordings.layout import Contents, SampleLayout
from sdrlora.recordings.unpacking.compression import check_zip
from sdrlora.recordings.unpacking.variables import Variable, describe_variables
from sdrlora.recordings.unpacking.whole import check_size


def describe(contents: Contents) -> SampleLayout:
    path, variables = contents.path, []
    with reporting_damage(path), contents.open() as file, NpzFile(cast(IO[bytes], file)) as archive:
        assert archive.zip is not None
        check_size(path, sum(member.file_size for member in archive.zip.infolist()))
        check_zip(path, archive.zip)
        for name in archive.files:
            try:
                with catch_warnings(action="ignore"):  # about files from Python 2
                    variables.append(Variable.of(name, np.asarray(archive[name])))
            except ValueError as error:
                if "allow_pickle" not in str(error):  # objects beside the samples are passed over
                    raise
    return describe_variables(contents, "npz", variables)
