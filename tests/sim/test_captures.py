import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sigmf

import sdrlora
from sdrlora import Channel
from sdrlora.frame import latest

ROOT = Path(__file__).parents[2]
CAPTURES = ROOT / "captures"
SCRIPT = runpy.run_path(str(ROOT / "scripts" / "make_captures.py"))
LINKS = [
    Channel(freq_hz=868.0e6),
    Channel(freq_hz=868.2e6, bw=62.5e3),
    Channel(freq_hz=868.55e6, bw=250e3, inverted=True),
]
each_capture = pytest.mark.parametrize("name", SCRIPT["SCENES"])


@each_capture
def test_a_capture_decodes_to_its_annotations(name):
    path = CAPTURES / f"{name}.sigmf-meta"
    notes = json.loads(path.read_text())["annotations"]
    settings = {"channels": LINKS} if name == "wideband" else {}
    frames = sorted(latest(list(sdrlora.decode(path, **settings))), key=lambda frame: frame.sample)
    heard = [(f"SF{f.sf} {f.payload.decode(errors='replace')}", f.crc) for f in frames]
    assert heard == [(note["core:label"], "ok") for note in notes]
    for frame, note in zip(frames, notes, strict=True):
        assert frame.sample == pytest.approx(note["core:sample_start"], abs=20)
        assert frame.freq_hz - frame.bw / 2 == note["core:freq_lower_edge"]


@each_capture
def test_a_capture_is_valid_sigmf_and_says_that_it_is_generated(name):
    recording = sigmf.fromfile(CAPTURES / f"{name}.sigmf-meta")  # checks the hash
    recording.validate()
    assert recording.get_global_field("core:description").startswith("Generated")


@each_capture
def test_the_script_makes_the_capture_again(name, tmp_path):
    SCRIPT["write"](tmp_path, name, SCRIPT["SCENES"][name])
    made, kept = (np.fromfile(at / f"{name}.sigmf-data", np.int8) for at in (tmp_path, CAPTURES))
    assert np.abs(made.astype(int) - kept).max() <= 1  # processors round sines differently


def test_the_carrier_is_where_and_as_strong_as_the_readme_says():
    samples = np.fromfile(CAPTURES / "interference.sigmf-data", np.int8).astype(float).view(complex)
    tone = np.exp(2j * np.pi * 12e3 / 250e3 * np.arange(len(samples)))
    carrier = np.vdot(tone, samples) / len(samples)
    rest = (samples - carrier * tone)[:7000]  # before the first frame
    noise = np.median(np.abs(rest) ** 2) / np.log(2)  # the median passes over impulses
    assert 10 * np.log10(abs(carrier) ** 2 / (noise / 2)) == pytest.approx(25, abs=0.7)


def test_the_frames_under_interference_decode_without_it(tmp_path):
    scene = replace(SCRIPT["SCENES"]["interference"], interference=())
    SCRIPT["write"](tmp_path, "interference", scene)
    heard = {(f.payload, f.crc) for f in sdrlora.decode(tmp_path / "interference.sigmf-meta")}
    assert heard == {(burst.transmission.payload, "ok") for burst in scene.bursts}


def test_the_captures_are_small():
    assert sum(path.stat().st_size for path in CAPTURES.iterdir()) < 2e6
