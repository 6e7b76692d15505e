"""Downlinks beside their uplinks. Each frame lasts 50 ms, and a window opens from its end."""

import pytest

from sdrlora import sim
from tests.commands import sdrlora
from tests.protocols.lorawan.device import (
    DEVICE,
    SESSION,
    at,
    data,
    join_accept,
    join_request,
    joined_data,
)
from tests.protocols.reading import holds, reading
from tests.receiver.air import burst

DOWNLINK = data(mhdr=0x60)


def test_a_generated_recording_gives_a_downlinks_lateness_within_10_us(tmp_path):
    uplink = burst(data(), 0.02, snr_db=5, sync_word=0x34)
    sent = {"snr_db": 5, "sync_word": 0x34, "crc": False, "invert_iq": True}
    downlink = burst(DOWNLINK, uplink.end_s + 1.0003, **sent)
    sim.record([uplink, downlink], 250e3).tofile(file := tmp_path / "both.cfile")
    up, down = sdrlora("decode", file, "--rate", "250k", "--both-iq", "--json").frames
    answer = down["lorawan"]
    assert (answer["answers"], answer["window"], answer["timed_by"]) == (up["id"], "RX1", "samples")
    assert answer["late_s"] == pytest.approx(300e-6, abs=10e-6)


@pytest.mark.parametrize(
    ("uplink_mhz", "gap_s", "downlink", "window"),
    [
        (868.3, 1.0, {}, "RX1"),
        (868.3, 5.0, {}, "RX1"),
        (868.3, 2.0, {"freq_hz": 869.525e6}, "RX2"),
        (868.3, 6.0, {"freq_hz": 869.525e6}, "RX2"),
        (903.9, 5.0, {"freq_hz": 923.3e6, "bw": 500e3, "sf": 10}, "RX1"),
        (903.9, 6.0, {"freq_hz": 923.3e6, "bw": 500e3, "sf": 12}, "RX2"),
        (486.3, 5.0, {"freq_hz": 506.7e6}, "RX1"),
        (923.2, 5.0, {"freq_hz": 923.2e6}, None),  # AS923 has both windows there
        (868.3, 2.0, {"freq_hz": None}, None),
    ],
)
def test_with_no_key_the_channel_tells_the_window(uplink_mhz, gap_s, downlink, window):
    read = reading("lorawan")
    read(data(fcnt=6), **at(-3))
    read(data(), **at(0, freq_hz=uplink_mhz * 1e6))
    read(data(devaddr=1), **at(0.01))
    message = read(DOWNLINK, **at(0.05 + gap_s - 0.002, **downlink))
    holds(message, answers="@0", answers_fcnt=7, window=window, late_s=-0.002)
    assert f"({window or f'{gap_s:.0f} s'} after fcnt 7, 2.000 ms early)" in message.summary


@pytest.mark.parametrize(
    "when", [at(0.06), at(3.5), at(17.05), at(-1), at(1.05, timestamp=None), at(3601.05, -3600)]
)
def test_a_downlink_outside_the_windows_or_on_another_clock_answers_nothing(when):
    read = reading("lorawan")
    read(data(), **at(0))
    holds(read(DOWNLINK, **when), answers=None)


def test_a_doubtful_uplink_is_answered_only_if_its_mic_proves_it():
    for keys, answers in (("", None), (SESSION, "@0")):
        read = reading("lorawan", keys)
        read(data(), **at(0), crc="bad")
        holds(read(DOWNLINK, **at(1.05)), answers=answers)


def test_the_delay_comes_from_the_join_and_changes_once_the_device_agrees():
    read = reading("lorawan", DEVICE)
    read(join_request(), **at(0))
    holds(read(join_accept(rxdly=5), **at(6.05)), answers="@0", window="RX2", late_s=0)
    read(joined_data(), **at(100))
    change = joined_data(mhdr=0x60, fopts=b"\x08\x06")
    holds(read(change, **at(105.3)), window="RX1", late_s=0.25)
    read(joined_data(), **at(200))
    holds(read(change, **at(206.05)), window="RX2")
    read(joined_data(fopts=b"\x08"), **at(300))
    holds(read(joined_data(mhdr=0x60), **at(306.05)), window="RX1")


def test_an_accept_that_no_key_opens_is_placed_only_if_one_request_fits():
    read = reading("lorawan")
    read(join_request(), **at(0))
    holds(read(join_accept(), **at(5.05)), answers="@0", window="RX1")
    read(bytes(23), **at(1))
    holds(read(join_accept(), **at(6.05)), answers=None)


def test_two_radios_are_compared_by_timestamps_unless_one_heard_both():
    read = reading("lorawan")
    read(data(), **at(0, 40, radio="up"))
    message = read(DOWNLINK, **at(1.062, 7, radio="down"))
    holds(message, answers="up@0", late_s=0.012, timed_by="timestamps")
    assert "about 12 ms late" in message.summary
    read(data(), **at(10.012, 7, radio="down"))
    read(data(), **at(10.02, 40, radio="up"))
    message = read(DOWNLINK, **at(11.062, 7, radio="down"))
    holds(message, answers="down@10.012", late_s=0, timed_by="samples")
    assert "(RX1 after fcnt 7, on time)" in message.summary


def test_recordings_with_no_date_are_not_compared_with_each_other(tmp_path):
    uplink = burst(data(), 0.02, snr_db=5, sync_word=0x34)
    downlink = burst(DOWNLINK, uplink.end_s + 1, snr_db=5, sync_word=0x34)
    for name, sent in (("a", uplink), ("b", downlink)):
        sim.record([sent], 250e3).tofile(tmp_path / f"{name}.cfile")
    _, down = sdrlora("decode", *sorted(tmp_path.iterdir()), "--rate", "250k", "--json").frames
    assert "answers" not in down["lorawan"]
    assert down["radio"] is None
