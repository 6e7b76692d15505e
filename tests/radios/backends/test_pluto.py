"""A Pluto keeps its state from one program to the next, and serves several at once."""

import ctypes
import queue
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from sdrlora import decode, open_radio
from sdrlora.radios.backends import pluto as backend
from sdrlora.radios.driver import RadioError
from tests.commands import child, next_frame, sdrlora
from tests.radios.beacon import FREQ, LISTEN, PERIOD_S, rx
from tests.radios.standins.air import PATIENCE_S, wait_until
from tests.radios.standins.iiod import (
    ADC,
    ADC_RATE,
    DAC,
    DAC_RATE,
    PHY,
    PORT_LOCK,
    RX,
    RX_LO,
    TX,
    TX_LO,
)

LEFT = {
    "oscillators off": {(*RX_LO, "powerdown"): "1", (*TX_LO, "powerdown"): "1"},
    "dividers on": {ADC_RATE: "3840000", DAC_RATE: "3840000"},
    "asleep": {(PHY, "ensm_mode"): "sleep"},
    "looped back": {(PHY, "DEBUG", "loopback"): "1"},
    "test tone": {(PHY, "DEBUG", "bist_tone"): "2 0 0 0"},
    "test pattern": {(PHY, "DEBUG", "bist_prbs"): "2"},
}


def tx(pluto, *flags):
    return sdrlora("tx", "--device", pluto.device, "--freq", FREQ, "--payload", "hello", *flags)


@contextmanager
def listening(pluto, **options):
    """Gives the notes so far, and a function that waits for a frame that is yet to be sent."""
    notes, frames = [], queue.SimpleQueue()

    def fresh_frame():
        now = datetime.now(UTC)
        while (frame := frames.get(timeout=PATIENCE_S)).timestamp < now or frame.crc != "ok":
            pass
        return frame

    with (
        ThreadPoolExecutor() as pool,
        open_radio(pluto.device, notify=notes.append, **options) as radio,
    ):
        pool.submit(lambda: [frames.put(frame) for frame in radio.frames(**LISTEN)])
        yield notes, fresh_frame


@pytest.mark.parametrize("state", LEFT)
def test_it_hears_however_it_was_left(state, pluto, beacon):
    for key, value in LEFT[state].items():
        assert pluto.server.write(key, value)
    assert rx(pluto, "--sf", 7, "--count", 1, "--duration", 3).payloads == [b"beacon"]


@pytest.mark.parametrize("state", LEFT)
def test_it_sends_however_it_was_left(state, pluto, air):
    for key, value in LEFT[state].items():
        assert pluto.server.write(key, value)
    assert tx(pluto).status == 0
    (rate,) = pluto.server.played_rates
    assert [frame.payload for frame in decode(air.sent(), rate=rate, sf=7)] == [b"hello"]


def test_image_rejection_is_switched_back_on_and_the_receiver_is_left_powered(pluto):
    pluto.server.write((*RX, "quadrature_tracking_en"), "0")
    rx(pluto, "--duration", 0.01)
    assert pluto.server.number(*RX, "quadrature_tracking_en") and pluto.server.works(RX_LO)


def test_the_next_program_gets_the_usual_four_buffers(pluto):
    """iiod keeps their number. With 50, a program that retunes goes on reading old samples."""
    assert rx(pluto, "--duration", 0.01).status == 0 and tx(pluto).status == 0
    assert pluto.server.buffers == {ADC: 4, DAC: 4}


def test_a_sender_leaves_a_running_receivers_buffers_alone(pluto, beacon):
    with listening(pluto) as (_, fresh_frame):
        fresh_frame()
        assert tx(pluto).status == 0 and pluto.server.buffers[ADC] > 4


def test_only_the_wired_ports_are_offered(pluto):
    assert rx(pluto, "--antenna", "B_BALANCED").err.endswith("give one of A_BALANCED\n")
    assert tx(pluto, "--antenna", "B").err.endswith("give one of A\n")


def test_a_board_whose_ports_are_unlocked_offers_them_all(pluto):
    pluto.server.attributes[PORT_LOCK] = "0"
    assert rx(pluto, "--antenna", "b_balanced", "--duration", 0.01).status == 0
    assert pluto.server.attributes[*RX, "rf_port_select"] == "B_BALANCED"


def test_a_second_program_sends_at_the_rate_of_a_running_receiver(pluto, air, beacon):
    with listening(pluto, rate=2e6) as (notes, fresh_frame):
        fresh_frame()
        rates = air.history("rate")
        assert tx(pluto).status == 0
        fresh_frame()
    assert air.history("rate") == rates and pluto.server.played_rates == {2e6}
    assert not any("another program" in note for note in notes)


def test_a_reclocked_receiver_lets_the_frame_out_and_then_recovers(pluto, beacon):
    pluto.server.plays_in_real_time = True
    with listening(pluto) as (notes, fresh_frame):
        before = fresh_frame()
        assert tx(pluto, "--rate", "600k", "--sf", 11, "--repeat", 2).status == 0
        after = fresh_frame()
    assert pluto.server.played_rates == {600e3}
    assert sum("another program" in note for note in notes) == 1 and "is back" in str(notes)
    periods = (after.time_s - before.time_s) / PERIOD_S
    assert periods == pytest.approx(round(periods), abs=0.05 / PERIOD_S)


def test_a_retuned_receiver_recovers_though_the_transmitter_stays_on(pluto, beacon, monkeypatch):
    monkeypatch.setattr("sdrlora.radios.backends.pluto.device.LONGEST_FRAME_S", 0.3)
    with listening(pluto) as (notes, fresh_frame):
        fresh_frame()
        pluto.server.write((*TX_LO, "powerdown"), "0")  # at the -10 dB that it starts with
        pluto.server.write((*RX_LO, "frequency"), "433000000")
        wait_until(lambda: "another program" in str(notes))
        assert fresh_frame().payload == b"beacon"


def test_turning_round_recalibrates_nothing(pluto, air, beacon):
    """The driver calibrates, and emits a tone, each time that a rate or a filter is written."""

    def answer(radio, frames):
        lost = radio.lost_samples
        radio.send(b"pong", freq=FREQ)
        next(frame for frame in frames if radio.lost_samples > lost)
        return air.history("rate"), air.history("filter")

    with open_radio(pluto.device, rate=2e6) as radio:
        next(frames := radio.frames(**LISTEN))
        assert answer(radio, frames) == answer(radio, frames)


@pytest.mark.parametrize("powerdown", [0, 1])
def test_the_transmitter_is_left_as_found_at_its_greatest_attenuation(powerdown, pluto, air):
    pluto.server.write((*TX_LO, "powerdown"), str(powerdown))
    with open_radio(pluto.device) as radio:
        for _ in range(2):
            radio.send(b"hello", freq=FREQ)
            assert not air.last("carrier")  # it leaks, so it is off between frames
    assert pluto.server.number(*TX_LO, "powerdown") == powerdown
    assert pluto.server.number(*TX, "hardwaregain") == -89.75


def test_a_mute_transmitter_is_not_waited_for(pluto, beacon, monkeypatch):
    monkeypatch.setattr("sdrlora.radios.backends.pluto.device.LONGEST_FRAME_S", 10 * PATIENCE_S)
    pluto.server.write((*TX_LO, "powerdown"), "0")
    with listening(pluto) as (notes, fresh_frame):
        fresh_frame()
        assert tx(pluto, "--rate", "600k").status == 0
        wait_until(lambda: "is back" in str(notes))


def test_libiio_adds_no_lines_of_its_own_when_the_radio_is_unplugged(pluto, air, beacon):
    with child("rx", "--device", pluto.device, "--sf", 7, "--json") as process:
        next_frame(process)
        said = []
        with air.being("unplugged"):
            assert any(said.append(line) or "trying again" in line for line in process.stderr)
        assert any(said.append(line) or line.endswith("is back\n") for line in process.stderr)
    assert all(pluto.device in line for line in said), said


def test_a_pluto_on_usb_is_found_again_by_its_serial(pluto, monkeypatch):
    """There is no USB here: the scan's results are made up, and their URIs lead to the stand-in."""
    iio, adi = backend.load()
    bus, opened, scans = {}, [], []

    def context(uri):
        opened.append(uri)
        made = iio.Context(pluto.server.uri)
        made.attrs["usb,serial"] = bus[uri]
        return made

    def listed(_, into):
        pointers = [ctypes.cast(n + 1, iio._ContextInfoPtr) for n in range(len(bus))]
        into._obj.contents = (iio._ContextInfoPtr * 2)(*pointers)[0]
        return len(bus)

    def entry(pointer):
        return [*bus.items()][ctypes.cast(pointer, ctypes.c_void_p).value - 1]

    fake = SimpleNamespace(
        Context=context,
        _ContextInfoPtr=iio._ContextInfoPtr,
        _create_scan_context=lambda backends, _: scans.append(backends),
        _get_context_info_list=listed,
        _context_info_get_uri=lambda pointer: entry(pointer)[0].encode(),
        _context_info_get_description=lambda p: f"0456:b673 (ADI), serial={entry(p)[1]}".encode(),
        _context_info_list_free=lambda _: None,
        _destroy_scan_context=lambda _: None,
    )
    monkeypatch.setattr(backend, "load", lambda: (fake, adi))
    bus["usb:1.5.5"] = "1044ab"
    (first := backend.connect("usb:1.5.5")).close()
    bus.update({"usb:1.5.5": "1044abcd", "usb:1.6.5": "1044ab"})
    backend.connect(first.lasting_address).close()
    assert (opened, scans) == (["usb:1.5.5", "usb:1.6.5"], [b"usb"])
    del bus["usb:1.6.5"]
    with pytest.raises(RadioError, match="no Pluto on USB has the serial"):
        backend.connect(first.lasting_address)
