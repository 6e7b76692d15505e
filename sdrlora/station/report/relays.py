"""Which node a relay's byte, or the start of a key, may stand for."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any

from sdrlora.station.heard.nodes import Node
from sdrlora.station.heard.observation import meshtastic_relay_byte

_NEVER_RELAYING = {("meshtastic", "client_mute")}
_SELDOM_RELAYING = {("meshcore", "chat"), ("meshcore", "sensor")}


class Directory:
    def __init__(self, nodes: Iterable[Node]) -> None:
        self._nodes = {node.key: node for node in nodes}
        self._by_byte: dict[tuple[str, str], list[Node]] = defaultdict(list)
        for node in self._nodes.values():
            if node.id and node.network == "meshtastic":
                self._by_byte[node.network, meshtastic_relay_byte(node.id)].append(node)
            elif node.id and node.network == "meshcore":
                self._by_byte[node.network, node.id[:2]].append(node)

    def named(self, key: str) -> dict[str, Any]:
        node = self._nodes.get(key)
        return {"node": key, "name": node and node.facts.get("name")}

    def _fitting(self, network: str, address: str) -> list[Node]:
        if node := self._nodes.get(f"{network}:{address}"):
            return [node]
        fitting = [
            node
            for node in self._by_byte.get((network, address[:2]), ())
            if len(address) == 2 or (node.id or "").startswith(address)
        ]
        relaying = [node for node in fitting if _role(node) not in _NEVER_RELAYING]
        return [node for node in relaying if _role(node) not in _SELDOM_RELAYING] or relaying

    def relay(self, network: str, relay: str, direct: Collection[str]) -> dict[str, Any]:
        """A relay that the station hears is in its range. So of several that fit, the likely one
        is the only one that it has also heard directly. It may still be a node never heard."""
        keys = [node.key for node in self._fitting(network, relay)]
        near = [key for key in keys if key in direct] or keys
        return {
            "likely": near[0] if len(near) == 1 else None,
            "candidates": [self.named(key) | {"direct": key in direct} for key in keys],
        }

    def end(self, network: str, address: str) -> dict[str, Any]:
        """One end of a link."""
        fitting = self._fitting(network, address)
        only = self.named(fitting[0].key) if len(fitting) == 1 else {"node": None, "name": None}
        return {"id": address, **only, "candidates": len(fitting)}


def _role(node: Node) -> tuple[str, str | None]:
    return node.network, node.facts.get("role")
