"""The networks' texts, each once however many relays repeated it."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from sdrlora.station.heard.nodes import Node, Nodes
from sdrlora.station.heard.observation import Observation, Reception, fewest


@dataclass
class Text:
    """A row of the store's `texts`. Its time and frame are those of the first copy."""

    frame_id: str
    unix_time: float
    timestamp: str | None
    network: str
    node: str | None
    sender: str | None
    recipient: str | None
    channel: str | None
    text: str
    answers: str | None
    reaction: bool
    hops: int | None
    snr_db: float  # of the copy with the fewest hops
    copies: int
    packet: str | None
    number: int | None

    def is_within(self, seconds: float, unix_time: float, timestamp: str | None) -> bool:
        """Whether a like packet at that time is a copy. A recording with no date is given a time
        only as it is read, which says nothing against a packet that has its own id."""
        undated = None in (self.timestamp, timestamp) and seconds >= Observation.copies_within_s
        return undated or abs(self.unix_time - unix_time) <= seconds

    def add_copies(self, copies: int, hops: int | None, snr_db: float) -> None:
        self.copies += copies
        if fewest(self.hops, hops) != self.hops:
            self.hops, self.snr_db = hops, snr_db

    def record(self, frame: int | None, at_s: float) -> dict[str, Any]:
        """With its frame's number and time on the page."""
        shown = {name: value for name, value in vars(self).items() if name not in _INTERNAL}
        place = {"frame": frame, "at_s": round(at_s, 6)}
        return shown | place | {"to": self.recipient, "reaction": bool(self.reaction)}


_INTERNAL = ("unix_time", "recipient", "packet", "number")


class Texts:
    def __init__(self, limit: int) -> None:
        self.latest: deque[Text] = deque(maxlen=limit)

    def hear(
        self, seen: Observation, reception: Reception, author: Node | None, nodes: Nodes
    ) -> Text | None:
        if (said := seen.text) is None or seen.network is None:
            return None
        for text in self.matching("packet", seen.packet):
            when = reception.unix_time, reception.timestamp
            if text.text == said.text and text.is_within(seen.copies_within_s, *when):
                if not reception.counted:
                    text.add_copies(1, seen.hops, reception.snr_db)
                return text
        recipient = said.to
        if said.sender:
            author = _correspondent(nodes, seen.network, said.sender)
        if recipient and (node := _correspondent(nodes, seen.network, recipient)):
            recipient = node.id
        answered = self.matching("number", said.reply_to) if said.reply_to else ()
        text = Text(
            frame_id=reception.frame_id,
            unix_time=reception.unix_time,
            timestamp=reception.timestamp,
            network=seen.network,
            node=author.key if author else None,
            sender=(author.facts.get("name") or author.id) if author else said.sender,
            recipient=recipient,
            channel=said.channel,
            text=said.text,
            answers=next((earlier.text for earlier in answered), None),
            reaction=said.reaction,
            hops=seen.hops,
            snr_db=reception.snr_db,
            copies=1,
            packet=seen.packet,
            number=said.number,
        )
        self.latest.append(text)
        return text

    def matching(self, name: str, value: object) -> Iterable[Text]:
        """The latest first."""
        return (text for text in reversed(self.latest) if getattr(text, name) == value)


def _correspondent(nodes: Nodes, network: str, address: str) -> Node | None:
    """MeshCore gives only the start of a key. That names a node if no other that chats has it."""
    if network != "meshcore":
        return nodes.get(f"{network}:{address}")
    fitting = nodes.starting(f"meshcore:{address}")
    chatting = [node for node in fitting if node.facts.get("role") != "repeater"]
    return chatting[0] if len(chatting) == 1 else None
