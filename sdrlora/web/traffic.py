"""The page's frames, nodes and texts: those that a store remembers, and then those that come."""

import json
from collections import OrderedDict
from functools import cache
from importlib import import_module
from typing import NamedTuple

from sdrlora.protocols.keys import Keys
from sdrlora.protocols.message import Parser, payload_text
from sdrlora.station.heard.links import Link
from sdrlora.station.heard.nodes import Node, Nodes
from sdrlora.station.heard.observation import (
    Observation,
    Reception,
    Record,
    network_of,
    observe,
    unix_time_of,
)
from sdrlora.station.heard.texts import Text, Texts
from sdrlora.station.report.figures import Json
from sdrlora.station.report.relays import Directory
from sdrlora.station.store.archive import Archive
from sdrlora.station.store.schema import CHANNELS
from sdrlora.text import printable
from sdrlora.web.board import LIMITS, Board
from sdrlora.web.links import summed


class Shown(NamedTuple):
    number: int
    at_s: float  # on the page's clock
    damaged: bool
    links: tuple[tuple[str, Link], ...] = ()  # that it tells of, each after its network


class Traffic:
    def __init__(self, board: Board, origin: float) -> None:
        """`origin` is the Unix time at which the page's clock reads 0."""
        self._board, self._origin = board, origin
        self._nodes, self._texts = Nodes(), Texts(LIMITS["texts"])
        self._frames: OrderedDict[str, Shown] = OrderedDict()  # by id
        self._text_frames: dict[str, Shown] = {}  # the same, for as long as the text is kept
        self._count = self._damaged = 0

    def restore(self, archive: Archive) -> None:
        """Nothing is replayed, so this takes as long for a large store as for a small one."""
        totals = archive.totals(CHANNELS, ["station"]).values()
        self._count = int(sum(total["frames"] for total in totals))
        self._damaged = int(sum(total["damaged"] for total in totals))
        frames = archive.frames(LIMITS["frames"])
        first = self._count - len(frames) + 1
        for number, row in enumerate(frames, first):
            record, at_s = json.loads(row["record"]), self._on_clock(row["unix_time"])
            shown = Shown(number, at_s, row["crc"] == "bad", _links(observe(record)))
            summary = summary_of(record)
            self._show(
                row["id"], shown, row["record"], summary, row["network"], row["node"], row["hops"]
            )
        for node in archive.nodes(LIMITS["nodes"]):
            self._nodes.by_key[node.key] = node
            self._show_node(node.on_clock(self._origin))
        texts = archive.texts(LIMITS["texts"])
        older = sum(text.frame_id not in self._frames for text in texts)
        for number, text in enumerate(texts, first - older):  # only the order of these matters
            self._texts.latest.append(text)
            earlier = Shown(number, self._on_clock(text.unix_time), False)
            self._show_text(text, self._frames.get(text.frame_id, earlier))

    def _on_clock(self, unix_time: float) -> float:
        return round(unix_time - self._origin, 6)

    def add(self, line: str, summary: str, at_s: float) -> tuple[int, bool]:
        """Returns the frame's number, and whether it is new rather than a replacement."""
        record = json.loads(line)
        frame_id = record["id"] or str(self._count)
        earlier, damaged = self._frames.get(frame_id), record["crc"] == "bad"
        self._count += earlier is None
        self._damaged += damaged - bool(earlier and earlier.damaged)
        shown = earlier._replace(damaged=damaged) if earlier else Shown(self._count, at_s, damaged)
        reception = Reception(
            frame_id,
            unix_time_of(record) or self._origin + shown.at_s,
            shown.at_s,
            record["timestamp"],
            record["snr_db"],
            counted=bool(earlier and not earlier.damaged),
        )
        seen = observe(record)
        shown = shown._replace(links=_links(seen))
        node, former_key = self._nodes.hear(seen, reception) or (None, None)
        if node and former_key:
            self._rename(former_key, node.key)
        if node:
            self._show_node(node)
        if text := self._texts.hear(seen, reception, node, self._nodes):
            self._show_text(text, shown)
        author = node.key if node and seen.from_node else None
        self._show(frame_id, shown, line, summary, seen.network, author, seen.hops)
        return shown.number, earlier is None

    def links(self) -> list[Json]:
        told = (link for shown in self._frames.values() for link in shown.links)
        return summed(told, Directory(self._nodes.by_key.values()))

    def _rename(self, former_key: str, key: str) -> None:
        self._board.put("nodes", former_key, "null")
        for text in self._texts.matching("node", former_key):
            text.node = key
            self._show_text(text, self._text_frames[text.frame_id])

    def _show(
        self,
        frame_id: str,
        shown: Shown,
        line: str,
        summary: str,
        network: str | None,
        node: str | None,
        hops: int | None,
    ) -> None:
        self._frames[frame_id] = shown
        if len(self._frames) > LIMITS["frames"]:
            self._frames.popitem(last=False)
        extra = {
            "number": shown.number,
            "damaged_so_far": self._damaged,
            "at_s": shown.at_s,
            "node": node,
            "relayed": bool(hops),
            "network": network,
            "summary": summary,
        }
        self._board.put("frames", str(shown.number), line, json.dumps(extra))

    def _show_node(self, node: Node) -> None:
        if len(self._nodes.by_key) > LIMITS["nodes"]:
            self._nodes.by_key.popitem(last=False)
        self._board.put("nodes", node.key, json.dumps(node.record()))

    def _show_text(self, text: Text, shown: Shown) -> None:
        """A text stays with the frame that first brought it."""
        number, at_s, *_ = self._text_frames.setdefault(text.frame_id, shown)
        if len(self._text_frames) > LIMITS["texts"]:
            del self._text_frames[next(iter(self._text_frames))]
        self._board.put("texts", str(number), json.dumps(text.record(number, at_s)))


def _links(seen: Observation) -> tuple[tuple[str, Link], ...]:
    return tuple((seen.network, link) for link in seen.links) if seen.network else ()


def summary_of(record: Record) -> str:
    """A frame's `message.summary`, which its record leaves out."""
    payload = bytes.fromhex(record["payload_hex"])
    if network := network_of(record):
        return printable(_parser(network).describe(record[network], payload))
    return payload_text(payload)


@cache
def _parser(network: str) -> Parser:
    parser: Parser = import_module(f"sdrlora.protocols.{network}.packets").PacketParser(Keys())
    return parser
