"""A Meshtastic packet: a header in the clear, then an encrypted `Data` message.

to 4 | from 4 | id 4 | flags | channel hash, or 0 if direct | next hop | relay | Data
"""

import re
import struct
from collections.abc import Iterator

from sdrlora.frame import Frame
from sdrlora.protocols.keys import Keys
from sdrlora.protocols.meshtastic.bands import modem_name
from sdrlora.protocols.meshtastic.contents import contents_text, read_contents
from sdrlora.protocols.meshtastic.keyring import Keyring
from sdrlora.protocols.meshtastic.protobuf import node_name
from sdrlora.protocols.message import Cursor, Fields, joined, require

HEADER = struct.Struct("<IIIBBBB")
EVERYONE = 0xFFFFFFFF
WANT_ACK, VIA_MQTT = 0x08, 0x10  # among the flags
# MeshCom has the same sync word: kind | id 4 | flags | SOURCE,PATH>DESTINATION | kind again.
# Its acknowledgements are shorter than our header.
_MESHCOM = re.compile(rb"([:!@]).{5}[\w,/-]{3,120}>[ -~]{1,120}?\1", re.DOTALL)


def read_flags(flags: int) -> Fields:
    return {
        "hop_limit": flags & 7,
        "hop_start": flags >> 5,
        "want_ack": bool(flags & WANT_ACK),
        "via_mqtt": bool(flags & VIA_MQTT),
    }


class PacketParser:
    def __init__(self, keys: Keys) -> None:
        self._keyring = Keyring(keys)

    def read(self, frame: Frame) -> Iterator[Fields]:
        packet = Cursor(frame.payload)
        to, sender, number, flags, channel_hash, next_hop, relay = HEADER.unpack(
            packet.take(HEADER.size)
        )
        require(sender != 0 and not _MESHCOM.match(frame.payload))
        yield {
            "from": node_name(sender),
            "to": node_name(to),
            "id": number,
            **read_flags(flags),
            "channel_hash": channel_hash,
            "next_hop": next_hop,
            "relay_node": relay,
        }
        data = None
        if channel_hash == 0 and to != EVERYONE:  # though a channel's hash can be 0 too
            data = self._keyring.open_direct(to, sender, number, packet.rest)
        if data is None:
            modem = modem_name(frame.sf, frame.bw)
            data = self._keyring.open_channel(channel_hash, sender, number, packet.rest, modem)
        if data:
            contents = read_contents(data)
            if public_key := contents.get("nodeinfo", {}).get("public_key_hex"):
                self._keyring.learn_public_key(sender, bytes.fromhex(public_key))
            yield contents

    def convincing(self, fields: Fields) -> bool:
        return True  # `read` rejects MeshCom, the only other network known to use this sync word

    def describe(self, fields: Fields, payload: bytes) -> str:
        to = "all" if fields["to"] == node_name(EVERYONE) else fields["to"]
        route = f"{fields['from']} > {to} hop_limit={fields['hop_limit']}/{fields['hop_start']}"
        if "port" not in fields:
            return f"{route} encrypted  {payload.hex()}"
        channel = fields["channel"] and f"[{fields['channel']}]"
        direct = "pki_encrypted" in fields and "direct"
        return joined(route, channel, direct, fields["port"], contents_text(fields))
