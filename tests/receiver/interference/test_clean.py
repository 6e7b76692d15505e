"""What the cleaner keeps of a quiet band, in case the next tick is not quiet."""

import numpy as np
import pytest

from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.interference.clean import Cleaner
from sdrlora.receiver.interference.survey import Survey


def cleaned(samples, tick):
    """Each tick comes in one array, which is then used again, as a channel's stream is."""
    cleaner, room, out = Cleaner(0, 7, Survey(0.0, 187.5e3, 125e3)), np.empty(tick, "c8"), []
    for first in range(0, len(samples), tick):
        room[:] = samples[first : first + tick]
        out.append(cleaner.clean(room, first + tick == len(samples))[0].copy())
        room[:] = np.nan
    return np.concatenate(out)


@pytest.mark.parametrize("tick", [3000, 6700, 7500, 12_000, 24_000])
def test_the_tail_that_it_keeps_serves_as_well_as_the_whole_past(tick, monkeypatch):
    samples = np.random.default_rng(tick).standard_normal(2 * 8 * tick, np.float32).view("c8")
    samples[4 * tick :] += 30 * np.exp(0.3j * np.arange(4 * tick))
    from_the_tail = cleaned(samples, tick)
    assert np.mean(np.abs(from_the_tail[5 * tick : 6 * tick]) ** 2) < 2.1  # the noise has 2
    monkeypatch.setattr(History, "append_and_keep", lambda self, fresh, _: self.append(fresh))
    assert np.array_equal(from_the_tail, cleaned(samples, tick))
