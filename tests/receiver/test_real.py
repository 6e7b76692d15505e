"""Recordings of real transmitters."""

import numpy as np
import pytest

import sdrlora
from tests.real import FOLDER, each_recording, entry, needs_real
from tests.receiver.air import good, noise, place_of, real_frame


@each_recording
def test_rate_bandwidth_and_offset_are_enough_to_hear_every_frame_and_no_other(recording):
    frames = list(sdrlora.decode(FOLDER / recording["file"], **place_of(recording)))
    assert len(frames) == len(recording["frames"])
    symbol = 2 ** recording["sf"] * recording["rate"] / recording["bw"]
    for frame, truth in zip(frames, recording["frames"], strict=True):
        record = frame.to_dict()
        for name in ("payload_hex", "crc", "cr", "preamble"):
            assert record[name] == truth[name]
        for name in ("sf", "sync_word", "ldro"):
            assert record[name] == recording[name]
        assert frame.sample == pytest.approx(truth["first_sample"], abs=symbol / 20)
        assert frame.cfo_hz == pytest.approx(truth["cfo_hz"], abs=100)


@needs_real
@pytest.mark.parametrize(
    ("file", "snr_db", "copies"),
    [
        ("lorawan-sf7-a.cfile", -10, 20),
        ("lorawan-sf7-b.cfile", -10, 20),
        ("no-lead-in-sf7.cfile", -12, 20),
        ("meter-sf11.cs8", -22, 10),
        ("telemetry-sf11-500k.wav", -21, 10),
    ],
)
def test_real_frames_are_heard_nine_times_in_ten_far_below_the_noise(file, snr_db, copies):
    recording = entry(file)
    clean, payload = real_frame(recording)
    signal = (
        np.pad(clean, 30_000) * (10 ** (snr_db / 10) * recording["bw"] / recording["rate"]) ** 0.5
    )
    settings = place_of(recording) | {"sf": recording["sf"]}
    heard = [
        good(sdrlora.decode(signal + noise(len(signal), n), **settings)) for n in range(copies)
    ]
    assert heard.count([payload]) >= 0.9 * copies


@needs_real
def test_two_real_frames_mixed_at_any_delay_and_up_to_22_db_apart():
    recordings = [entry("lorawan-sf7-a.cfile"), entry("lorawan-sf7-b.cfile")]
    frames, rng, both = (
        [real_frame(recording) for recording in recordings],
        np.random.default_rng(0),
        0,
    )
    for trial in range(30):
        samples = noise(520_000, trial) / 100
        apart = 10 ** (rng.uniform(-22, 22) / 20)
        for (clean, _), gain in zip(frames, (min(apart, 1), min(1 / apart, 1)), strict=True):
            samples[(first := rng.integers(240_000)) : first + len(clean)] += gain * clean
        heard = good(sdrlora.decode(samples, sf=7, **place_of(recordings[0])))
        both += sorted(heard) == sorted(payload for _, payload in frames)
    assert both >= 27


@needs_real
def test_a_real_frame_at_the_edge_of_a_channel_is_not_reported_over_and_over():
    frames = list(sdrlora.decode(FOLDER / "lorawan-sf7-a.cfile", rate=2e6, offset=0))
    assert len(frames) <= 1
