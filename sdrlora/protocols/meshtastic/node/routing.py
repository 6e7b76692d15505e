"""How far an answer travels, and what the ends of a traceroute add to it."""

from dataclasses import replace

from sdrlora.protocols.meshtastic import protobuf
from sdrlora.protocols.meshtastic.building import TEXT, USUAL_HOPS, Packet
from sdrlora.protocols.meshtastic.node.api import rewritten_data
from sdrlora.protocols.meshtastic.packets import EVERYONE
from sdrlora.protocols.meshtastic.schemas import MESSAGES
from sdrlora.protocols.message import require

_SPARE_HOPS = 2  # since the way back may differ
_MOST_ROUTE = 8  # entries in each of a traceroute's lists
_UNKNOWN_SNR = -128


def hops_back(request: Packet) -> int:
    """The hop limit of an answer."""
    if (taken := request.hops_taken) is None:
        return USUAL_HOPS
    if not request.hop_start:
        return 0
    return max(taken, min(taken + _SPARE_HOPS, USUAL_HOPS))


def ack_hops(packet: Packet, repeat: bool) -> int | None:
    """The hop limit of the acknowledgement for a packet to us, or None if none is due.

    With 0, it only stops a neighbour from sending the packet again.
    """
    if repeat:  # from the sender itself, it is a retry: our answer was lost
        return 0 if packet.want_ack and packet.hop_limit == packet.hop_start else None
    if packet.channel is None:
        return hops_back(packet) if packet.want_ack else None
    if not packet.want_ack:
        handed_to_us = packet.next_hop == (packet.to & 0xFF or 0xFF)
        return 0 if handed_to_us and packet.hop_limit else None
    contents = packet.contents
    if contents["portnum"] == TEXT or not (contents.get("request_id") or contents.get("reply_id")):
        return hops_back(packet)
    # It is an answer itself. If that was flooded, its sender has heard it relayed, which will do.
    return 0 if packet.hops_taken == 0 or packet.next_hop else None


def traced(packet: Packet, snr_db: float) -> Packet:
    """A traceroute as it arrives: with the relays that did not sign it, and our SNR.

    Raises Malformed.
    """
    contents = packet.contents
    found = protobuf.select("RouteDiscovery", contents["payload"], MESSAGES["RouteDiscovery"])
    route = {name: list(found.get(name, ())) for name in MESSAGES["RouteDiscovery"]}
    require(all(len(entries) <= _MOST_ROUTE for entries in route.values()))
    require(all(-128 <= snr < 128 for snr in route["snr_towards"] + route["snr_back"]))
    way = ("route_back", "snr_back") if contents.get("request_id") else ("route", "snr_towards")
    relays, snrs = (route[name] for name in way)
    relays += [EVERYONE] * ((packet.hops_taken or 0) - len(relays))
    snrs += [_UNKNOWN_SNR] * (len(relays) - len(snrs))
    if len(snrs) < _MOST_ROUTE:
        snrs.append(max(_UNKNOWN_SNR + 1, min(127, round(4 * snr_db))))
    payload = protobuf.write("RouteDiscovery", **route)
    return replace(packet, data=rewritten_data(packet.data, payload=payload))
