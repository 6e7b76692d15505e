"""The meshes' texts, each once however many relays repeated it."""

import json
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import asdict
from typing import Any

from sdrlora.web.board import LIMITS, Board
from sdrlora.web.nodes import LinkQuality, fewest
from sdrlora.web.reports import Report


class Conversation:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._texts: OrderedDict[Hashable, dict[str, Any]] = OrderedDict()

    def hear(self, report: Report, hearing: LinkQuality, node: str | None) -> None:
        if report.text is None:
            return
        first = {
            **asdict(report.text),
            **asdict(hearing),
            "network": report.network,
            "node": node,
            "sender": report.facts.get("name", report.id),
            "hops": report.hops,
            "copies": 0,
        }
        text = self._texts.setdefault((report.network, report.packet, report.text), first)
        text["copies"] += 1
        text["hops"] = fewest(text["hops"], report.hops)
        if len(self._texts) > LIMITS["texts"]:
            self._texts.popitem(last=False)
        self._board.put("texts", str(text["frame"]), json.dumps(text))
