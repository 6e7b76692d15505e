"""Overflows, stalls, disconnections and signals, on every backend."""

import gc
import queue
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pytest

from sdrlora import Channel, SdrLoraError
from sdrlora.pipeline.pipeline import Pipeline
from sdrlora.radios import open_radio, reader
from sdrlora.radios.backends.pluto import connect
from sdrlora.radios.driver import FrontEnd, Tuning
from sdrlora.source import sample_count
from tests.commands import child, next_frame
from tests.radios.beacon import FREQ, LISTEN, PERIOD_S, rx
from tests.radios.standins.air import wait_until
from tests.radios.standins.fixtures import RECEIVERS


def off_beat_s(later_s, earlier_s):
    """How far two of the beacon's frames are from a whole number of periods apart."""
    return abs((later_s - earlier_s + PERIOD_S / 2) % PERIOD_S - PERIOD_S / 2)


def frame_after(frames, condition):
    return next(frame for frame in frames if frame.crc == "ok" and condition(frame))


@contextmanager
def suspended(process):
    process.send_signal(signal.SIGSTOP)
    yield
    process.send_signal(signal.SIGCONT)


@pytest.mark.parametrize("backend", [*RECEIVERS, "soapy,timestamps=1", "soapy,like=lime"])
def test_an_overflow_is_reported_and_later_frames_keep_true_times(backend, beacon, request):
    backend, comma, args = backend.partition(",")
    standin = request.getfixturevalue(backend)
    with child("rx", "--device", standin.device + comma + args, "--json", "--sf", 7) as process:
        before = next_frame(process)
        # rtl_tcp has a deep queue of its own, so there it is the server that must fall behind.
        served = backend == "rtl_tcp"
        with suspended(standin.server.process if served else process):
            time.sleep(pause_s := 2.3 if served else 0.95)
        assert any("lost" in line for line in process.stderr)
        while (after := next_frame(process))["time_s"] < before["time_s"] + pause_s + 2 * PERIOD_S:
            pass
        process.terminate()
        assert "samples in all" in process.communicate()[1]
    # By their ends, since the stream may have begun within the first one's preamble.
    ends_s = (frame["time_s"] + frame["duration_s"] for frame in (after, before))
    assert off_beat_s(*ends_s) < (1e-5 if args else 0.05)


@contextmanager
def fault(kind, standin, air):
    served = standin.device.startswith("rtl_tcp")
    with air.being(kind):
        yield
        if served:
            standin.server.stop()  # it needs starting again once its dongle has gone
    if served:
        standin.server.start()


@pytest.mark.parametrize("kind", ["unplugged", "stalled"])
def test_a_radio_that_fails_is_reopened_and_times_stay_true(
    kind, receiving, air, beacon, monkeypatch
):
    monkeypatch.setattr(reader, "STALL_S", 0.8)
    monkeypatch.setattr("sdrlora.radios.backends.pluto.STALL_S", 0.8)
    notes, frames = [], queue.SimpleQueue()
    with ThreadPoolExecutor() as pool, open_radio(receiving.device, notify=notes.append) as radio:
        listener = pool.submit(lambda: [frames.put(frame) for frame in radio.frames(**LISTEN)])
        listener.add_done_callback(lambda _: frames.put(None))
        heard = iter(lambda: frames.get() or pytest.fail(repr(listener.exception())), None)
        before = frame_after(heard, lambda _: True)
        with fault(kind, receiving, air):
            wait_until(lambda: any("trying again" in note for note in notes))
        back = datetime.now(UTC)
        after = frame_after(heard, lambda frame: frame.timestamp > back)
        assert radio.lost_samples and any("is back" in note for note in notes)
    assert off_beat_s(after.time_s, before.time_s) < 0.05
    assert off_beat_s(after.timestamp.timestamp(), before.timestamp.timestamp()) < 0.05


def test_the_duration_runs_out_while_the_radio_is_away(soapy, air, beacon):
    with open_radio(soapy.device, notify=[].append) as radio:
        frames = radio.frames(**LISTEN | {"duration": 1.2})
        next(frames)
        with air.being("unplugged"):
            list(frames)
        assert radio.lost_samples


@pytest.mark.parametrize("backend", ["pluto", "rtlsdr", "soapy"])
def test_a_radio_that_never_delivers_is_an_error(backend, air, request, monkeypatch):
    monkeypatch.setattr(reader, "STALL_S", 0.2)
    monkeypatch.setattr("sdrlora.radios.backends.pluto.STALL_S", 0.5)
    with air.being("stalled"):
        result = rx(request.getfixturevalue(backend))
    assert result.status == 1 and "check its cable" in result.err.splitlines()[-1]


@pytest.mark.parametrize("sending", [False, True])
def test_an_error_keeps_no_libiio_buffer_alive(sending, pluto, air):
    """The cycle collector may free its context first, and freeing the buffer would then crash."""
    driver, tuning = connect(pluto.device.removeprefix("pluto:")), Tuning(1e6, FREQ)
    (driver.start_sending if sending else driver.start_receiving)(tuning, FrontEnd())
    stream = partial(driver.write, np.zeros(30_000, np.complex64)) if sending else driver.read
    for _ in range(2):
        stream()
    with air.being("unplugged"), pytest.raises(SdrLoraError) as kept:
        for _ in range(1000):
            stream()
    driver.close()
    assert "does not answer" in str(kept.value)
    buffer = pytest.importorskip("iio").Buffer
    assert not [each for each in gc.get_objects() if type(each) is buffer]


def test_a_signal_releases_the_radio(rtlsdr, air, beacon):
    with child("rx", "--device", "rtlsdr", "--json", "--bias-tee") as process:
        next_frame(process)
        process.terminate()
        assert process.wait() == 0
    assert air.last("bias_tee") == 0 and air.history("close") == [1]


def test_a_receiver_that_falls_behind_is_told_so_and_keeps_true_times(rtlsdr, beacon, monkeypatch):
    monkeypatch.setattr("sdrlora.radios.backlog.BACKLOG_S", 0.2)
    notes = []
    with open_radio(rtlsdr.device, notify=notes.append) as radio:
        frames = radio.frames(**LISTEN)
        before = next(frames)
        time.sleep(0.65)
        after = frame_after(frames, lambda frame: frame.time_s > before.time_s + 1)
        assert radio.lost_samples and "cannot keep up" in notes[0]
    assert off_beat_s(after.time_s, before.time_s) < 0.05


def test_a_receiver_is_hurried_before_any_sample_is_lost_and_until_it_has_caught_up(rtlsdr):
    with open_radio(rtlsdr.device) as radio:
        stream, told = radio.listen([Channel(freq_hz=FREQ)]), []
        Pipeline(stream, receiver := stream.receiver()).run([])
        assert receiver.hurry == stream.hurry
        stream.hurry, blocks = told.append, stream.blocks()
        wait_until(lambda: stream._reader.backlog.fullness > 0.3)
        while told[-1:] != [False]:
            next(blocks)
    assert (told[0], stream.lost_samples) == (True, 0)


def test_stopping_hands_out_what_the_radio_had_delivered(rtlsdr):
    with open_radio(rtlsdr.device) as radio:
        stream = radio.listen([Channel(freq_hz=FREQ)])
        wait_until(lambda: stream._reader.backlog._samples_in > 50_000)
        assert sum(map(sample_count, stream.last_blocks())) > 50_000
