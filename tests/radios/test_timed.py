"""Frames at an instant, as the stand-ins measure them. A busy machine may cost a frame its turn,
so the tests ask again; but whatever reaches the air must be on time."""

import itertools
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest

import sdrlora
from sdrlora.radios.driver import CannotTime
from sdrlora.transmit.queue import TooEarly, TooLate
from sdrlora.transmitter import Transmission
from tests.radios.standins.air import PATIENCE_S, wait_until

FREQ, RATE, DELAY_S = 868.1e6, 1e6, 1.0


class Bench:
    """A timed radio that is receiving, and a station that calls it."""

    def __init__(self, radio, air):
        self.radio, self.air, self.frames, self.due_s = radio, air, [], []
        self._numbers = itertools.count()

    def call(self):
        """Returns the frame as heard, and when it really ended."""
        for number in itertools.islice(self._numbers, 50):
            wait_until(lambda: self.radio.scheduler.lead_s)
            samples, start_s = 0.03 * sdrlora.modulate(b"%d" % number), time.monotonic() + 0.1
            self.air.put(samples, RATE, FREQ, start_s)
            while time.monotonic() < start_s + 1:
                for frame in self.frames:
                    if (frame.payload, frame.crc) == (b"%d" % number, "ok"):
                        return frame, start_s + len(samples) / RATE
                time.sleep(0.01)
        raise AssertionError("the radio hears nothing")

    def answer(self, frame, end_s, delay_s=DELAY_S, **settings):
        self.due_s.append(end_s + delay_s)
        timing = {"at": frame.end_s + delay_s, "since": frame.time_s}
        self.radio.send(b"pong", **{"freq": FREQ, "invert_iq": True} | timing | settings)

    def exchange(self, **settings):
        """Returns the error of an answer that went out."""
        for _ in range(30):
            with suppress(sdrlora.NotSent):
                call, before = self.call(), len(self.air.played())
                self.answer(*call, **settings)
                wait_until(lambda before=before: len(self.air.played()) > before)
                assert self.air.played()[-1].whole
                return self.air.played()[-1].start_s - self.due_s[-1]
        raise AssertionError("every answer was refused")

    def heard_exchange(self):
        """The same, of one that the radio has timed too."""
        for _ in range(20):
            tally = self.radio.scheduler.tally
            before, error_s = tally.heard, self.exchange()
            self.call()  # by which time the receiver has passed the answer
            if tally.heard == before + 1 and tally.error_s == pytest.approx(error_s, abs=5e-6):
                return error_s
        raise AssertionError("the radio's measure never agrees with the stand-in's")

    def errors_s(self):
        """Of all that left the antenna."""
        starts = [played.start_s for played in self.air.played() if not played.resumed]
        return [min((start - due for due in self.due_s), key=abs) for start in starts]


@contextmanager
def bench(standin, air, options=""):
    with sdrlora.open_radio(standin.device + options, timed=True, duty_cycle=100) as radio:
        frames, running = radio.frames(freq=FREQ, sf=7), Bench(radio, air)
        listener = threading.Thread(target=lambda: [running.frames.append(f) for f in frames])
        listener.start()
        yield running
    listener.join(PATIENCE_S)


def within(errors_s, bound_s):
    return errors_s and max(map(abs, errors_s)) <= bound_s


def test_an_answer_starts_on_time_and_the_radio_is_mute_around_it(timed, air):
    with air.being("recorded"), bench(timed, air) as b:
        assert max(air.history("tx_gain"), default=0) <= 0
        b.heard_exchange()
        assert air.last("tx_gain") == min(air.history("tx_gain"))
        assert not timed.server or air.last("carrier") == 0
        b.exchange(freq=923.3e6, sf=10, bw=500e3)  # far from where it listens
    assert within(b.errors_s(), timed.bound_s)
    last = air.played()[-1]
    samples = np.pad(last.samples, 20_000)
    noise = np.random.default_rng(1).standard_normal(2 * len(samples)).view(complex)
    tuning = {"rate": air.last("rate"), "center": last.center, "freq": 923.3e6}
    (frame,) = sdrlora.decode(samples + 0.3 * noise, sf=10, bw=500e3, invert_iq=True, **tuning)
    assert (frame.payload, frame.crc) == (b"pong", "ok") and abs(frame.cfo_hz) < 50


def test_a_frame_that_cannot_have_its_instant_is_refused_at_once(timed, air):
    with bench(timed, air) as b:
        for delay_s, refusal in ((0.05, TooLate), (-0.01, TooLate), (60, TooEarly)):
            refusals = []
            while refusal not in refusals:  # a radio that has just lost samples says TooLate
                with pytest.raises(sdrlora.NotSent) as refused:
                    b.answer(*b.call(), delay_s)
                refusals.append(refused.type)
                assert len(refusals) < 20
        with pytest.raises(sdrlora.SettingError, match="`allow`"):
            b.answer(*b.call(), freq=686.1e6)
    assert not air.played() and len(set(air.history("tx_gain"))) == 1


@pytest.mark.parametrize("flag_sticks", [False, True])
def test_an_underflow_just_before_a_frame_costs_that_frame_alone(timed_pluto, air, flag_sticks):
    pluto = timed_pluto.server
    pluto.flag_sticks = flag_sticks
    with bench(timed_pluto, air) as b:
        # Just beyond the queue, so that the frame would start some 30 ms late.
        pluto.stalls_a_frame, pluto.stall_s = True, 0.28
        while pluto.stall_s:
            with pytest.raises(sdrlora.NotSent):
                b.answer(*b.call())
        b.exchange()
    assert pluto.underflows and within(b.errors_s(), timed_pluto.bound_s)


def test_a_waiting_frame_outlives_an_underflow(timed_pluto, air):
    pluto = timed_pluto.server
    with bench(timed_pluto, air) as b:
        for _ in range(20):
            frame, end_s = b.call()
            threading.Timer(0.05, setattr, [pluto, "stall_s", 0.3]).start()
            with suppress(sdrlora.NotSent):
                b.answer(frame, end_s, 2.5)
                break
        wait_until(air.played)
    assert pluto.underflows and within(b.errors_s(), timed_pluto.bound_s)


def test_an_instant_reckoned_across_lost_samples_is_exact_or_refused(timed, air):
    with bench(timed, air) as b:
        frame, end_s = b.call()
        with air.being("stalled"):
            time.sleep(0.9)  # beyond the radio's buffers
        b.call()  # which is heard only once the loss has been passed
        wait_until(lambda: b.radio.scheduler.lead_s)
        delay_s = time.monotonic() - end_s + 0.8
        for since in (frame.time_s, None):
            # Timestamps count what was lost. A Pluto's loss is only estimated.
            with pytest.raises(TooLate) if timed.server else suppress(sdrlora.NotSent):
                b.answer(frame, end_s, delay_s, since=since)
        b.exchange()
    assert within(b.errors_s(), timed.bound_s)


def test_a_slip_that_nothing_reports_is_heard_and_mended(timed_pluto, air):
    with bench(timed_pluto, air) as b:
        for _ in range(20):  # a chance underflow would mend it first
            wait_until(lambda: b.radio.scheduler.lead_s)
            timed_pluto.server.slip_s = 0.002
            if (slipped_s := b.heard_exchange()) > 0.001:
                break
        assert slipped_s == pytest.approx(0.002, abs=1e-4)
        assert abs(b.exchange()) < timed_pluto.bound_s


def test_the_delay_of_a_radios_filters_is_learnt_from_the_first_frame(timed_soapy, air):
    with bench(timed_soapy, air, ",delay_us=60") as b:
        b.heard_exchange()
        assert b.errors_s()[0] == pytest.approx(60e-6, abs=5e-6)
        assert abs(b.exchange()) < 5e-6


def test_samples_that_reach_the_radio_late_are_not_sent_late(timed_soapy, air):
    with bench(timed_soapy, air) as b:
        with air.being("congested"), pytest.raises(sdrlora.NotSent):
            b.answer(*b.call())
        assert not air.played()
        b.exchange()


def test_a_radio_that_was_unplugged_keeps_time_again(timed, air):
    with bench(timed, air) as b:
        before = b.call()
        with air.being("unplugged"):
            wait_until(lambda: b.radio.scheduler.lead_s is None)
        wait_until(lambda: b.radio.scheduler.lead_s)
        with pytest.raises(TooLate):
            b.answer(*before, time.monotonic() - before[1] + 1)
        b.exchange()
    assert within(b.errors_s(), timed.bound_s)


def test_a_frame_with_no_instant_goes_soon_and_a_failed_one_leaves_no_trace(timed, air):
    with bench(timed, air) as b:
        wait_until(lambda: b.radio.scheduler.lead_s)
        radio, frame = b.radio, Transmission(bytes(20), sf=9)
        gain_db = radio.check_sending(None, None)
        for _ in range(20):
            with suppress(sdrlora.NotSent):
                failing = radio.schedule(frame, FREQ, gain_db, radio.policy)
                # By then a Pluto holds all its samples, which the next frame must not unmute.
                wait_s = failing.start_s - 0.13 - time.monotonic()
                threading.Timer(wait_s, failing.spoil, ["a fault"]).start()
                radio.send(b"next", freq=FREQ)
                if not failing.keyed:
                    break
        wait_until(lambda: any(played.start_s > failing.end_s for played in air.played()))
    (last,) = [played for played in air.played() if played.end_s > failing.start_s]
    assert last.whole and last.end_s - last.start_s == pytest.approx(0.030976, abs=1e-5)


def test_two_frames_go_out_as_close_as_semtechs_forwarder_puts_them(timed, air):
    with bench(timed, air) as b:
        radio, frame = b.radio, Transmission(b"pong")
        gain_db, apart_s = radio.check_sending(None, None), frame.duration_s + 0.043
        for _ in range(30):
            with suppress(sdrlora.NotSent):
                call, end_s = b.call()
                b.due_s += [end_s + DELAY_S, end_s + DELAY_S + apart_s]
                at_s, rest = call.end_s + DELAY_S, (gain_db, radio.policy)
                first = radio.schedule(frame, FREQ, *rest, at_s, call.time_s)
                second = radio.schedule(frame, FREQ + 2e5, *rest, at_s + apart_s, call.time_s)
                if second.over.wait() and not (first.fault or second.fault):
                    break
        wait_until(lambda: any(played.start_s > b.due_s[-1] - 0.01 for played in air.played()))
    one, other = air.played()[-2:]
    assert one.whole and other.whole and other.center - one.center > 1e5  # retuned between them
    assert within(b.errors_s(), timed.bound_s)


def test_a_radio_that_cannot_keep_time_says_so(soapy, air):
    for device in (soapy.device, "rtl_tcp:127.0.0.1:1"):
        with pytest.raises(CannotTime):
            sdrlora.open_radio(device, timed=True)
    with sdrlora.open_radio(soapy.device) as radio:
        for at, word in ((1.0, "`timed`"), ("soon", "`at`")):
            with pytest.raises(sdrlora.SettingError, match=word):
                radio.send(b"x", freq=FREQ, at=at)
    assert not any(air.history("carrier"))
