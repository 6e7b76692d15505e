"""An hour that is partly spent already, and a clock to move through it."""

from types import SimpleNamespace

from sdrlora.protocols.preset import Band
from sdrlora.transmit.policy import Policy


def spend(freq, air_s):
    Policy().book(Band.around(freq, 125e3), air_s)


def stop_clock(monkeypatch):
    clock = SimpleNamespace(now_s=1.8e9, time=lambda: clock.now_s)
    monkeypatch.setattr("sdrlora.transmit.ledger.time", clock)
    return clock
