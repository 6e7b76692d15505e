"""The writer of raw samples, which the other formats build on."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sdrlora.arrays import Complexes
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.frame import Frame
from sdrlora.recordings.errors import failing_to
from sdrlora.recordings.files import Output
from sdrlora.recordings.recording import BLOCK_SAMPLES
from sdrlora.recordings.sample_types import SampleType, type_of_numbers


class RecordingWriter:
    """Use it as a context manager. If that fails before the first write, no file is touched."""

    def __init__(self, path: Path | None, kind: SampleType, force: bool, antennas: int = 1) -> None:
        self.path = path  # what to hand to open_recording; None for standard output
        self._kind, self._antennas, self._sample_bytes = kind, antennas, kind.size * antennas
        self._output = Output(path, force)
        self._header_bytes = 0
        self._stored = 0  # samples
        self._begun = self._failed = self._closed = False

    def write(self, samples: ArrayLike) -> None:
        """Append samples with a full scale of 1. After a failure, the recording ends there.

        Integers are I and Q in turn, as radios give them, at the full scale of their type.
        """
        samples = _as_samples(samples)
        if len(samples) % self._antennas:
            raise SettingError(f"samples must have a column for each of {self._antennas} antennas")
        samples = samples.reshape(-1, self._antennas)
        with self._writing():
            if self._failed:
                raise SdrLoraError(f"cannot write {self._output.name}: an earlier write failed")
            try:
                if len(samples):
                    self._before_samples()
                for first in range(0, len(samples), BLOCK_SAMPLES):
                    block = samples[first : first + BLOCK_SAMPLES]
                    self._output.write(self._kind.encode(block.ravel()).data)
                    self._stored += len(block)
            except OSError:
                self._failed = True
                with suppress(OSError):
                    self._keep_whole_samples()
                raise

    def skip(self, n_lost: int) -> None:
        """Note samples that the radio lost. Only SigMF has a place for that."""
        if n_lost < 0:
            raise SettingError(f"the count of lost samples cannot be {n_lost}")

    def annotate(self, frame: Frame) -> None:
        """Mark a frame, whose `sample` counts lost samples too. Only SigMF has a place for that."""

    def close(self) -> None:
        if self._closed:
            return
        try:
            with self._writing():
                self._keep_whole_samples()  # Ctrl-C may have broken into a write
                self._finish()
        finally:
            self._closed = True
            self._output.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            self.close()
        elif self._begun:
            with suppress(SdrLoraError, OSError):  # the first failure is the one to report
                self.close()
        else:
            self._closed = True
            self._withdraw()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        if self._closed:
            raise SdrLoraError(f"cannot write {self._output.name}: it has been closed")
        with failing_to(f"write {self._output.name}"):
            if not self._begun:
                self._output.begin()
                self._begin()
                self._begun = True
            yield

    def _keep_whole_samples(self) -> None:
        if self._output.is_file:
            self._stored = max(0, self._output.size() - self._header_bytes) // self._sample_bytes
            self._output.cut_to(self._header_bytes + self._stored * self._sample_bytes)

    def _begin(self) -> None:
        """Write what precedes the samples."""

    def _before_samples(self) -> None:
        """Bring the metadata up to date."""

    def _finish(self) -> None:
        """Complete the metadata."""

    def _withdraw(self) -> None:
        self._output.withdraw()


def _as_samples(samples: ArrayLike) -> Complexes:
    array = np.asarray(samples)
    is_pairs = array.ndim == 2 and array.shape[1] == 2
    if array.dtype.kind == "c" or (array.dtype.kind == "f" and not is_pairs) or not array.size:
        return array.ravel()
    fits = array.dtype.kind == "f" or (array.dtype.kind in "iu" and array.itemsize <= 4)
    if not fits or not (is_pairs or (array.ndim == 1 and array.size % 2 == 0)):
        raise SettingError(
            f"samples cannot be {array.dtype} of shape {array.shape}; give complex numbers, "
            "or integers of 8, 16 or 32 bits with I and Q in turn"
        )
    return type_of_numbers(array.dtype).scaled(array.ravel())
