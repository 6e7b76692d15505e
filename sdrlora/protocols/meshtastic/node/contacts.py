"""The other nodes that ours knows: their names, their keys and the channel that each is on."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from sdrlora.protocols.keys import ChannelKey
from sdrlora.protocols.meshtastic import protobuf
from sdrlora.protocols.meshtastic.building import is_public
from sdrlora.protocols.meshtastic.packets import EVERYONE
from sdrlora.protocols.meshtastic.schemas import MESSAGES
from sdrlora.protocols.message import Fields, Malformed, require

MOST_NODES = 250
KEY_BYTES = 32
_MOST_USER_BYTES = 200  # twice what a node sends
_USER = MESSAGES["User"].keys() - {"id"}
_POSITION = ("latitude", "longitude", "altitude", "time", "precision_bits")
# Clients print names as they come. These would move the cursor, break the line or reverse it.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


class KeyConflict(Malformed):
    """A node is said to have another key than the one that is known."""


def read_user(message: bytes) -> tuple[Fields, bytes | None]:
    """A `User` message's fields, fit to show, and apart from them its key. Raises Malformed."""
    user = protobuf.select("User", message, _USER)
    require(len(protobuf.write("User", **user)) <= _MOST_USER_BYTES)
    key = user.pop("public_key_hex", b"")
    for name in ("long_name", "short_name"):
        user[name] = _CONTROLS.sub("", user.get(name, ""))
    return user, key if len(key) == KEY_BYTES else None


@dataclass
class Node:
    number: int
    user: Fields = field(default_factory=dict)
    public_key: bytes | None = None
    verified: bool = False  # the user has checked the key
    favourite: bool = False  # the user has chosen it or written to it, so no stranger displaces it
    channel: int = 0
    channel_known: bool = False  # else `channel` is a guess
    absent_channel: str | None = None  # its private one, if this run has no key for that
    position: Fields = field(default_factory=dict)
    snr_db: float = 0.0
    heard_at: int = 0  # Unix time
    hops: int | None = None

    @property
    def user_message(self) -> bytes:
        """Clients file a user under the id inside it, so that is always the node's number."""
        name = protobuf.node_name(self.number)
        return protobuf.write("User", id=name, public_key_hex=self.public_key, **self.user)

    def learn_user(self, message: bytes) -> None:
        """Anyone can claim a node's number, so only its first key is accepted. Raises Malformed."""
        user, key = read_user(message)
        if self.public_key and key and key != self.public_key:
            raise KeyConflict
        require(key or not self.public_key or user.get("is_licensed"))  # amateurs show none
        self.user, self.public_key = user, self.public_key or key

    def learn_position(self, message: bytes) -> None:
        if "latitude" in protobuf.read("Position", message):
            self.position = protobuf.select("Position", message, _POSITION)


class Contacts:
    """Up to MOST_NODES. Those without a key make room first, then those not heard for longest.

    Anyone can invent nodes, so those displace no favourite and no node of a private channel.
    """

    def __init__(self, own_number: int, channels: Sequence[ChannelKey]) -> None:
        self.channels = channels
        self._own_number = own_number
        self._nodes: dict[int, Node] = {}

    def __iter__(self) -> Iterator[Node]:
        return iter(self._nodes.values())

    def __len__(self) -> int:
        return len(self._nodes)

    def get(self, number: int) -> Node:
        """A blank one, which is not kept, if the node is unknown."""
        return self._nodes.get(number) or Node(number)

    def keep(self, node: Node) -> None:
        """Raises Malformed if no other node can have its number."""
        require(0 < node.number < EVERYONE and node.number != self._own_number)
        self._nodes[node.number] = node
        if len(self._nodes) > MOST_NODES:
            self.forget(min(self, key=lambda other: self._worth(other, other is node)).number)

    def _worth(self, node: Node, is_new: bool) -> tuple[bool, bool, bool, bool, int]:
        private = self.is_on_private(node) or bool(node.absent_channel)
        return node.favourite, private, is_new, bool(node.public_key), node.heard_at

    def forget(self, number: int) -> None:
        self._nodes.pop(number, None)

    def is_private(self, channel: int) -> bool:
        return not is_public(self.channels[channel])

    def is_on_private(self, node: Node) -> bool:
        """Whether it was heard there: the primary is also where an unknown node is guessed."""
        return bool(node.channel or node.channel_known) and self.is_private(node.channel)

    def place(self, node: Node, channel: int, announced: bool) -> None:
        """The node was heard on this channel. Until it announces itself, any sign will do."""
        # Anyone can send under a public key, so that never takes a node off a private channel.
        if self.is_on_private(node) and not self.is_private(channel):
            return
        if announced:
            node.channel, node.channel_known = channel, True
        elif not node.channel_known:
            node.channel = channel or node.channel

    def add_shared(self, contact: Fields) -> Node:
        """A client's word replaces a key, unless only the old one is verified. Raises Malformed.

        `contact` is a `SharedContact`, as `protobuf.select` gives it.
        """
        node = self.get(contact.get("node_num", 0))
        require("user" in contact)
        user, key = read_user(contact["user"][-1])
        verified = bool(key and contact.get("manually_verified"))
        if node.verified and not verified and key not in (None, node.public_key):
            raise KeyConflict
        node.user, node.public_key = user, key or node.public_key
        node.favourite, node.verified = True, node.verified or verified
        self.keep(node)
        return node
