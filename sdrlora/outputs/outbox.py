"""A bounded queue and a thread between the receiver and a destination that may be slow or away."""

import errno
import math
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sdrlora.frame import Origin
from sdrlora.notes import Notify

CAPACITY = 10_000  # frames: hours of a busy gateway, in about 10 MB
_RETRY_S = 0.2
_RELEASE_S = 2.0  # for a destination to close its connection
_LASTING_ERRNOS = (errno.EACCES, errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EPIPE)
_RECORDING = "a recording goes only to a loopback or private address"
_VOUCH = "may hold one; if a radio feeds it, add `radio_pipe`"
_WHY_PRIVATE: dict[Origin | None, str] = {
    "file": _RECORDING,
    "replay": f"{_RECORDING}, and `device` replay: plays one",
    "pipe": f"{_RECORDING}, and a pipe {_VOUCH}",
    "stream": f"{_RECORDING}, and a tcp:, udp: or zmq: stream {_VOUCH}",
}


def why_private(origin: Origin | None) -> str | None:
    """Why no feed or network server at a public address may have such frames, as if new."""
    return _WHY_PRIVATE.get(origin)


class LastingError(OSError):
    """A fault that will not pass by itself, so nobody waits for it to. Attempts still go on."""


class Dropped(Exception):
    """A frame is lost, and is not to be offered again. The text is the cause."""


class LeftOut(Exception):
    """A frame does not belong at the destination. The text follows "left out 2 frames"."""


@dataclass(frozen=True)
class Parcel:
    """An encoded frame. Which form goes is settled on delivery, when the peer is known."""

    data: bytes
    public: bytes | None  # its form for a peer at a public address, if it may go there
    origin: Origin | None = None  # the frame's own word, which overrules a caller's
    made_s: float = field(default_factory=time.monotonic, compare=False)


class Destination:
    """Takes encoded frames. Once built, it is used from its outbox's thread alone."""

    name: str  # for messages, so with no credentials
    patience_s = 10.0  # how long the frames of a recording wait for it to take one
    hold_s = 0.0  # how long each frame stays in the queue, at least
    urgent = True  # if not, frames wait for the next turn, which spares a wake-up for each
    waits_out_trouble = True  # if not, frames are dropped while it is away, never sent late
    health: Mapping[str, Any] | None = None  # the station's latest, replaced every few seconds

    def deliver(self, parcel: Parcel) -> None:
        """May block, or raise Dropped or LeftOut. After an OSError, it is offered again."""
        raise NotImplementedError

    def tend(self) -> None:
        """Called at the start, and a few times a second when there is nothing to deliver."""

    @property
    def unconfirmed(self) -> int:
        """Frames that it took and that have yet to arrive."""
        return 0

    def close(self) -> None:
        """Let go of files and connections."""

    def abandon(self) -> None:
        """Undo what can be undone, after a run that failed. Called from the main thread."""


class Outbox:
    def __init__(self, destination: Destination, notify: Notify) -> None:
        self.destination = destination
        self.dropped = 0  # frames dropped because the queue was full, or they could not wait
        self.lost: Counter[str] = Counter()  # by the destination, for each cause
        self.left_out: Counter[str] = Counter()
        self.trouble: OSError | None = None  # why the latest attempt failed
        self._notify = notify
        # A frame stays here, with the time when it is due, until it is delivered.
        self._queue: deque[tuple[float, Parcel]] = deque()
        self._changed = threading.Condition()
        self._moved_at = time.monotonic()
        self._closed = False
        self._thread = threading.Thread(target=self._work, name=destination.name, daemon=True)
        self._thread.start()

    def put(self, parcel: Parcel, patience_s: float = 0.0) -> None:
        """Queue a frame, or drop it if there is no room and nothing has moved for so long."""
        with self._changed:
            if self.trouble and not self.destination.waits_out_trouble:
                self.dropped += 1
                return
            if not self._queue:
                self._moved_at = time.monotonic() + self.destination.hold_s
            if self._wait(lambda: len(self._queue) < CAPACITY, patience_s):
                self._queue.append((time.monotonic() + self.destination.hold_s, parcel))
                if self.destination.urgent:
                    self._changed.notify_all()
                return
        if not self.dropped:
            self._notify(f"{self.destination.name}: its queue is full, so frames are being dropped")
        self.dropped += 1

    def settle(self, patience_s: float, limit_s: float = math.inf) -> None:
        """Wait until all has arrived, nothing has moved for `patience_s`, or `limit_s` is up."""
        deadline = time.monotonic() + limit_s
        with self._changed:
            self._changed.notify_all()  # frames that were not urgent are now
            self._wait(lambda: not self._undelivered or time.monotonic() > deadline, patience_s)

    def close(self, patience_s: float, limit_s: float = math.inf) -> None:
        """Settle, and count what is left as dropped."""
        try:
            self.settle(patience_s, limit_s)
        finally:
            with self._changed:
                self._closed = True
                self._changed.notify_all()
            self._thread.join(_RELEASE_S)
            self.dropped += self._undelivered

    def state(self) -> dict[str, Any]:
        """For the station's health. Any thread may ask."""
        return {
            "name": self.destination.name.replace("`", ""),
            "working": self.trouble is None,
            "trouble": reason(self.trouble).replace("`", "") or None,
            "queued": self._undelivered,
            "dropped": self.dropped + sum(list(self.lost.values())),
        }

    @property
    def _undelivered(self) -> int:
        return len(self._queue) + self.destination.unconfirmed

    def _wait(self, done: Callable[[], bool], patience_s: float) -> bool:
        while not done():
            left_s = self._moved_at + patience_s - time.monotonic()
            if left_s <= 0 or _lasting(self.trouble):
                return False
            self._changed.wait(min(left_s, 0.02))  # confirmations arrive unannounced
        return True

    def _work(self) -> None:
        try:
            self._attempt(None)
            while True:
                with self._changed:
                    self._changed.wait_for(
                        lambda: self._closed or (self._queue and not self.trouble), _RETRY_S
                    )
                    due, parcel = self._queue[0] if self._queue else (0.0, None)
                    if self._changed.wait_for(lambda: self._closed, due - time.monotonic()):
                        return
                self._attempt(parcel)
        finally:
            self.destination.close()

    def _attempt(self, parcel: Parcel | None) -> None:
        try:
            if parcel is None:
                self.destination.tend()
            else:
                self.destination.deliver(parcel)
        except OSError as error:
            self._note(error)
            if not self.destination.waits_out_trouble:
                with self._changed:
                    self.dropped += len(self._queue)
                    self._queue.clear()
            return
        except LeftOut as objection:
            self.left_out[str(objection)] += 1
        except Dropped as cause:
            if str(cause) not in self.lost:
                self._notify(f"{self.destination.name}: dropping frames: {cause}")
            self.lost[str(cause)] += 1
        self._note(None)
        if parcel is not None:
            with self._changed:
                self._queue.popleft()
                self._moved_at = time.monotonic()
                self._changed.notify_all()

    def _note(self, trouble: OSError | None) -> None:
        """Say when trouble starts, changes and ends. A reader may leave without remark."""
        before, self.trouble = self.trouble, trouble
        if reason(trouble) != reason(before) and not isinstance(trouble, BrokenPipeError):
            self._notify(f"{self.destination.name}: {reason(trouble) or 'working now'}")


def _lasting(trouble: OSError | None) -> bool:
    return isinstance(trouble, LastingError) or bool(trouble and trouble.errno in _LASTING_ERRNOS)


def reason(trouble: OSError | None) -> str:
    return "" if trouble is None else trouble.strerror or str(trouble)
