"""Frames for the receiver's tests, generated and real."""

from dataclasses import fields

import numpy as np

import sdrlora
from sdrlora import sim
from sdrlora.recordings import open_recording
from tests.real import FOLDER

RATE = 250e3
_OF_THE_BURST = {field.name for field in fields(sim.Burst)}


def burst(payload, start_s=0.01, **settings):
    """Keywords of `Burst` and of `Transmission`, mixed."""
    impairments = {name: settings.pop(name) for name in _OF_THE_BURST & settings.keys()}
    return sim.Burst(sim.Transmission(payload, **settings), start_s, **impairments)


def train(count, length=32, seed=0, gap=(6, 14), ppm=10, **settings):
    """Random frames in a row, each from a crystal of its own at 868 MHz."""
    rng, bursts, now_s = np.random.default_rng(seed), [], 0.0
    for _ in range(count):
        symbol_s = 2 ** settings.get("sf", 7) / settings.get("bw", 125e3)
        error = rng.uniform(-ppm, ppm)
        crystal = {"cfo_hz": 868 * error, "clock_ppm": error}
        start_s = now_s + rng.uniform(*gap) * symbol_s
        bursts.append(burst(rng.bytes(length), start_s, **crystal | settings))
        now_s = bursts[-1].end_s
    return bursts


def hear(bursts, rate=RATE, **settings):
    return list(sdrlora.decode(sim.record(bursts, rate), rate=rate, **settings))


def sent(bursts):
    return [burst.transmission.payload for burst in bursts]


def good(frames):
    return [frame.payload for frame in frames if frame.crc != "bad"]


def share_heard(bursts, frames):
    assert set(good(frames)) <= set(sent(bursts)), "a wrong payload passed as good"
    return len(set(good(frames))) / len(bursts)


def noise(count, seed=0):
    parts = np.random.default_rng(seed).standard_normal(2 * count, np.float32)
    return parts.view(np.complex64) * np.float32(0.5**0.5)


def close(ours, theirs, within=1e-5):
    assert ours.shape == theirs.shape
    assert np.abs(ours - theirs).max() <= within * np.abs(theirs).max()


def real_frame(recording):
    """A real recording's first frame, cut out and at unit power."""
    frame = recording["frames"][0]
    source = open_recording(FOLDER / recording["file"], rate=recording["rate"])
    samples = source.read(frame["first_sample"], frame["last_sample"] - frame["first_sample"])
    return samples / np.sqrt(np.mean(np.abs(samples) ** 2)), bytes.fromhex(frame["payload_hex"])


def place_of(recording):
    return {key: recording[key] for key in ("rate", "bw", "offset")}
