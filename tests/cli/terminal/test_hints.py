"""Each mistake gets its own hint and no other, and following the hint works."""

import shlex
from itertools import permutations

import numpy as np
import pytest

from sdrlora import modulate, sim
from tests.commands import sdrlora
from tests.generated import LEVEL, RATE, burst, write
from tests.recordings.making import pair


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def hints(name, flags=""):
    """All but the summary and the commands to try."""
    result = sdrlora("decode", name, "--rate", RATE, *flags.split())
    assert result.status == 0
    return [line for line in result.err.splitlines()[1:] if ": sdrlora " not in line]


def test_a_frame_needs_no_hint():
    assert sdrlora("decode", write("a", burst())).err.count("\n") == 1


def test_noise_is_blamed_on_nothing():
    assert hints(write("a.cu8", seconds=0.3)) == []


def test_failing_headers_suggest_implicit():
    (hint,) = hints(write("a", burst(implicit=True), burst(implicit=True, at_s=0.2)))
    assert "2 frames" in hint
    assert "--implicit" in hint


def test_damaged_frames_suggest_the_length():
    (hint,) = hints(write("a", burst(implicit=True), seconds=0.2), "--implicit --length 9")
    assert "--length" in hint


@pytest.mark.parametrize(
    ("sent_inverted", "flags", "advice"),
    [(True, "", "try --invert-iq"), (False, "--invert-iq", "leave out --invert-iq")],
)
def test_the_other_polarity_is_noticed(sent_inverted, flags, advice):
    (hint,) = hints(write("a", burst(invert_iq=sent_inverted), seconds=0.3), flags)
    assert hint.endswith(advice)


@pytest.mark.parametrize(("sent", "given"), list(permutations(["", "--invert-iq"])))
def test_the_advice_on_an_sx128xs_polarity_works(sent, given):
    chip = "--chip sx128x --bw 203k --sf 7"
    sdrlora("tx", "--payload", "hello", "-o", "a.cf32", "--rate", RATE, *f"{chip} {sent}".split())
    (hint,) = hints("a.cf32", f"{chip} {given}")
    advised = f"{chip} {hint.rpartition('try ')[2]}"
    assert "hello" in sdrlora("decode", "a.cf32", "--rate", RATE, *advised.split()).out


def test_the_hints_examine_the_loudest_part_of_a_long_recording():
    (hint,) = hints(write("a.cs8", burst(invert_iq=True, at_s=9), seconds=18), "--sf 7")
    assert "--invert-iq" in hint


def test_another_sync_word_is_named():
    (hint,) = hints(write("a", burst(sync_word=0x34), seconds=0.3), "--sync-word 0x12")
    assert "try --sync-word 0x34" in hint


@pytest.mark.parametrize(("true", "given"), [*permutations(["cf32", "cs16", "cs8", "cu8"], 2)])
def test_a_wrong_format_is_corrected(true, given):
    name = write("a.bin", burst(snr_db=-5), seconds=0.3, format=true)
    (hint,) = hints(name, f"--format {given} --sf 9")
    assert hint.endswith(f"try --format {true}")


@pytest.mark.parametrize("format", ["cs16", "cs8", "cu8"])
def test_clipping_suggests_less_gain(format):
    (hint,) = hints(write(f"a.{format}", seconds=0.3, level=1))
    # I or Q of unit-power noise passes 1 with probability 1 - erf(1)^2 = 29%.
    assert 27 <= int(hint.split("%")[0]) <= 31
    assert "gain" in hint


def test_a_clean_signal_at_full_scale_is_not_called_clipped():
    modulate(b"hello", rate=RATE, sf=5).tofile("a.cf32")
    assert hints("a.cf32") == []


def test_a_dead_radio_is_noticed():
    (hint,) = hints(write("a.cs16", seconds=0.1, level=0))
    assert "every sample is zero" in hint


def test_lost_samples_do_not_hide_those_before_them_from_the_hints(tmp_path):
    samples = LEVEL * sim.record([burst(invert_iq=True)], RATE, seconds=0.3)
    indices = {0: 0, 70_000: 5_000_000}
    captures = [{"core:sample_start": at, "core:global_index": to} for at, to in indices.items()]
    (hint,) = hints(pair(tmp_path, samples.tobytes(), captures=captures, sample_rate=RATE))
    assert hint.endswith("try --invert-iq")


def test_samples_that_are_not_numbers_do_not_upset_the_hints():
    np.full(50_000, np.nan + 1j * np.inf, np.complex64).tofile("a.cf32")
    assert len(hints("a.cf32")) <= 1


def test_the_pointer_to_scan_can_be_pasted_and_finds_the_frame(monkeypatch):
    name = write("my file.bin", burst(sf=5), seconds=0.1, format="cs16")
    monkeypatch.setattr("sdrlora.cli.terminal.looking.MOST_SECONDS", 0)
    pointer = sdrlora("decode", name, "--format", "cs16", "--rate", RATE).err.splitlines()[-1]
    assert ": sdrlora scan" in pointer
    command = shlex.split(pointer.partition(": sdrlora ")[2])
    assert sdrlora(*command, "--json").payloads == [b"hello"]
