import numpy as np
import pytest

from sdrlora.receiver.framing.opening import compare_rows
from tests.receiver.air import close, noise
from tests.receiver.plain import power


def test_comparing_rows_ignores_a_turn_of_the_whole_row():
    bins = noise(64) * np.exp(1j * np.array([[0], [2], [2.5]])).astype(np.complex64)
    bins[2, 9] += 3
    beside = np.empty(6, np.float32)
    assert compare_rows(bins, beside) == pytest.approx(9 / 2, abs=1e-4)
    close(beside, power(noise(64)[[-3, -2, -1, 1, 2, 3]]))
