"""Who has been heard: a record for each node, kept up from its frames."""

import json
from collections import OrderedDict, deque
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from sdrlora.web.board import LIMITS, Board
from sdrlora.web.reports import Report

MAX_SNRS, MAX_TRACK = 48, 64  # points for each node
_FACTS = ("name", "short_name", "role", "battery_percent", "powered", "voltage")
_PLACE = ("latitude", "longitude", "altitude_m")


@dataclass(frozen=True)
class LinkQuality:
    """When and how well one frame came in."""

    frame: int  # its number on the page
    at_s: float  # from the start of the run
    timestamp: str | None
    snr_db: float


@dataclass
class _Node:
    network: str
    id: str | None
    facts: dict[str, Any] = field(default_factory=lambda: dict.fromkeys(_FACTS + _PLACE))
    frames: int = 0
    hops: int | None = None
    packet: Hashable = None
    snrs: deque[tuple[float, float, int | None]] = field(
        default_factory=lambda: deque(maxlen=MAX_SNRS)
    )
    track: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=MAX_TRACK))

    def hear(self, report: Report, hearing: LinkQuality) -> None:
        self.id = report.id or self.id
        self.frames += 1
        self.facts |= report.facts
        self.snrs.append((round(hearing.at_s, 1), hearing.snr_db, report.hops))
        is_copy = report.packet is not None and report.packet == self.packet
        self.hops = fewest(self.hops, report.hops) if is_copy else report.hops
        self.packet = report.packet
        if "latitude" in report.facts:
            place = report.facts["latitude"], report.facts["longitude"]
            if not self.track or self.track[-1] != place:
                self.track.append(place)

    def record(self, last: LinkQuality) -> dict[str, Any]:
        return {
            "network": self.network,
            "id": self.id,
            **self.facts,
            "frames": self.frames,
            "last_heard": last.timestamp,
            "last_heard_s": last.at_s,
            "snr_db": last.snr_db,
            "hops": self.hops,
            "snr_history": list(self.snrs),
            "track": list(self.track),
        }


def fewest(*hops: int | None) -> int | None:
    return min((count for count in hops if count is not None), default=None)


class Nodes:
    """A MeshCore text gives only its sender's name, and an advert joins that name to a key."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._nodes: OrderedDict[str, _Node] = OrderedDict()

    def hear(self, report: Report, hearing: LinkQuality) -> str | None:
        """Returns the sender's key on the board."""
        if (key := self._key(report)) is None:
            return None
        node = self._nodes.pop(key, None) or self._adopt(report) or _Node(report.network, None)
        self._nodes[key] = node
        if len(self._nodes) > LIMITS["nodes"]:
            self._nodes.popitem(last=False)
        node.hear(report, hearing)
        self._board.put("nodes", key, json.dumps(node.record(hearing)))
        return key

    def _key(self, report: Report) -> str | None:
        if report.id is not None:
            return f"{report.network}:{report.id}"
        if (name := report.facts.get("name")) is None:
            return None
        named = (
            key
            for key, node in reversed(self._nodes.items())
            if node.facts["name"] == name and node.network == report.network
        )
        return next(named, _key_by_name(report))

    def _adopt(self, report: Report) -> _Node | None:
        """The node that was known until now by this report's name alone."""
        if node := self._nodes.pop(key := _key_by_name(report), None):
            self._board.put("nodes", key, "null")
        return node


def _key_by_name(report: Report) -> str:
    return f"{report.network} named {report.facts.get('name', '')}"
