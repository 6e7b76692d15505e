"""Among the named arrays of a NumPy or MATLAB file: the samples, and their rate and centre."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from io import BufferedIOBase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.recordings.errors import damaged
from sdrlora.recordings.layout import Contents, SampleLayout, StreamInfo
from sdrlora.recordings.names import setting_named
from sdrlora.recordings.sample_types import SampleType, type_of_numbers
from sdrlora.recordings.unpacking.whole import loaded

MAX_VARIABLES = 1000
_LONG = 512  # samples: the shortest frame has more chips, so less is a filter or the like
_MOST_NAMED = 8
_Q_FOR_I = {"i": "q", "re": "im", "real": "imag"}  # as words of a name, like rxI or x_re
_WORDS = re.compile(r"[A-Z]?[a-z]+|.", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Variable:
    """An array of numbers, or one of I and one of Q."""

    name: str
    parts: tuple[NDArray[Any], ...]
    shape: tuple[int, ...]
    is_complex: bool
    kind: SampleType

    @staticmethod
    def of(name: str, array: NDArray[Any], dtype: np.dtype[Any] | None = None) -> "Variable | None":
        """None unless it holds numbers. `dtype` gives the full scale, if the array's does not."""
        parts = (array.real, array.imag) if array.dtype.kind == "c" else (array,)
        if len(fields := array.dtype.names or ()) == 2:  # the way to have complex integers
            parts = (array[fields[0]], array[fields[1]])
        part = parts[0].dtype
        packed = array.nbytes == len(parts) * array.size * part.itemsize
        if part.kind not in "iuf" or part != parts[-1].dtype or not packed:
            return None
        kind = type_of_numbers(part if dtype is None else dtype)
        return Variable(name, parts, array.shape, len(parts) == 2, kind)

    @property
    def lengths(self) -> tuple[int, ...]:
        """The shape, with a row and a column alike."""
        return tuple(length for length in self.shape if length != 1)

    @property
    def count(self) -> int:
        """Samples, if this is a complex row or column, or two real ones; else 0."""
        if self.is_complex:
            return math.prod(self.shape) if len(self.lengths) <= 1 else 0
        return math.prod(self.shape) // 2 if len(self.lengths) == 2 and 2 in self.lengths else 0

    @property
    def is_two_columns(self) -> bool:
        """As against two rows."""
        return not self.is_complex and self.lengths[-1] == 2

    def i_and_q(self) -> list[NDArray[Any]]:
        if len(self.parts) == 2:
            return [part.reshape(-1) for part in self.parts]
        table = self.parts[0].squeeze()
        return list(table.T if self.is_two_columns else table)

    def pairs_with(self, other: "Variable") -> bool:
        """Whether the two could be I and Q."""
        alike = (self.lengths, self.kind) == (other.lengths, other.kind) and other is not self
        return alike and len(self.lengths) == 1 and not (self.is_complex or other.is_complex)

    def checked(self, subject: str) -> "Variable":
        """Itself, if it holds samples."""
        if self.count or 0 in self.shape:
            return self
        if len(self.lengths) <= 1:
            raise SdrLoraError(
                f"{subject} holds one real channel; save complex samples, or I and Q as two columns"
            )
        shape = " by ".join(map(str, self.shape))
        raise SdrLoraError(f"{subject} is a {shape} array; save the one channel wanted by itself")


def describe_variables(
    contents: Contents, container: str, variables: Sequence[Variable]
) -> SampleLayout:
    chosen = _choose(contents, [*variables, *_pairs(contents, variables)])
    if not chosen.count:
        raise SdrLoraError(f"{contents.path} holds no samples; save it again")
    stated = {
        setting: float(variable.parts[0].item())
        for variable in reversed(variables)
        if not variable.lengths
        and not variable.is_complex
        and (setting := setting_named(variable.name))
    }
    layout = loaded(contents, container, chosen.kind, *chosen.i_and_q())
    return replace(layout, info=StreamInfo.stated(stated), stated_in="variables")


def check_count(contents: Contents, variables: int) -> None:
    if variables > MAX_VARIABLES:
        raise SdrLoraError(
            f"{contents.path} holds over {MAX_VARIABLES} variables; save the samples by themselves"
        )


@contextmanager
def reading(contents: Contents, *errors: type[Exception]) -> Iterator[BufferedIOBase]:
    """The open file, for a library that raises `errors` if it is damaged."""
    try:
        with contents.open() as file, warnings.catch_warnings(action="ignore"):
            yield file
    except SdrLoraError:
        raise
    except MemoryError as error:
        raise SdrLoraError(
            f"{contents.path} does not fit in memory; save the samples raw, or as .npy or SigMF"
        ) from error
    except errors as error:
        raise damaged(contents.path, error) from error


def _pairs(contents: Contents, variables: Sequence[Variable]) -> Iterator[Variable]:
    """I and Q in a variable each, as one named "I,Q": if their names say so, or the user does."""
    by_words = {_words(variable.name): variable for variable in variables}
    by_name = {variable.name: variable for variable in variables}
    pairs = {
        (variable.name, q.name)
        for words, variable in by_words.items()
        for at, word in enumerate(words)
        if (q := by_words.get((*words[:at], _Q_FOR_I.get(word, ""), *words[at + 1 :])))
    }
    first, _, second = (contents.variable or "").partition(",")
    for names in sorted(pairs | {(first, second)}):
        i, q = map(by_name.get, names)
        if i and q and i.pairs_with(q):
            yield replace(i, name=",".join(names), parts=i.parts + q.parts, shape=(2, *i.lengths))


def _words(name: str) -> tuple[str, ...]:
    return tuple(word.lower() for word in _WORDS.findall(name))


def _choose(contents: Contents, variables: Sequence[Variable]) -> Variable:
    path, wanted = contents.path, contents.variable
    usable = [variable for variable in variables if variable.count]
    if wanted is not None:
        if named := next((variable for variable in variables if variable.name == wanted), None):
            return named.checked(f"{wanted} in {path}")
        fix = f"give --variable {_listed(usable, 'or')}" if usable else "none holds samples"
        if "," in wanted:
            fix = "I and Q must be real rows or columns of one length and type"
        raise SettingError(f"{path} has no numeric variable {wanted}; {fix}")
    largest = max(variables, key=lambda variable: math.prod(variable.shape), default=None)
    if largest is None or not (usable or largest.lengths):
        raise SdrLoraError(
            f"{path} holds no array of samples; save them as a variable of their own, "
            "outside any struct, cell or object"
        )
    if math.prod(largest.shape) >= 2 * _LONG or any(variable.count >= _LONG for variable in usable):
        usable = [variable for variable in usable if variable.count >= _LONG]
    usable = [variable for variable in usable if variable.is_complex] or usable
    if len(usable) > 1:
        raise SettingError(
            f"{path} holds several signals, {_listed(usable, 'and')}; "
            f"choose one, like --variable {usable[0].name}"
        )
    alike = [
        variable for variable in variables if variable is largest or variable.pairs_with(largest)
    ]
    if not usable and len(alike) > 1:
        raise SettingError(
            f"{path} holds real channels, {_listed(alike, 'and')}; if two are I and Q, "
            f"name them like --variable {alike[-2].name},{alike[-1].name}"
        )
    return usable[0] if usable else largest.checked(f"{largest.name} in {path}")


def _listed(variables: Sequence[Variable], word: str) -> str:
    names = [variable.name for variable in variables[:_MOST_NAMED]]
    if more := len(variables[_MOST_NAMED:]):
        names.append(f"{more} more")
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
