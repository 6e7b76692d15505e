"""One record for a transmission that several radios heard."""

from datetime import timedelta
from itertools import permutations

import pytest

from sdrlora import Channel, modulate
from sdrlora.pipeline.diversity import Diversity
from sdrlora.pipeline.junction import Junction
from tests.commands import sdrlora
from tests.outputs.rig import NOON, frame


def tuned():
    diversity = Diversity("abc")
    for name, freq in zip("abc", (868.3e6, 868.3e6, 433e6), strict=True):
        diversity.channels[name] = [Channel(freq_hz=freq)]
    return diversity


@pytest.fixture
def radios():
    return tuned()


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


def test_a_lagging_radios_own_reception_is_not_stale_even_if_what_it_mends_comes_first(radios):
    out(radios, heard("a", b"hellp", crc="bad", snr_db=9))
    (told,) = out(radios, heard("a", mended=True, snr_db=9), heard("b"))
    assert (told.radio, told.mended, told.stale) == ("b", True, False)


def test_a_frame_that_is_mended_while_it_is_held_is_stale(radios):
    """The pool hands over one that was too faint to report, up to a minute late, in this way."""
    told = out(radios, heard("a", b"hellp", crc="bad"), heard("a", mended=True))
    assert [(one.id, one.crc, one.stale) for one in told] == [
        ("a0.0", "bad", False),
        ("a0.0", "ok", True),
    ]


def test_a_damaged_frame_that_was_another_after_all_replaces_none_but_itself(radios):
    told = out(radios, heard("b", b"wxrld", crc="bad"))
    told += out(radios, heard("a")) + out(radios, heard("b", b"world", mended=True))
    stored = {one.id: one.payload for one in told}
    assert sorted(stored.values()) == [b"hello", b"world"]
    assert sum(not one.mended for one in told) == 2 and told[-1].stale


@pytest.mark.parametrize("lagging", [False, True])
@pytest.mark.parametrize("damaged", [b"wxrld", b"?????"])
def test_two_senders_at_once_are_two_lines_in_whatever_order_they_come(damaged, lagging):
    firsts = [heard("a"), heard("a", b"world", 0.01), heard("b", at_s=0.009)]
    for order in permutations([*firsts, heard("b", damaged, 0.001, crc="bad")]):
        radios, told = tuned(), []
        for one in (*order, heard("b", b"world", 0.001, mended=True)):
            told += [*radios.add(one), *radios.due(ending=lagging)]
        told += radios.due(ending=True)
        good = [one for one in told if one.crc == "ok"]
        assert sorted(one.payload for one in good) == [b"hello", b"world"]
        assert len({one.id for one in good}) == 2 and not any(one.stale for one in told)


def test_quick_repeats_of_one_packet_pair_up_by_time(radios):
    times = [0.06 * n for n in range(4)]
    told = out(radios, *(heard(name, at_s=s, snr_db=s) for name in "ab" for s in times))
    assert [one.antenna_snr_db for one in told] == [(s, s) for s in times]


def test_a_radio_that_missed_the_start_of_a_preamble_heard_the_same_frame(radios):
    late = heard("b", b"hellp", 0.2, crc="bad", duration_s=0.8)
    assert len(out(radios, heard("a", duration_s=1.0), late)) == 1


def test_a_frame_that_both_heard_does_not_overtake_one_that_is_held(radios):
    told = out(radios, heard("a", b"first"), heard("a", at_s=0.06), heard("b", at_s=0.06))
    assert [one.payload for one in told] == [b"first", b"hello"]


def test_a_held_frame_comes_out_when_a_radio_ends_the_station(radios):
    told = []
    junction = Junction(lambda frame: frame, [told.append], None, radios)

    def receive():
        junction.sink("a", [])(heard("a"))
        raise OSError("gone")

    with pytest.raises(OSError, match="gone"):
        junction.run([receive])
    assert [one.payload for one in told] == [b"hello"]


def test_two_dongles_on_one_channel_print_one_line_with_both_snrs(rtlsdr, air):
    air.carry(modulate(b"beacon", rate=2e6), 2e6, 868.1e6, 0.3)
    devices = "--device", "rtlsdr:0", "--device", "rtlsdr:1"
    frames = sdrlora("rx", *devices, "--sf", 7, "--count", 8, "--duration", 60, "--json").frames
    assert len(frames) == 8
    assert any(None not in (one["antenna_snr_db"] or [None]) for one in frames)
