"""A Meshtastic node that relays nothing, as its clients see one over TCP or a serial line.

Here the node does the network's work: it encrypts, knows its neighbours, drops duplicates, and
gives and awaits acknowledgements. protocols/meshtastic/api.py has the messages.
"""

import asyncio
import math
import random
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from weakref import WeakSet

from sdrlora.frame import Frame
from sdrlora.modem.clients.client import Client
from sdrlora.modem.clients.framing import LengthFraming, length_frame
from sdrlora.modem.dialect import Dialect
from sdrlora.modem.dialects.meshtastic.setup import make_setup
from sdrlora.modem.station import Station, strength_dbm
from sdrlora.modem.transmit_queue import MOST_QUEUED, Refusal, Why
from sdrlora.protocols.meshtastic import api, building, protobuf, schemas
from sdrlora.protocols.meshtastic.amateur import CALL_SIGN_SPACING_S
from sdrlora.protocols.meshtastic.blurring import blurred
from sdrlora.protocols.meshtastic.building import ADMIN, EVERYONE, NODEINFO, ROUTING, TEXT, Packet
from sdrlora.protocols.message import Fields, Malformed, quoted, require

_ACK, _UNKNOWN_KEY = "NONE", "PKI_UNKNOWN_PUBKEY"  # values of the schema's `Error`
_ERRORS = {
    Why.TOO_LONG: "TOO_LARGE",
    Why.DUTY_CYCLE: "DUTY_CYCLE_LIMIT",
    Why.QUEUE_FULL: "RATE_LIMIT_EXCEEDED",
    Why.CHANNEL_BUSY: "TIMEOUT",
}
_ON_CHANNEL = (building.POSITION, NODEINFO, ROUTING, building.TRACEROUTE)  # even to one node
_MOST_NODES, _MOST_REMEMBERED, _MOST_KEPT = 250, 1024, 32
_TRIES, _PROCESSING_S = 3, 4.5
_TEXT_SPACING_S, _NODEINFO_SPACING_S = 2.0, 60.0
_SLOT_SYMBOLS, _SLOT_EXTRA_S, _WINDOW_BITS = 2.5, 0.0076, (3, 8)


def _routing(error: str) -> bytes:
    return protobuf.write("Routing", error_reason=error)


@dataclass
class _Unconfirmed:
    packet: Packet
    tries: int = 0
    relayed: bool = False


class Meshtastic(Dialect):
    port = 4403
    preset = "meshtastic"
    reveals = "read every message and position"
    framing = LengthFraming

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._setup = setup = make_setup(station)
        self._remote_setup = setup.without_secrets()
        self._sealer = building.Sealer(setup.identity, setup.channels)
        self._own = api.Node(setup.identity.number, setup.identity.user)
        self._nodes: dict[int, api.Node] = {}  # ordered by when last heard, oldest first
        # Sender, id and whether it was read: an unread packet is new again once its key is known.
        self._seen: deque[tuple[int, int, bool]] = deque(maxlen=_MOST_REMEMBERED)
        self._unconfirmed: dict[int, _Unconfirmed] = {}
        self._ready: WeakSet[Client] = WeakSet()
        self._kept: deque[bytes] = deque(maxlen=_MOST_KEPT)  # texts that came with no client there
        self._last_text_s = self._nodeinfo_sent_s = -math.inf
        self._call_sign_timer: asyncio.TimerHandle | None = None  # runs until the next one is due
        self._sent_since_call_sign = False

    @property
    def about(self) -> str:
        identity, channels = self._setup.identity, self._setup.channels
        names = (f"{key.name}{' (public)' * building.is_public(key)}" for key in channels)
        node = f"{protobuf.node_name(identity.number)} {quoted(identity.name)}"
        mode = ", in the clear as amateurs must" * identity.licensed
        return f"this node is {node}, on {', '.join(names)}{mode}"

    def handle(self, client: Client, message: bytes) -> None:
        request = protobuf.read("ToRadio", message)
        if "want_config_id" in request:
            self._configure(client, request["want_config_id"])
        elif "packet" in request:
            self._handle_packet(client, request["packet"])
        elif "heartbeat" in request:
            self._report_queue(client, 0)

    def _configure(self, client: Client, number: int) -> None:
        self._own.heard_at = int(time.time())
        messages = [self._own.info]
        if number != api.ONLY_NODES:
            setup = self._setup if client.local else self._remote_setup
            if setup != self._setup:
                self.station.note(f"{client} is not on this machine, so it gets stand-ins for keys")
            messages = [setup.my_info(1 + len(self._nodes)), *messages, *setup.settings()]
        if number != api.ONLY_CONFIG:
            messages += (node.info for node in self._nodes.values())
        messages.append(api.from_radio(config_complete_id=number))
        if number != api.ONLY_CONFIG:
            messages += self._kept
            self._kept.clear()
        self._ready.add(client)
        client.write(b"".join(map(length_frame, messages)))

    def _report_queue(self, client: Client, packet_id: int) -> None:
        """Never reported as full: the client would wait for an update that may not come."""
        free = max(1, MOST_QUEUED - self.station.queue.waiting)
        status = {"free": free, "maxlen": MOST_QUEUED, "mesh_packet_id": packet_id}
        client.write(length_frame(api.from_radio(queueStatus=status)))

    def _handle_packet(self, client: Client, fields: Fields) -> None:
        require("decoded" in fields)
        want_ack = fields.get("want_ack", False)
        hops = min(fields.get("hop_limit") or building.USUAL_HOPS * want_ack, building.MOST_HOPS)
        packet = Packet(
            sender=self._own.number,
            to=fields.get("to") or self._own.number,
            id=fields.get("id") or building.new_id(),
            data=fields["decoded"],
            channel=fields.get("channel", 0),
            hop_limit=hops,
            hop_start=hops,
            want_ack=want_ack,
        )
        contents = packet.contents
        self._report_queue(client, packet.id)
        if packet.to == self._own.number:
            return self._handle_local_packet(client, packet, contents)
        if "bitfield" not in contents:
            bits = schemas.WANTS_RESPONSE * contents.get("want_response", False)
            packet = replace(packet, data=packet.data + protobuf.write("Data", bitfield=bits))
        channel, licensed = self._channel_for(packet), self._setup.identity.licensed
        if not packet.channel and self._is_private(0) and not self._is_private(channel):
            channel = 0  # what is heard cannot move a client's packet under a public key
        packet = replace(packet, channel=channel)
        if packet.to != EVERYONE and contents["portnum"] not in _ON_CHANNEL and not licensed:
            node = self._nodes.get(packet.to)
            if not (node and node.public_key):
                line = "a direct message needs that node's key; wait until it has announced itself"
                return self._refuse(packet, "PKI_SEND_FAIL_PUBLIC_KEY", line)
            if any(meant := fields.get("public_key", b"")) and meant != node.public_key:
                line = "that node announced another key than the client has; check which is right"
                return self._refuse(packet, "PKI_FAILED", line)
            channel = node.channel  # the apps mark such a message with an index past the last
            packet = replace(packet, channel=0, peer_key=node.public_key)
        elif fields.get("pki_encrypted"):
            line = "such a packet goes only under a channel's key; ask for no PKI to allow that"
            return self._refuse(packet, "PKI_FAILED", line)
        elif channel >= len(self._setup.channels):
            return self._refuse(packet, "NO_CHANNEL", "there is no such channel; add it to `keys`")
        elif contents["portnum"] != NODEINFO and self._may_be_meant_privately(packet):
            line = (
                "that node may be a private channel's, and this would go under the public key; "
                "name its channel, or wait until it has announced itself"
            )
            return self._refuse(packet, "NO_CHANNEL", line)
        elif contents["portnum"] == building.POSITION:
            try:
                position = blurred(contents["payload"], self._setup.position_bits[channel])
            except Malformed:
                return self._refuse(packet, "BAD_REQUEST", "its position is malformed")
            packet = replace(packet, data=api.rewritten_data(packet.data, payload=position))
        if self.station.settings.transmit and self._nodeinfo_sent_s == -math.inf and not licensed:
            self._send_nodeinfo(channel)
        if want_ack and packet.id not in self._unconfirmed:
            self._unconfirmed[packet.id] = _Unconfirmed(packet)
        return self._send(packet)

    def _handle_local_packet(self, client: Client, packet: Packet, contents: Fields) -> None:
        """What a client says to its own node stays off the air."""
        if contents["portnum"] == building.POSITION:
            self._own.learn_position(contents["payload"])
        if contents["portnum"] == ADMIN:
            request = protobuf.read("AdminMessage", contents["payload"])
            setup = self._setup if client.local else self._remote_setup
            if answer := setup.admin_answer(request):  # may hold a key: only this client gets it
                data = building.data_message(ADMIN, answer, packet.id)
                return client.write(length_frame(self._own_message(data)))
            if "set_time_only" not in request:
                line = "a client cannot change this node; restart sdrlora with other flags"
                return self._refuse(packet, "NOT_AUTHORIZED", line)
        return self._report_result(packet, _ACK) if packet.want_ack else None

    def _channel_for(self, packet: Packet) -> int:
        """For one node, channel 0 means the one on which it was heard."""
        node = self._nodes.get(packet.to)
        return packet.channel or (node.channel if node else 0)

    def _is_private(self, channel: int) -> bool:
        return not building.is_public(self._setup.channels[channel])

    def _may_be_meant_privately(self, packet: Packet) -> bool:
        """A client may know a node from before our start, and count on us to know its channel."""
        node = self._nodes.get(packet.to)
        if packet.to == EVERYONE or packet.channel or (node and node.user):
            return False
        return not self._is_private(0) and any(
            map(self._is_private, range(len(self._setup.channels)))
        )

    def _send(self, packet: Packet) -> None:
        if self._setup.identity.licensed and self.station.settings.transmit:
            if not self._call_sign_timer:
                self._send_call_sign()
            self._sent_since_call_sign = True
        self._queue(packet)

    def _send_call_sign(self) -> None:
        """Before the first packet, and again at the end of each period that had any."""

        def period_over() -> None:
            self._call_sign_timer = None
            if self._sent_since_call_sign:
                self._send_call_sign()

        loop = asyncio.get_running_loop()
        self._call_sign_timer = loop.call_later(CALL_SIGN_SPACING_S, period_over)
        self._sent_since_call_sign = False
        data = building.data_message(NODEINFO, self._setup.identity.user)
        self._queue(Packet(sender=self._own.number, data=data))

    def _queue(self, packet: Packet) -> None:
        is_text = packet.contents["portnum"] == TEXT

        def back_off() -> Iterator[float]:
            if is_text:
                yield max(0.0, self._last_text_s + _TEXT_SPACING_S - time.monotonic())
            yield from self.back_off()

        def done(refusal: Refusal | None) -> None:
            if refusal:
                self._send_to_clients(api.notification(packet.id, f"not sent: {refusal}"))
                return self._report_result(packet, _ERRORS.get(refusal.why, "NO_INTERFACE"))
            if is_text:
                self._last_text_s = time.monotonic()
            if waiting := self._unconfirmed.get(packet.id):
                waiting.tries += 1
                retry = partial(self._retry, packet.id)
                asyncio.get_running_loop().call_later(self._reply_time_s(payload), retry)
            return None

        try:
            # Nobody acknowledges a broadcast: hearing it relayed serves instead.
            asking = packet.want_ack and packet.to != EVERYONE
            payload = self._sealer.seal(replace(packet, want_ack=asking))
        except Malformed:
            return self._refuse(packet, "PKI_FAILED", "that node's key is not a usable one")
        self._seen.append((packet.sender, packet.id, True))
        return self.station.send([payload], back_off, done)

    def _retry(self, packet_id: int) -> None:
        if not (waiting := self._unconfirmed.get(packet_id)):
            return
        if waiting.relayed:
            del self._unconfirmed[packet_id]
        elif waiting.tries < _TRIES:
            self._send(waiting.packet)
        else:
            self._report_result(waiting.packet, "MAX_RETRANSMIT")

    def _refuse(self, packet: Packet, error: str, line: str) -> None:
        self.station.note(f"refused a client's packet: {line}")
        self._send_to_clients(api.notification(packet.id, line))
        self._report_result(packet, error)

    def _report_result(self, packet: Packet, error: str) -> None:
        """Tell the clients what became of a packet of theirs."""
        if error != _ACK:
            self._unconfirmed.pop(packet.id, None)
        self._send_to_clients(
            self._own_message(building.data_message(ROUTING, _routing(error), packet.id))
        )

    def _own_message(self, data: bytes) -> bytes:
        packet = Packet(sender=self._own.number, to=self._own.number, data=data)
        return api.packet_message(packet, int(time.time()))

    def _send_to_clients(self, message: bytes) -> bool:
        """Whether any client was there."""
        clients = [client for client in self.station.clients if client in self._ready]
        for client in clients:
            client.write(length_frame(message))
        return bool(clients)

    def heard(self, frame: Frame) -> None:
        known = self._nodes.get(building.sender_of(frame.payload))
        try:
            require(frame.crc == "ok")
            packet = self._sealer.open(frame.payload, known.public_key if known else None)
        except Malformed:
            return
        on_channel = packet.channel is not None and not packet.peer_key
        direct_text = on_channel and packet.to != EVERYONE and packet.contents["portnum"] == TEXT
        if direct_text and not self._setup.identity.licensed:
            return  # as nodes do: anyone on the channel could have put that sender's number
        if packet.sender == self._own.number:
            self._hear_own(packet)
            return
        mark = packet.sender, packet.id, packet.channel is not None
        if not (repeat := mark in self._seen):
            self._seen.append(mark)
        if not repeat or packet.hop_limit == packet.hop_start:  # a retry: our answer was lost
            self._answer(packet)
        if repeat or packet.channel is None:
            return
        try:
            packet = self._learn(packet, frame)
        except Malformed:
            return
        if packet.to in (EVERYONE, self._own.number):
            contents = packet.contents
            if packet.to != EVERYONE:
                self._unconfirmed.pop(contents.get("request_id", 0), None)
            signal = {"rx_snr": round(frame.snr_db, 2), "rx_rssi": strength_dbm(frame)}
            message = api.packet_message(packet, int(time.time()), **signal)
            if not self._send_to_clients(message) and contents["portnum"] == TEXT:
                self._kept.append(message)

    def _hear_own(self, packet: Packet) -> None:
        if (packet.sender, packet.id, True) not in self._seen:
            self.station.note("heard another sender with our number; give each its own `node_file`")
        elif (waiting := self._unconfirmed.get(packet.id)) and not waiting.relayed:
            waiting.relayed = True
            self._report_result(packet, _ACK)

    def _learn(self, packet: Packet, frame: Frame) -> Packet:
        """Returns the packet as clients may trust it. Raises Malformed, also for an impostor."""
        node = self._nodes.pop(packet.sender, None) or api.Node(packet.sender)
        self._nodes[packet.sender] = node
        if len(self._nodes) > _MOST_NODES:
            del self._nodes[next(iter(self._nodes))]
        node.snr_db, node.heard_at = round(frame.snr_db, 2), int(time.time())
        if packet.hop_limit <= packet.hop_start > 0:
            node.hops = packet.hop_start - packet.hop_limit
        contents = packet.contents
        channel = packet.channel or 0
        # Anyone can send under a public key, so that never takes a node off a private channel.
        may_move = not (node.channel and self._is_private(node.channel)) or self._is_private(
            channel
        )
        if may_move and not node.user:  # until it announces itself, any sign of its channel will do
            node.channel = channel or node.channel
        if contents["portnum"] == NODEINFO:
            node.learn_user(contents["payload"])
            if may_move:
                node.channel = channel
            # Clients file a user under the id inside it, so that must be the sender's.
            return replace(packet, data=api.rewritten_data(packet.data, payload=node.user))
        if contents["portnum"] == building.POSITION:
            node.learn_position(contents["payload"])
        return packet

    def _answer(self, packet: Packet) -> None:
        """All that goes out unasked by a client: an acknowledgement, or our name."""
        if packet.to != self._own.number or not self.station.settings.transmit:
            return
        contents = {} if packet.channel is None else packet.contents
        if contents.get("portnum") == NODEINFO and contents.get("want_response"):
            self._send_nodeinfo(packet.channel, packet.sender, packet.id)
        elif contents.get("portnum") == ROUTING and contents["payload"] == _routing(_UNKNOWN_KEY):
            self._send_nodeinfo(packet.channel, packet.sender)
        elif packet.want_ack:
            # Told that we lack its key, a node sends it.
            unread = "NO_CHANNEL" if self._setup.identity.licensed else _UNKNOWN_KEY
            error = unread if packet.channel is None else _ACK
            data = building.data_message(ROUTING, _routing(error), packet.id)
            ack = Packet(sender=packet.to, to=packet.sender, channel=packet.channel or 0, data=data)
            self._send(replace(ack, channel=self._channel_for(ack)))

    def _send_nodeinfo(self, channel: int | None, to: int = EVERYONE, request_id: int = 0) -> None:
        if time.monotonic() - self._nodeinfo_sent_s > _NODEINFO_SPACING_S:
            self._nodeinfo_sent_s = time.monotonic()
            data = building.data_message(NODEINFO, self._setup.identity.user, request_id)
            self._send(Packet(sender=self._own.number, to=to, channel=channel, data=data))

    def back_off(self) -> Iterator[float]:
        """Random slots, from a window that grows with the channel's use; again if it is busy."""
        while True:
            yield random.randrange(self._window_slots) * self._slot_s
            if self.station.activity.clear:
                return
            yield self._slot_s

    @property
    def _window_slots(self) -> int:
        least, most = _WINDOW_BITS
        return 1 << least + int((most - least) * self.station.channel_use)

    @property
    def _slot_s(self) -> float:
        return _SLOT_SYMBOLS * (1 << self._setup.sf) / self._setup.bw + _SLOT_EXTRA_S

    def _reply_time_s(self, payload: bytes) -> float:
        """By when a neighbour that drew the last slot would have relayed or answered it."""
        assert self.station.profile
        slots = self._window_slots + 2 * _WINDOW_BITS[1] + (1 << sum(_WINDOW_BITS) // 2)
        air_s = self.station.profile.frame(payload).duration_s
        return 2 * air_s + slots * self._slot_s + _PROCESSING_S
