"""A client's packet in; the same with the channel or the key that it goes under, out."""

from dataclasses import replace

from sdrlora.modem.dialects.meshtastic.sessions import Refused
from sdrlora.protocols.meshtastic import building, protobuf, schemas
from sdrlora.protocols.meshtastic.building import NODEINFO, POSITION, ROUTING, TRACEROUTE, Packet
from sdrlora.protocols.meshtastic.keyring import shared_key
from sdrlora.protocols.meshtastic.node import api
from sdrlora.protocols.meshtastic.node.blurring import blurred
from sdrlora.protocols.meshtastic.node.contacts import KEY_BYTES, Contacts
from sdrlora.protocols.meshtastic.packets import EVERYONE
from sdrlora.protocols.message import Fields, Malformed, require

NO_KEY = "PKI_SEND_FAIL_PUBLIC_KEY"
_ON_CHANNEL = (POSITION, NODEINFO, ROUTING, TRACEROUTE)  # even to one node


def client_packet(fields: Fields, own_number: int) -> Packet:
    """From a `MeshPacket`, with what clients leave to their node. Raises Malformed."""
    require("decoded" in fields)
    data, want_ack = fields["decoded"], fields.get("want_ack", False)
    if "bitfield" not in (contents := protobuf.read("Data", data)):
        bits = schemas.WANTS_RESPONSE * contents.get("want_response", False)
        data += protobuf.write("Data", bitfield=bits)
    hops = min(fields.get("hop_limit") or building.USUAL_HOPS * want_ack, building.MOST_HOPS)
    return Packet(
        sender=own_number,
        to=fields.get("to") or own_number,
        id=fields.get("id") or building.new_id(),
        data=data,
        channel=fields.get("channel", 0),
        hop_limit=hops,
        hop_start=hops,
        want_ack=want_ack,
    )


class Addressing:
    def __init__(self, setup: api.Setup, contacts: Contacts) -> None:
        self._setup, self._contacts = setup, contacts

    def addressed(self, packet: Packet, fields: Fields) -> Packet:
        """`fields` is the `MeshPacket` that it came as. Raises Refused."""
        port = packet.contents["portnum"]
        if packet.to != EVERYONE and port not in _ON_CHANNEL and not self._setup.identity.licensed:
            key = self._key_of(packet.to, fields.get("public_key", b""))
            return replace(packet, channel=0, peer_key=key)
        if fields.get("pki_encrypted"):
            line = "such a packet goes only under a channel's key; ask for no PKI to allow that"
            raise Refused("PKI_FAILED", line)
        if (packet.channel or 0) >= len(self._setup.channels):
            raise Refused("NO_CHANNEL", "there is no such channel; add it to `keys`")
        channel = self.channel_for(packet)
        if port != NODEINFO and not channel and self._may_be_meant_privately(packet.to):
            line = (
                "that node may be a private channel's, and this would go under the public key; "
                "name its channel, or wait until it has announced itself"
            )
            raise Refused("NO_CHANNEL", line)
        if port == POSITION:
            try:
                position = blurred(packet.contents["payload"], self._setup.position_bits[channel])
            except Malformed:
                raise Refused("BAD_REQUEST", "its position is malformed") from None
            packet = replace(packet, data=api.rewritten_data(packet.data, payload=position))
        return replace(packet, channel=channel)

    def channel_for(self, packet: Packet) -> int:
        """The one that the packet names, or else the one on which its node was heard.

        The apps mark a direct message with an index past the last, which names none.
        """
        if packet.channel and packet.channel < len(self._setup.channels):
            return packet.channel
        heard_on, is_private = self._contacts.get(packet.to).channel, self._contacts.is_private
        # What is heard cannot move a client's packet under a public key.
        return 0 if is_private(0) and not is_private(heard_on) else heard_on

    def _key_of(self, number: int, given: bytes) -> bytes:
        """A client may know more nodes than we do, so its key serves where we have none."""
        node = self._contacts.get(number)
        if not (key := given if any(given) else node.public_key):
            line = "a direct message needs that node's key; try again once it has announced itself"
            raise Refused(NO_KEY, line)
        if node.public_key not in (None, key):
            line = "that node announced another key than the client has; check which is right"
            raise Refused("PKI_FAILED", line)
        if len(key) != KEY_BYTES or not shared_key(self._setup.identity.private_key, key):
            raise Refused("PKI_FAILED", "that node's key is not a usable one")
        node.public_key, node.favourite = key, True
        self._contacts.keep(node)
        return key

    def _may_be_meant_privately(self, number: int) -> bool:
        """A client may know a node that we do not, and count on us to know its channel."""
        if number == EVERYONE or self._contacts.get(number).channel_known:
            return False
        primary, *others = map(self._contacts.is_private, range(len(self._setup.channels)))
        return not primary and any(others)
