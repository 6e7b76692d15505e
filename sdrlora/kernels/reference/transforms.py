"""Plain FFTs."""

import numpy as np

from sdrlora.arrays import Samples


def fft(rows: Samples) -> Samples:
    """Unitary, along the last axis. With its default scaling NumPy would take twice as long."""
    return np.asarray(np.fft.fft(rows, norm="ortho"), np.complex64)


def ifft(rows: Samples) -> Samples:
    return np.asarray(np.fft.ifft(rows, norm="ortho"), np.complex64)
