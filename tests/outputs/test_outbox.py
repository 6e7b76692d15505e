import threading

from sdrlora.outputs.outbox import Destination, LastingError, Outbox, Parcel
from tests.outputs.rig import eventually


class Gate(Destination):
    """Blocks until it is opened, then fails as told."""

    name = "gate"

    def __init__(self, *faults):
        self.open, self.taken, self.faults = threading.Event(), [], list(faults)

    def deliver(self, parcel):
        self.open.wait()
        if self.faults:
            raise self.faults.pop(0)
        self.taken.append(parcel.data)


def test_a_stuck_destination_costs_frames_and_never_the_callers_time(monkeypatch):
    monkeypatch.setattr("sdrlora.outputs.outbox.CAPACITY", 3)
    gate, said = Gate(), []
    outbox = Outbox(gate, said.append)
    for number in range(10):
        outbox.put(Parcel(bytes([number]), None))
    gate.open.set()
    outbox.close(60)
    assert (gate.taken, outbox.dropped) == ([b"\0", b"\1", b"\2"], 7)
    assert said == ["gate: its queue is full, so frames are being dropped"]


def test_with_patience_a_full_queue_loses_nothing_through_a_passing_fault(monkeypatch):
    monkeypatch.setattr("sdrlora.outputs.outbox.CAPACITY", 2)
    gate, said = Gate(OSError("away"), OSError("away")), []
    gate.open.set()
    outbox = Outbox(gate, said.append)
    for number in range(50):
        outbox.put(Parcel(bytes([number]), None), patience_s=60)
    outbox.close(60)
    assert (b"".join(gate.taken), outbox.dropped) == (bytes(range(50)), 0)
    assert said == ["gate: away", "gate: working now"]


def test_nobody_waits_for_a_fault_that_will_last(monkeypatch):
    monkeypatch.setattr("sdrlora.outputs.outbox.CAPACITY", 1)
    gate = Gate(*[LastingError("refused")] * 10_000)
    gate.open.set()
    outbox = Outbox(gate, print)
    outbox.put(Parcel(b"a", None))
    eventually(lambda: outbox.trouble)
    outbox.put(Parcel(b"b", None), patience_s=float("inf"))
    outbox.close(float("inf"))
    assert outbox.dropped == 2
