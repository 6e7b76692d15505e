"""A Meshtastic node that relays nothing, as its clients see one over TCP or a serial line.

Here the node does the network's work: it encrypts, knows its neighbours, drops duplicates, and
gives and awaits acknowledgements. protocols/meshtastic/node/api.py has the messages.
"""

import asyncio
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

from sdrlora.frame import Frame
from sdrlora.modem.clients.client import Client
from sdrlora.modem.clients.framing import LengthFraming
from sdrlora.modem.dialect import Dialect
from sdrlora.modem.dialects.meshtastic import admin
from sdrlora.modem.dialects.meshtastic.addressing import NO_KEY, Addressing, client_packet
from sdrlora.modem.dialects.meshtastic.answering import Answers
from sdrlora.modem.dialects.meshtastic.sending import Sender
from sdrlora.modem.dialects.meshtastic.sessions import Refused, Sessions
from sdrlora.modem.dialects.meshtastic.setup import make_setup
from sdrlora.modem.station import Station, strength_dbm
from sdrlora.protocols.meshtastic import building, protobuf
from sdrlora.protocols.meshtastic.building import ACK, ADMIN, NODEINFO, POSITION, TEXT, Packet
from sdrlora.protocols.meshtastic.node import api, routing
from sdrlora.protocols.meshtastic.node.contacts import Contacts, KeyConflict, Node
from sdrlora.protocols.meshtastic.node.contacts_file import ContactsFile
from sdrlora.protocols.meshtastic.node.identity import node_path
from sdrlora.protocols.meshtastic.packets import EVERYONE
from sdrlora.protocols.message import Fields, Malformed, quoted

_MOST_REMEMBERED = 1024
_SAVE_SPACING_S = 60.0


class Meshtastic(Dialect):
    port = 4403
    preset = "meshtastic"
    reveals = "read every message and position, change the node's contacts"
    framing = LengthFraming

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._setup = setup = make_setup(station)
        self._sealer = building.Sealer(setup.identity, setup.channels)
        self._own = Node(setup.identity.number)
        self._own.learn_user(setup.identity.user)
        self._contacts = contacts = Contacts(self._own.number, setup.channels)
        self._file = ContactsFile(node_path(station.settings.node_file), contacts, station.note)
        self._sessions = Sessions(station, setup, self._own, contacts)
        self._addressing = Addressing(setup, contacts)
        self._sender = Sender(station, setup, self._sessions)
        self._answers = Answers(station, setup, contacts, self._sender)
        # Sender, id and whether it was read: an unread packet is new again once its key is known.
        self._seen: deque[tuple[int, int, bool]] = deque(maxlen=_MOST_REMEMBERED)

    @property
    def about(self) -> str:
        identity, channels = self._setup.identity, self._setup.channels
        names = (f"{key.name}{' (public)' * building.is_public(key)}" for key in channels)
        node = f"{protobuf.node_name(identity.number)} {quoted(identity.name)}"
        mode = ", in the clear as amateurs must" * identity.licensed
        return f"this node is {node}, on {', '.join(names)}{mode}"

    async def run(self) -> None:
        """Saves the contacts, on a thread of its own so that a slow disk holds up no packet."""
        with ThreadPoolExecutor(1, "contacts") as disk:
            try:
                while True:
                    await asyncio.sleep(_SAVE_SPACING_S)
                    if self._file.has_news(records := self._file.records()):
                        await asyncio.wrap_future(disk.submit(self._file.save, records))
            finally:
                disk.shutdown()
                self._file.save(self._file.records())

    def back_off(self) -> Iterator[float]:
        return self._sender.back_off()

    def handle(self, client: Client, message: bytes) -> None:
        request = protobuf.read("ToRadio", message)
        if "want_config_id" in request:
            self._sessions.configure(client, request["want_config_id"])
        elif "packet" in request:
            self._handle_packet(client, request["packet"])
        elif "heartbeat" in request:
            self._sessions.report_queue(client, 0)

    def _handle_packet(self, client: Client, fields: Fields) -> None:
        packet = client_packet(fields, self._own.number)
        self._sessions.report_queue(client, packet.id)
        try:
            if packet.to == self._own.number:
                self._handle_local_packet(client, packet)
            else:
                addressed = self._addressing.addressed(packet, fields)
                self._answers.introduce(self._addressing.channel_for(packet))
                self._sender.send_for_client(addressed)
        except Refused as refused:
            self.station.note(f"refused a client's packet: {refused}")
            self._sessions.report_result(packet, refused.error, str(refused))
            if refused.error == NO_KEY:
                self._answers.ask_for_key(packet.to, self._addressing.channel_for(packet))

    def _handle_local_packet(self, client: Client, packet: Packet) -> None:
        """What a client says to its own node stays off the air."""
        contents = packet.contents
        if contents["portnum"] == POSITION:
            self._own.learn_position(contents["payload"])
        if contents["portnum"] == ADMIN:
            request = protobuf.read("AdminMessage", contents["payload"])
            if answer := self._sessions.setup_for(client).admin_answer(request):  # may hold a key
                self._sessions.reply(client, building.data_message(ADMIN, answer, packet.id))
                return
            admin.obey(request, self._contacts, self.station.note)
        if packet.want_ack:
            self._sessions.report_result(packet, ACK)

    def heard(self, frame: Frame) -> None:
        node = self._contacts.get(building.sender_of(frame.payload))
        with suppress(Malformed):
            if frame.crc == "ok":
                self._receive(self._sealer.open(frame.payload, node.public_key), node, frame)

    def _receive(self, packet: Packet, node: Node, frame: Frame) -> None:
        """Raises Malformed, also for an impostor."""
        on_channel = packet.channel is not None and not packet.peer_key
        direct_text = on_channel and packet.to != EVERYONE and packet.contents["portnum"] == TEXT
        if direct_text and not self._setup.identity.licensed:
            return  # as nodes do: anyone on the channel could have put that sender's number
        if packet.sender == self._own.number:
            self._sender.hear_own(packet)
            return
        mark = packet.sender, packet.id, packet.channel is not None
        if not (repeat := mark in self._seen):
            self._seen.append(mark)
        if fresh := not repeat and packet.channel is not None:
            packet = self._learn(packet, node, frame)
        if packet.to not in (EVERYONE, self._own.number):
            return
        self._answers.answer(packet, repeat)
        if fresh:
            if packet.to != EVERYONE:
                self._sender.confirm(packet.contents.get("request_id", 0))
            self._sessions.deliver(packet, node.snr_db, strength_dbm(frame))

    def _learn(self, packet: Packet, node: Node, frame: Frame) -> Packet:
        """Returns the packet as clients may trust it. Raises Malformed."""
        contents, channel = packet.contents, packet.channel or 0
        if is_name := contents["portnum"] == NODEINFO:
            self._learn_user(node, contents["payload"])
            packet = replace(
                packet, data=api.rewritten_data(packet.data, payload=node.user_message)
            )
        elif contents["portnum"] == POSITION:
            node.learn_position(contents["payload"])
        elif contents["portnum"] == building.TRACEROUTE:
            packet = routing.traced(packet, frame.snr_db)
        # A node answers on the channel of the question, which need not be its own.
        prompted = contents.get("request_id") in self._answers.questions
        if not packet.peer_key:  # which is on no channel
            self._contacts.place(node, channel, announced=is_name and not prompted)
        node.snr_db, node.heard_at = round(frame.snr_db, 2), int(time.time())
        if packet.hops_taken is not None:
            node.hops = packet.hops_taken
        self._contacts.keep(node)
        return packet

    def _learn_user(self, node: Node, message: bytes) -> None:
        try:
            node.learn_user(message)
        except KeyConflict:
            self.station.note(
                f"ignored another key for {protobuf.node_name(node.number)}; "
                "if that node was reset, remove it in the client"
            )
            raise
