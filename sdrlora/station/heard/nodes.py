"""Who has been heard: a record for each node, kept up from its frames in whatever order."""

import math
from bisect import insort
from collections import OrderedDict
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, NamedTuple, Self
from zlib import crc32

from sdrlora.station.heard.observation import Observation, Reception, fewest

MAX_SNRS, MAX_TRACK = 48, 64  # points for each node
_MAX_PACKETS = 16  # of a node's latest, whose copies are recognised
_LATE_S = 3600  # no relay holds a packet for longer, so an older date is a clock that was reset
_PLACE = "latitude", "longitude", "altitude_m", "precision_bits"
FACTS = "name", "short_name", "role", "dev_addr", "battery_percent", "powered", "voltage", *_PLACE


@dataclass
class Node:
    """Holds only what JSON can, since the store keeps it as that."""

    key: str
    network: str
    id: str | None = None
    alias: str | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    learnt: dict[str, float] = field(default_factory=dict)  # when, for each group of facts
    frames: int = 0
    packets: int = 0
    first_time: float = 0.0
    last_time: float = 0.0
    last_heard: str | None = None
    last_heard_s: float = 0.0
    hops: int | None = None  # of the newest packet's most direct copy
    snr_db: float | None = None  # of that same copy
    dated: dict[str, int] = field(default_factory=dict)  # as `learnt`, by the node's own clock
    recent: list[tuple[float, int]] = field(default_factory=list)  # packets: first heard, checksum
    snr_history: list[tuple[float, float, int | None]] = field(default_factory=list)
    track: list[list[float]] = field(default_factory=list)

    def hear(self, seen: Observation, reception: Reception) -> None:
        first_heard = self._first_heard(seen, reception.unix_time)
        if not (overtaken := self._is_overtaken(seen)):
            self._learn(seen, reception.unix_time, first_heard)
        if reception.counted or not seen.from_node:
            return
        self._count(seen, reception)
        if first_heard is None:
            self.packets += 1
            if overtaken:
                return
            packet = reception.unix_time, _checksum(seen)
            insort(self.recent, packet, key=itemgetter(0))
            del self.recent[:-_MAX_PACKETS]
            if self.recent[-1] is packet:
                self.hops, self.snr_db = seen.hops, reception.snr_db
        elif self.recent[-1][1] == _checksum(seen) and fewest(self.hops, seen.hops) == seen.hops:
            self.hops, self.snr_db = seen.hops, reception.snr_db

    def _is_overtaken(self, seen: Observation) -> bool:
        """Whether a relay brings a packet that was sent before one that is known already."""
        if seen.hops == 0 or not seen.sent_time:
            return False
        return any(0 < self.dated.get(group, 0) - seen.sent_time < _LATE_S for group in seen.facts)

    def _first_heard(self, seen: Observation, unix_time: float) -> float | None:
        """When this packet first came, if this is a copy."""
        if seen.packet is None:
            return None
        checksum = _checksum(seen)
        times = (time for time, known in reversed(self.recent) if known == checksum)
        return next((time for time in times if abs(unix_time - time) <= seen.copies_within_s), None)

    def _learn(self, seen: Observation, unix_time: float, first_heard: float | None) -> None:
        """A copy is as old as its packet, and so undoes nothing that was said since."""
        for group, facts in seen.facts.items():
            learnt = self.learnt.get(group, -math.inf)
            if (unix_time < learnt) if first_heard is None else (first_heard <= learnt):
                continue
            self.learnt[group] = unix_time if first_heard is None else first_heard
            self.dated[group] = seen.sent_time or 0
            self.facts |= facts
            self.alias = seen.alias or self.alias
            if group == "place":
                place = [facts["latitude"], facts["longitude"]]
                if self.track[-1:] != [place]:
                    self.track = [*self.track, place][-MAX_TRACK:]

    def _count(self, seen: Observation, reception: Reception) -> None:
        if not self.frames or reception.unix_time < self.first_time:
            self.first_time = reception.unix_time
        if not self.frames or reception.unix_time >= self.last_time:
            self.last_time, self.last_heard_s = reception.unix_time, reception.at_s
            self.last_heard = reception.timestamp
        self.frames += 1
        point = round(reception.at_s, 1), reception.snr_db, seen.hops
        insort(self.snr_history, point, key=itemgetter(0))
        del self.snr_history[:-MAX_SNRS]

    def absorb(self, other: "Node") -> None:
        """Add what was heard of it elsewhere: by another station, or under another key."""
        older, newer = sorted((self, other), key=lambda node: (node.last_time, node.snr_db or 0))
        facts = older.facts | newer.facts
        mover = max(older, newer, key=lambda node: node.learnt.get("place", -math.inf))
        place = {name: mover.facts[name] for name in _PLACE if name in mover.facts}
        vars(self).update(
            vars(newer),
            key=self.key,
            id=self.id or other.id,
            facts=facts | place,
            learnt=older.learnt | newer.learnt,
            frames=older.frames + newer.frames,
            packets=older.packets + newer.packets,
            first_time=min(node.first_time for node in (older, newer) if node.frames),
            snr_history=sorted(older.snr_history + newer.snr_history, key=itemgetter(0))[
                -MAX_SNRS:
            ],
            track=mover.track,
        )

    def on_clock(self, origin: float) -> Self:
        """Moves a stored node's seconds, which are Unix times, to a clock that starts then."""
        self.last_heard_s = round(self.last_heard_s - origin, 6)
        self.snr_history = [(round(at - origin, 1), db, hops) for at, db, hops in self.snr_history]
        return self

    def record(self) -> dict[str, Any]:
        return {
            "network": self.network,
            "id": self.id or self.facts.get("dev_addr"),
            **{name: self.facts.get(name) for name in FACTS},
            "frames": self.frames,
            "last_heard": self.last_heard,
            "last_heard_s": self.last_heard_s,
            "snr_db": self.snr_db,
            "hops": self.hops,
            "snr_history": self.snr_history,
            "track": self.track,
        }


def _checksum(seen: Observation) -> int:
    return crc32((seen.packet or "").encode())


class Heard(NamedTuple):
    node: Node
    former_key: str | None  # under which it was known until now


class Nodes:
    """Some packets give only an alias: a MeshCore text its sender's name, and a LoRaWAN uplink its
    address. An advert or a join accept then ties the alias to an id."""

    def __init__(self) -> None:
        self.by_key: OrderedDict[str, Node] = OrderedDict()  # the latest at the end

    def hear(self, seen: Observation, reception: Reception) -> Heard | None:
        if seen.network is None or not (seen.id or seen.alias):
            return None
        by_alias, former = f"{seen.network} as {seen.alias}", None
        if seen.id:
            key = f"{seen.network}:{seen.id}"
            node = self.get(key) or Node(key, seen.network, seen.id)
            # An address may have been another device's, but a name stays with its node.
            if seen.alias and seen.from_node and (former := self.get(by_alias)):
                node.absorb(former)
                self.by_key.pop(by_alias, None)
        else:
            node = self.with_alias(seen.network, seen.alias) or Node(by_alias, seen.network)
        if not node.frames:
            if not seen.from_node:
                return None
            reception = reception._replace(counted=False)
        node.hear(seen, reception)
        self.by_key[node.key] = node
        self.by_key.move_to_end(node.key)
        return Heard(node, former.key if former else None)

    def get(self, key: str) -> Node | None:
        return self.by_key.get(key)

    def with_alias(self, network: str, alias: str | None) -> Node | None:
        """The latest, if several have it."""
        latest_first = reversed(self.by_key.values())
        return next((n for n in latest_first if n.alias == alias and n.network == network), None)

    def starting(self, prefix: str) -> list[Node]:
        return [node for key, node in self.by_key.items() if key.startswith(prefix)]
