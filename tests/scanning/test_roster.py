"""A lookout that sleeps, against the same one awake throughout."""

import numpy as np
import pytest

from sdrlora import sim
from sdrlora.receiver.frontend.history import History
from sdrlora.scanning import lookout
from sdrlora.scanning.lookout import Lookout
from sdrlora.scanning.roster import roster
from tests.receiver.air import noise, train

PAIR = [(62.5e3, 6), (125e3, 8)]


def seen(posts, samples, tick):
    """Sightings at SF8. As in a scan, no sample is kept that the posts have not asked for."""
    history, found = History(), []
    for first in range(0, len(samples), tick):
        history.append(samples[first : first + tick])
        found += [each for post in posts for each in post.look(history, False) if each.sf == 8]
        history.forget_before(min(post.next_sample for post in posts) - 1)
    return found


def frames_seen(posts, bursts, samples, rate, tick):
    starts = np.array([each.start_s * rate for each in bursts])
    sightings = seen(posts, samples, tick)
    return {int(np.abs(starts - each.sample).argmin()) for each in sightings}


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize(("rate", "tick"), [(500e3, 700), (300e3, 19_200), (1.024e6, 300_000)])
@pytest.mark.parametrize(("snr_db", "least"), [(-12, 0.97), (0, 1), (30, 1)])
def test_a_sleeper_sees_what_it_would_have_seen_awake(rate, tick, inverted, snr_db, least):
    """At -12 dB, one preamble in ten or so goes unseen either way."""
    link = {"sf": 8, "snr_db": snr_db, "invert_iq": inverted, "offset_hz": 51e3, "ppm": 10}
    bursts = train(40, 1, gap=(70, 80), **link)  # two in one look would make one sighting
    air = bursts, sim.record(bursts, rate), rate, tick
    awake = frames_seen([Lookout(rate, 125e3, 8, inverted, 0)], *air)
    assert len(awake) > 30
    assert len(awake & frames_seen(roster(rate, PAIR, 0), *air)) >= least * len(awake)


def test_in_noise_the_sleepers_sleep(monkeypatch):
    transformed, find_tones = {}, lookout.find_tones

    def counted(*arguments):
        size, count = len(arguments[3]), arguments[6]
        transformed[size] = transformed.get(size, 0) + size * count
        return find_tones(*arguments)

    monkeypatch.setattr(lookout, "find_tones", counted)
    seen(roster(2e6, PAIR, 0), noise(4_000_000), 128_000)
    assert transformed[2048] > 7_990_000
    assert transformed.get(4096, 0) < 0.1 * transformed[2048]


def test_a_sleeper_wakes_no_other_and_a_lookout_with_no_waker_never_sleeps():
    chain = [(62.5e3, 6), (125e3, 8), (250e3, 10), (500e3, 9)]
    assert sum(isinstance(post, Lookout) for post in roster(1e6, chain, 0)) == 4
