"""Recent frames wait here for their copies: retries, beacons, relays, and other radios' reports."""

import threading
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from sdrlora.frame import Frame
from sdrlora.receiver.combine.matching import (
    Guess,
    Relayed,
    guess_for,
    likeliest,
    matches,
    most_rewritten,
    symbols_of,
)

if TYPE_CHECKING:
    from sdrlora.receiver.combine.mending import Mended
    from sdrlora.receiver.combine.soft import Copy

MAX_AGE_S = 60.0
MAX_BYTES = 32 << 20  # of samples: three of the longest frames at SF12, or 120 of 50 bytes at SF9
MAX_FRAMES = 256  # damaged ones, and as many that decoded
_SHORTEST = 5  # bytes; a shorter frame has too few symbols after its first block to match by
_SAME_END_SYMBOLS = 1.5  # by which two reports of one transmission differ
# These bound the work for one frame: the newest of a fitting length, which are compared with it;
# the payloads that are tried on it; and the frames that are decoded with it or mended by it.
_MOST_COMPARED, _MOST_PAYLOADS, _MOST_COPIES, _MOST_MENDED = 32, 2, 3, 8


class _Mailbox:
    """Where any thread leaves a receiver's frames that were reported damaged, and are now good."""

    def __init__(self) -> None:
        self._frames: deque[Frame] = deque(maxlen=MAX_FRAMES)

    def hand_back(self, damaged: "_Damaged", frame: Frame) -> None:
        """One that was too faint to report is reported first, since it is now known to be real."""
        self._frames.extend([*[damaged.frame] * damaged.copy.unsure, replace(frame, mended=True)])

    def collect(self) -> list[Frame]:
        return [self._frames.popleft() for _ in range(len(self._frames))]


class _Arrival(NamedTuple):
    receiver: _Mailbox
    stream_s: float
    host_s: float

    def is_stale_at(self, now: "_Arrival") -> bool:
        """By its stream's clock, so that a recording always gives the same frames. Two streams
        have no clock in common but the computer's."""
        same = self.receiver is now.receiver
        return (now.stream_s - self.stream_s if same else now.host_s - self.host_s) > MAX_AGE_S


class _Damaged:
    def __init__(self, frame: Frame, copy: "Copy", arrival: _Arrival) -> None:
        self.frame, self.copy, self.arrival = frame, copy, arrival

    @property
    def sources(self) -> frozenset[object]:
        return frozenset((self.arrival, n) for n in range(len(self.copy.branches)))

    def coincides_with(self, other: "_Decoded") -> bool:
        frame, ours = self.frame, other.arrival.receiver is self.arrival.receiver
        apart = abs(frame.end_s - other.frame.end_s) * frame.bw / (1 << frame.sf)
        return ours and frame.length == other.frame.length and apart < _SAME_END_SYMBOLS


class _Decoded(NamedTuple):
    frame: Frame
    confidence: float  # in the packet as it first decoded, so that a chain of copies adds no doubt
    sources: frozenset[object]  # the copies that went into it, a member for each antenna
    arrival: _Arrival

    @classmethod
    def of(
        cls, frame: Frame, confidence: float, sources: frozenset[object], arrival: _Arrival
    ) -> "_Decoded":
        return cls(
            replace(frame, trace=None) if frame.trace else frame, confidence, sources, arrival
        )


_Entry = TypeVar("_Entry", _Damaged, _Decoded)
_Item = TypeVar("_Item")


class Pool:
    """One may serve several receivers, each on its own thread and through its own `Combiner`.

    The lock guards only the lists, so no receiver waits while another decodes.
    """

    def __init__(self, relayed: Relayed = lambda *_: None) -> None:
        self._relayed, self._lock = relayed, threading.Lock()
        self._damaged: deque[_Damaged] = deque(maxlen=MAX_FRAMES)  # the newest first
        self._decoded: deque[_Decoded] = deque(maxlen=MAX_FRAMES)

    @property
    def size(self) -> int:
        """The bytes of samples that it holds."""
        return sum(waiting.copy.size for waiting in tuple(self._damaged))

    def add(self, frame: Frame, receiver: _Mailbox) -> Frame | None:
        """Returns the frame, mended if it can be, unless it stays too faint to report. Earlier ones
        that it mends go to their own receivers."""
        arrival, copy = _Arrival(receiver, frame.end_s, time.monotonic()), frame.kept
        frame = replace(frame, kept=None) if copy else frame
        as_it_is = None if copy and copy.unsure else frame
        if frame.length < _SHORTEST:
            return as_it_is
        if frame.crc == "ok":
            sources = frozenset[object]((arrival, n) for n in range(frame.copies))
            known = _Decoded.of(frame, frame.confidence, sources, arrival)
            with self._lock:
                self._decoded.appendleft(known)
            self._mend_earlier(known)
        elif copy:
            return self._mended(_Damaged(frame, copy, arrival)) or as_it_is
        return as_it_is

    def _mended(self, new: _Damaged) -> Frame | None:
        """By a packet that has decoded, or else together with others that have not."""
        with self._lock:
            decoded, waiting = _fresh(self._decoded, new), _fresh(self._damaged, new)
            self._keep(new)
        guesses = _newest((k, guess) for k in decoded if (guess := self._guess(new, k)))
        packets = {guess.payload: known for known, guess in guesses[::-1]}
        encoded = [(known, symbols_of(new.copy.layout, sent)) for sent, known in packets.items()]
        for known in likeliest(new.copy, encoded)[:_MOST_PAYLOADS]:
            if frame := self._from_payload(new, known):
                return frame
        alike = _newest(old for old in waiting if old.copy.form == new.copy.form)
        others = likeliest(new.copy, [(old, old.copy.decided.symbols) for old in alike])
        others = others[:_MOST_COPIES]
        return self._from_copies(new, others) if others else None

    def _from_copies(self, new: _Damaged, others: list[_Damaged]) -> Frame | None:
        """Whichever of them decodes first mends the rest. Returns the new one, if it is mended."""
        from sdrlora.receiver.combine.mending import from_copies

        group = [new, *others]
        frames = [member.frame for member in group]
        copies = [member.copy for member in group]
        free = most_rewritten(frames, (frame.payload for frame in frames), self._relayed)
        if found := from_copies(copies, free):
            # The damaged payloads may have hidden how much a relay rewrites.
            more = most_rewritten(frames, [found[1].payload], self._relayed)
            found = from_copies(copies, more) if len(more) > len(free) else found
        if not found:
            return None
        places, mended = found
        first = group[places[0]]
        sources = frozenset[object]().union(*(group[place].sources for place in places))
        frame = _applied(mended, first.frame, len(sources), frames)
        known = _Decoded.of(frame, frame.confidence, sources, new.arrival)
        if not self._claim(first, known):
            return None
        if first is not new:
            first.arrival.receiver.hand_back(first, frame)
        own = frame if first is new else self._from_payload(new, known)
        self._mend_earlier(known, passing_over=new)
        return own

    def _from_payload(self, damaged: _Damaged, known: _Decoded) -> Frame | None:
        from sdrlora.receiver.combine.mending import from_payload

        if not (guess := self._guess(damaged, known)):
            return None
        symbols = symbols_of(damaged.copy.layout, guess.payload)
        frames = [damaged.frame, known.frame]
        if not (mended := from_payload(damaged.copy, symbols, guess.rewritten)):
            return None
        mended = mended._replace(confidence=min(mended.confidence, known.confidence))
        frame = _applied(mended, damaged.frame, len(known.sources | damaged.sources), frames)
        claim = _Decoded.of(frame, known.confidence, known.sources, damaged.arrival)
        return frame if self._claim(damaged, claim) else None

    def _mend_earlier(self, known: _Decoded, passing_over: _Damaged | None = None) -> None:
        with self._lock:
            waiting = _fresh(self._damaged, known)
        others = (old for old in waiting if old is not passing_over)
        guesses = _newest((old, guess) for old in others if (guess := self._guess(old, known)))
        alike = [
            old
            for old, guess in guesses
            if matches(old.copy, symbols_of(old.copy.layout, guess.payload))
        ]
        for old in alike[:_MOST_MENDED][::-1]:
            if frame := self._from_payload(old, known):
                old.arrival.receiver.hand_back(old, frame)

    def _claim(self, damaged: _Damaged, known: _Decoded) -> bool:
        """Whether to report it as mended. Not if another thread has done so meanwhile, or if it is
        a trace of a frame that its receiver has decoded, such as a mirror image."""
        with self._lock:
            if damaged not in self._damaged:
                return False
            self._damaged.remove(damaged)
            if any(damaged.coincides_with(other) for other in self._decoded):
                return False
            self._decoded.appendleft(known._replace(arrival=damaged.arrival))
        return True

    def _keep(self, new: _Damaged) -> None:
        fresh = (old for old in self._damaged if not old.arrival.is_stale_at(new.arrival))
        self._damaged = deque([new, *islice(fresh, MAX_FRAMES - 1)], MAX_FRAMES)
        excess = self.size - MAX_BYTES
        while excess > 0:
            excess -= self._damaged.pop().copy.size

    def _guess(self, damaged: _Damaged, known: _Decoded) -> Guess | None:
        return guess_for([damaged.frame, known.frame], known.frame.payload, self._relayed)


class Combiner:
    """One receiver's way into a pool. Call it often, also with no frames."""

    def __init__(self, pool: Pool) -> None:
        self._pool, self._mailbox = pool, _Mailbox()

    def __call__(self, frames: Iterable[Frame]) -> list[Frame]:
        """The frames, each followed by the earlier ones that it has mended."""
        out = self._mailbox.collect()
        for frame in frames:
            out += filter(None, [self._pool.add(frame, self._mailbox)])
            out += self._mailbox.collect()
        return out


def _applied(mended: "Mended", damaged: Frame, copies: int, group: list[Frame]) -> Frame:
    """A sync word that was only a guess gives way to one that a copy has heard."""
    words = (other.sync_word for other in (damaged, *group) if not other.sync_word_guessed)
    return replace(mended.applied_to(damaged, copies), sync_word=next(words, damaged.sync_word))


def _fresh(entries: Iterable[_Entry], new: _Damaged | _Decoded) -> list[_Entry]:
    return [old for old in entries if not old.arrival.is_stale_at(new.arrival)]


def _newest(found: Iterable[_Item]) -> list[_Item]:
    return list(islice(found, _MOST_COMPARED))
