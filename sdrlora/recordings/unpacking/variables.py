"""Among the named arrays of a NumPy or MATLAB file: the samples, and their rate and centre."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.recordings.layout import Contents, SampleLayout, StreamInfo
from sdrlora.recordings.names import setting_named
from sdrlora.recordings.sample_types import SampleType, type_of_numbers
from sdrlora.recordings.unpacking.whole import loaded

_LONG = 512  # samples: the shortest frame has more chips, so less is a filter or the like
_MOST_NAMED = 8


class Variable(NamedTuple):
    name: str
    array: NDArray[Any]  # squeezed, so that a row and a column are alike
    is_complex: bool
    kind: SampleType
    i_and_q: Sequence[NDArray[Any]]  # nothing, unless it is a complex row or two real ones

    @staticmethod
    def of(name: str, array: NDArray[Any], dtype: np.dtype[Any] | None = None) -> "Variable | None":
        """None unless it holds numbers. `dtype` gives the full scale, if the array's does not."""
        array = np.atleast_1d(array.squeeze())
        parts = [array.real, array.imag] if array.dtype.kind == "c" else [array]
        if len(fields := array.dtype.names or ()) == 2:  # the way to have complex integers
            parts = [array[field] for field in fields]
        part, is_complex = parts[0].dtype, len(parts) == 2
        packed = array.nbytes == len(parts) * array.size * part.itemsize
        if part.kind not in "iuf" or part != parts[-1].dtype or not packed:
            return None
        if not is_complex and array.ndim == 2 and 2 in array.shape:
            parts = list(array.T if array.shape[1] == 2 else array)
        usable = len(parts) == 2 and parts[0].ndim == 1 and array.size > 0
        kind = type_of_numbers(part if dtype is None else dtype)
        return Variable(name, array, is_complex, kind, parts if usable else ())

    @property
    def samples(self) -> int:
        return len(self.i_and_q[0]) if self.i_and_q else 0

    def checked(self, subject: str) -> "Variable":
        """Itself, if it holds samples."""
        if self.samples:
            return self
        if not self.array.size:
            raise SdrLoraError(f"{subject} holds no samples; save it again")
        if self.array.ndim == 1:
            raise SdrLoraError(
                f"{subject} holds one real channel; save complex samples, or I and Q as two columns"
            )
        shape = " by ".join(map(str, self.array.shape))
        raise SdrLoraError(f"{subject} is a {shape} array; save the one channel wanted by itself")


def describe_variables(
    contents: Contents, container: str, found: Iterable[Variable | None]
) -> SampleLayout:
    variables = list(filter(None, found))
    chosen = _choose(contents, variables)
    stated = {
        setting: float(array.item())
        for name, array, is_complex, _, _ in reversed(variables)
        if array.size == 1 and not is_complex and (setting := setting_named(name))
    }
    layout = loaded(container, chosen.kind, StreamInfo.stated(stated), *chosen.i_and_q)
    return replace(layout, stated_in="variables")


def _choose(contents: Contents, variables: Sequence[Variable]) -> Variable:
    path, wanted = contents.path, contents.variable
    usable = [variable for variable in variables if variable.samples]
    if wanted is not None:
        if named := next((variable for variable in variables if variable.name == wanted), None):
            return named.checked(f"{wanted} in {path}")
        fix = f"give `variable` {_listed(usable, 'or')}" if usable else "none holds samples"
        raise SettingError(f"{path} has no numeric variable {wanted}; {fix}")
    largest = max(variables, key=lambda variable: variable.array.size, default=None)
    if largest is None or (not usable and largest.array.size == 1):
        raise SdrLoraError(
            f"{path} holds no array of samples; save them as a variable of their own, "
            "outside any struct, cell or object"
        )
    long = [variable for variable in usable if variable.samples >= _LONG]
    if long or largest.array.size >= 2 * _LONG:
        usable = long
    usable = [variable for variable in usable if variable.is_complex] or usable
    if len(usable) > 1:
        raise SettingError(
            f"{path} holds several signals, {_listed(usable, 'and')}; "
            f"choose one, like `variable` {usable[0].name}"
        )
    return usable[0] if usable else largest.checked(f"{largest.name} in {path}")


def _listed(variables: Sequence[Variable], word: str) -> str:
    names = [variable.name for variable in variables[:_MOST_NAMED]]
    if more := len(variables[_MOST_NAMED:]):
        names.append(f"{more} more")
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
