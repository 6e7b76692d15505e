"""A recording whose centre frequency changes."""

import numpy as np
import pytest

from sdrlora import decode, open_radio, sim
from tests.commands import sdrlora
from tests.generated import RATE, burst
from tests.recordings.making import pair


def retuned(folder, centers, *bursts):
    """A capture every 0.1 s."""
    samples = sim.record(bursts, RATE, seconds=len(centers) / 10).astype(np.complex64)
    captures = [
        {"core:sample_start": int(n * RATE / 10), "core:frequency": hz}
        for n, hz in enumerate(centers)
    ]
    return pair(folder, samples.tobytes(), captures=captures, sample_rate=RATE)


@pytest.fixture
def hopping(tmp_path):
    bursts = burst(b"a"), burst(b"b", 0.12), burst(b"c", 0.22, offset_hz=50e3), burst(b"d", 0.32)
    return retuned(tmp_path, [868.1e6, 433e6, 868.05e6, 868.3e6], *bursts)


def heard(frames):
    return [(f.payload, f.freq_hz, round(f.time_s, 3)) for f in frames]


def test_each_frame_has_its_own_captures_frequency(hopping):
    frames = [each for each in decode(hopping) if each.payload != b"c"]
    assert heard(frames) == [(b"a", 868.1e6, 0.02), (b"b", 433e6, 0.12), (b"d", 868.3e6, 0.32)]


def test_a_frequency_is_followed_through_the_captures_that_hold_it(hopping):
    assert heard(decode(hopping, freq=868.1e6)) == [(b"a", 868.1e6, 0.02), (b"c", 868.1e6, 0.22)]
    assert sdrlora("decode", hopping, "--freq", "915M").refused(2, "915 MHz", "433 MHz")


def test_workers_scan_replay_and_plot_agree(hopping, tmp_path):
    flags = hopping, "--freq", "868.1M,433M"
    alone = sdrlora("decode", *flags, "--json")
    assert alone.payloads == [b"a", b"b", b"c"]
    assert sdrlora("decode", *flags, "--json", "--jobs", 2).out == alone.out
    scanned = sdrlora("scan", hopping, "--json").frames
    assert [frame["freq_hz"] for frame in scanned] == [868.1e6, 433e6, 868.1e6, 868.3e6]
    replayed = sdrlora("rx", "--device", f"replay:{hopping}", "--count", 2, "--json").frames
    assert [frame["freq_hz"] for frame in replayed] == [868.1e6, 433e6]
    assert "3 frames" in sdrlora("plot", *flags, "-o", tmp_path / "x.png").err


@pytest.mark.parametrize("freq", [None, 868.1e6])
def test_a_replay_gives_the_frames_of_decode_to_the_library_and_to_rx(hopping, freq):
    expected = heard(decode(hopping, freq=freq))
    with open_radio(f"replay:{hopping}") as radio:
        assert heard(radio.frames(freq=freq)) == expected
    flags = ["--freq", freq] if freq else []
    records = sdrlora("rx", "--device", f"replay:{hopping}", "--json", *flags).frames
    assert [record["freq_hz"] for record in records] == [hz for _, hz, _ in expected]


def test_a_given_centre_holds_throughout(hopping):
    assert {frame.freq_hz for frame in decode(hopping, center=915e6)} == {915e6}


def test_a_frame_survives_doppler_tracking(tmp_path):
    path = retuned(tmp_path, [437e6, 437e6 - 20], burst(at_s=0.09))
    assert heard(decode(path)) == [(b"hello", 437e6 - 20, 0.09)]


def test_what_was_missed_is_still_counted(hopping):
    assert "had sync word 0x12" in sdrlora("decode", hopping, "--freq=433M", "--sync-word=1").err
