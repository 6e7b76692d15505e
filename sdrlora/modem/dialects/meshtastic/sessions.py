"""What the node tells its clients: its settings, packets off the air, and what became of theirs."""

import time
from collections import deque
from weakref import WeakSet

from sdrlora.modem.clients.client import Client
from sdrlora.modem.clients.framing import length_frame
from sdrlora.modem.station import Station
from sdrlora.modem.transmit_queue import MOST_QUEUED
from sdrlora.protocols.meshtastic import building
from sdrlora.protocols.meshtastic.building import TEXT, Packet
from sdrlora.protocols.meshtastic.node import api
from sdrlora.protocols.meshtastic.node.contacts import Contacts, Node

_MOST_KEPT = 32


class Refused(Exception):
    """A client's packet. `error` is one of the schema's `Error` values."""

    def __init__(self, error: str, line: str) -> None:
        super().__init__(line)
        self.error = error


class Sessions:
    def __init__(self, station: Station, setup: api.Setup, own: Node, contacts: Contacts) -> None:
        self._station, self._own, self._contacts = station, own, contacts
        self._setup, self._remote_setup = setup, setup.without_secrets()
        self._ready: WeakSet[Client] = WeakSet()
        self._kept: deque[bytes] = deque(maxlen=_MOST_KEPT)  # texts that came with no client there

    def setup_for(self, client: Client) -> api.Setup:
        return self._setup if client.local else self._remote_setup

    def configure(self, client: Client, number: int) -> None:
        self._own.heard_at = int(time.time())
        messages = [api.node_info(self._own)]
        if number != api.ONLY_NODES:
            setup = self.setup_for(client)
            if setup != self._setup:
                self._station.note(
                    f"{client} is not on this machine, so it gets stand-ins for keys"
                )
            messages = [setup.my_info(1 + len(self._contacts)), *messages, *setup.settings()]
        if number != api.ONLY_CONFIG:
            messages += map(api.node_info, self._contacts)
        messages.append(api.from_radio(config_complete_id=number))
        if number != api.ONLY_CONFIG:
            messages += self._kept
            self._kept.clear()
        self._ready.add(client)
        client.write(b"".join(map(length_frame, messages)))

    def report_queue(self, client: Client, packet_id: int) -> None:
        """Never reported as full: the client would wait for an update that may not come."""
        free = max(1, MOST_QUEUED - self._station.queue.waiting)
        status = {"free": free, "maxlen": MOST_QUEUED, "mesh_packet_id": packet_id}
        client.write(length_frame(api.from_radio(queueStatus=status)))

    def report_result(self, packet: Packet, error: str, warning: str | None = None) -> None:
        if warning:
            self._tell_all(api.notification(packet.id, warning))
        self._tell_all(self._own_message(building.routing_message(error, packet.id)))

    def reply(self, client: Client, data: bytes) -> None:
        """To this client alone."""
        client.write(length_frame(self._own_message(data)))

    def deliver(self, packet: Packet, snr_db: float, strength_dbm: int) -> None:
        message = api.packet_message(packet, int(time.time()), rx_snr=snr_db, rx_rssi=strength_dbm)
        if not self._tell_all(message) and packet.contents["portnum"] == TEXT:
            self._kept.append(message)

    def _own_message(self, data: bytes) -> bytes:
        packet = Packet(sender=self._own.number, to=self._own.number, data=data)
        return api.packet_message(packet, int(time.time()))

    def _tell_all(self, message: bytes) -> bool:
        """Whether any client was there."""
        clients = [client for client in self._station.clients if client in self._ready]
        for client in clients:
            client.write(length_frame(message))
        return bool(clients)
