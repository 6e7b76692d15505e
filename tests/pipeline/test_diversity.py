"""One record for a transmission that several radios heard."""

from datetime import timedelta

import pytest

from sdrlora import Channel, modulate
from sdrlora.pipeline.diversity import Diversity
from tests.commands import sdrlora
from tests.outputs.rig import NOON, frame


@pytest.fixture
def radios():
    diversity = Diversity("abc")
    for name, freq in zip("abc", (868.3e6, 868.3e6, 433e6), strict=True):
        diversity.channels[name] = [Channel(freq_hz=freq)]
    return diversity


def heard(radio, payload=b"hello", at_s=0.0, **changes):
    when = NOON + timedelta(seconds=at_s)
    return frame(payload, radio=radio, id=f"{radio}{at_s}", timestamp=when, **changes)


def out(radios, *frames):
    return [told for one in frames for told in radios.add(one)] + list(radios.due(ending=True))


def test_the_best_reception_stands_for_all(radios):
    (told,) = out(radios, heard("b", snr_db=3), heard("a", b"hellp", 0.01, crc="bad", snr_db=9))
    assert (told.radio, told.crc, told.antenna_snr_db) == ("b", "ok", (9, 3))


def test_a_frame_that_no_other_radio_could_hear_is_not_held(radios):
    alone = heard("c", freq_hz=433e6)
    assert list(radios.add(alone)) == [alone]


@pytest.mark.parametrize(
    "other", [heard("b", b"other"), heard("b", at_s=0.3), heard("a", at_s=0.06), heard("b", sf=10)]
)
def test_two_transmissions_stay_two(radios, other):
    told = out(radios, heard("a"), other)
    assert [one.id for one in told] == ["a0.0", other.id]
    assert told[0].antenna_snr_db == (7.5, None)


def test_a_late_good_reception_replaces_a_damaged_one_once(radios):
    (first,) = out(radios, heard("a", b"hellp", crc="bad"))
    (second,) = out(radios, heard("b", at_s=0.01), heard("a", mended=True))
    assert (second.id, second.mended, second.payload) == (first.id, True, b"hello")


def test_a_damaged_frame_that_was_another_after_all_is_not_lost(radios):
    out(radios, heard("a"), heard("b", b"wxrld", crc="bad"))
    (told,) = out(radios, heard("b", b"world", mended=True))
    assert (told.payload, told.mended) == (b"world", False)


def test_two_dongles_on_one_channel_print_one_line_with_both_snrs(rtlsdr, air):
    air.carry(modulate(b"beacon", rate=2e6), 2e6, 868.1e6, 0.3)
    devices = "--device", "rtlsdr:0", "--device", "rtlsdr:1"
    frames = sdrlora("rx", *devices, "--sf", 7, "--count", 8, "--duration", 60, "--json").frames
    assert len(frames) == 8
    assert any(None not in (one["antenna_snr_db"] or [None]) for one in frames)
