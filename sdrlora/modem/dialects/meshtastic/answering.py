"""All that goes out unasked by a client: acknowledgements, traceroutes and our name.

Anyone on the air can provoke these, under any number. So none is sent twice, and beside the
firmware's limits on names, all share one allowance of air time.
"""

import math
from collections import deque
from contextlib import suppress
from time import monotonic

from sdrlora.modem.dialects.meshtastic.sending import Sender
from sdrlora.modem.station import Station
from sdrlora.protocols.meshtastic import building, protobuf
from sdrlora.protocols.meshtastic.building import (
    ACK,
    NODEINFO,
    ROUTING,
    TRACEROUTE,
    USUAL_HOPS,
    Packet,
)
from sdrlora.protocols.meshtastic.node import api, routing
from sdrlora.protocols.meshtastic.node.contacts import Contacts
from sdrlora.protocols.meshtastic.packets import EVERYONE
from sdrlora.protocols.meshtastic.schemas import WANTS_RESPONSE
from sdrlora.protocols.message import Malformed
from sdrlora.transmit.airtime import Airtime

_UNKNOWN_KEY = "PKI_UNKNOWN_PUBKEY"
# The firmware's limits. A name is urgent when a direct message has failed for want of a key.
_NAME_SPACING_S, _URGENT_NAME_SPACING_S, _SAME_ASKER_SPACING_S = 600.0, 60.0, 12 * 3600.0
_BUSY_USE, _POLITE_USE = 0.4, 0.25  # of the channel: above these, no name is sent, or asked for
_FARTHEST_STRANGER = USUAL_HOPS + 2
# Ours. The firmware spaces only the traceroutes that it starts, by 30 s.
_TRACEROUTE_SPACING_S = 10.0
_SPAN_S, _MOST_SHARE = 600.0, 0.1
_MOST_WAITING = 4  # so that the queue has room for the clients
_MOST_QUESTIONS = 16


class Answers:
    def __init__(
        self, station: Station, setup: api.Setup, contacts: Contacts, sender: Sender
    ) -> None:
        self._station, self._contacts, self._sender = station, contacts, sender
        self._identity, self._transmits = setup.identity, setup.transmits
        self._share = min(_MOST_SHARE, station.duty_percent / 100 / 2)
        self._airtime, self._waiting = Airtime(_SPAN_S), 0
        self._introduced = False
        self._named_s = self._traced_s = -math.inf
        self._askers: dict[int, float] = {}  # when each was last told our name
        self.questions: deque[int] = deque(maxlen=_MOST_QUESTIONS)  # ids of requests for names

    def introduce(self, channel: int) -> None:
        """Our name goes to everyone before a client's first packet."""
        if self._transmits and not self._introduced:
            self._introduced, self._named_s = True, monotonic()
            if not self._identity.licensed:  # an amateur's goes anyway, as the call sign
                data = building.data_message(NODEINFO, self._identity.user)
                self._sender.send(self._packet(EVERYONE, channel, USUAL_HOPS, data))

    def ask_for_key(self, number: int, channel: int) -> None:
        """A client's message has failed without it."""
        hops = max(USUAL_HOPS, self._contacts.get(number).hops or 0)
        self._ask_name(number, channel, hops, _URGENT_NAME_SPACING_S)

    def answer(self, packet: Packet, repeat: bool) -> None:
        """A packet to us or to everyone. If a traceroute, it has been through `routing.traced`."""
        fresh = not repeat and packet.channel is not None
        responded = fresh and self._respond(packet)  # which serves as an acknowledgement
        if packet.to != EVERYONE and not responded:
            self._acknowledge(packet, repeat)
        if fresh and packet.to != EVERYONE and _says_it_lacks_our_key(packet):
            data = building.data_message(NODEINFO, self._identity.user)
            self._send_name(self._reply(packet, data), _URGENT_NAME_SPACING_S)
        elif fresh and self._is_worth_asking(packet):
            hops = routing.hops_back(packet)
            self._ask_name(packet.sender, self._channel_of(packet), hops, _NAME_SPACING_S)

    def _respond(self, request: Packet) -> bool:
        contents = request.contents
        wanted = contents.get("want_response") or contents.get("bitfield", 0) & WANTS_RESPONSE
        if wanted and contents["portnum"] == NODEINFO:
            return self._tell_name(request)
        return bool(wanted and contents["portnum"] == TRACEROUTE and self._return_trace(request))

    def _tell_name(self, request: Packet) -> bool:
        since_s = monotonic() - _SAME_ASKER_SPACING_S
        self._askers = {asker: told_s for asker, told_s in self._askers.items() if told_s > since_s}
        if request.sender in self._askers:
            return False
        data = building.data_message(NODEINFO, self._identity.user, request.id)
        if sent := self._send_name(self._reply(request, data), _NAME_SPACING_S):
            self._askers[request.sender] = monotonic()
        return sent

    def _return_trace(self, request: Packet) -> bool:
        flooded = request.to == EVERYONE and request.hop_limit != request.hop_start
        if flooded or monotonic() - self._traced_s < _TRACEROUTE_SPACING_S:
            return False
        data = building.data_message(TRACEROUTE, request.contents["payload"], request.id)
        if sent := self._send(self._reply(request, data)):
            self._traced_s = monotonic()
        return sent

    def _acknowledge(self, packet: Packet, repeat: bool) -> None:
        if (hops := routing.ack_hops(packet, repeat)) is not None:
            # Told that we lack its key, a node sends it.
            unread = "NO_CHANNEL" if self._identity.licensed else _UNKNOWN_KEY
            data = building.routing_message(unread if packet.channel is None else ACK, packet.id)
            ack = self._packet(packet.sender, self._channel_of(packet), hops, data)
            self._send(ack, first_claim=packet.channel is not None)

    def _is_worth_asking(self, packet: Packet) -> bool:
        return (
            not self._contacts.get(packet.sender).user
            and (packet.hops_taken or 0) <= _FARTHEST_STRANGER
            and self._station.channel_use < _POLITE_USE
        )

    def _ask_name(self, number: int, channel: int, hops: int, spacing_s: float) -> None:
        """A node asks for a name by giving its own."""
        data = building.data_message(NODEINFO, self._identity.user, asking=True)
        if self._send_name(question := self._packet(number, channel, hops, data), spacing_s):
            self.questions.append(question.id)

    def _send_name(self, packet: Packet, spacing_s: float) -> bool:
        if monotonic() - self._named_s < spacing_s or self._station.channel_use >= _BUSY_USE:
            return False
        if sent := self._send(packet):
            self._named_s = monotonic()
        return sent

    def _send(self, packet: Packet, first_claim: bool = False) -> bool:
        """Whether it was queued. Half of the allowance is kept for packets with `first_claim`."""

        def done(_: object) -> None:
            self._waiting -= 1

        if not self._transmits:
            return False
        share = self._share if first_claim else self._share / 2
        if self._waiting >= _MOST_WAITING or self._airtime.share(monotonic(), _SPAN_S) >= share:
            self._station.note("left a packet unanswered: answers have had their share of the air")
            return False
        self._airtime.add(monotonic(), self._sender.air_s(packet))
        self._waiting += 1
        self._sender.send(packet, done)
        return True

    def _reply(self, request: Packet, data: bytes) -> Packet:
        hops = routing.hops_back(request)
        return self._packet(request.sender, self._channel_of(request), hops, data)

    def _packet(self, to: int, channel: int, hops: int, data: bytes) -> Packet:
        own = self._identity.number
        return Packet(sender=own, to=to, channel=channel, hop_limit=hops, hop_start=hops, data=data)

    def _channel_of(self, packet: Packet) -> int:
        """The one that it came on, or else its sender's."""
        if packet.channel is None or packet.peer_key:
            return self._contacts.get(packet.sender).channel
        return packet.channel


def _says_it_lacks_our_key(packet: Packet) -> bool:
    with suppress(Malformed):
        if (contents := packet.contents)["portnum"] == ROUTING:
            return protobuf.read("Routing", contents["payload"]).get("error_reason") == _UNKNOWN_KEY
    return False
