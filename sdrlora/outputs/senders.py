"""Who sent a frame, in the terms that topics and devices are named by."""

from typing import Any, NamedTuple

from sdrlora.frame import Frame
from sdrlora.station.heard.observation import observe


class Sender(NamedTuple):
    network: str
    address: str
    direct: bool  # heard with no relay between
    facts: dict[str, Any]  # what this frame tells of it, named as in a node's record


def sender_of(frame: Frame) -> Sender | None:
    """None for a frame that is damaged, forged or unread, or does not say."""
    if (message := frame.message) is None:
        return None
    seen = observe({"crc": frame.crc, message.protocol: message.fields})
    told = (fact for group in seen.facts.values() for fact in group.items())
    facts = {name: value for name, value in told if value is not None}
    if not (seen.from_node and (address := facts.get("dev_addr", seen.id))):
        return None
    return Sender(message.protocol, address, seen.hops == 0, facts)
