"""What the Meshtastic node sends unasked. Expected values are those of the firmware's rules."""

from types import SimpleNamespace

import pytest

from sdrlora.transmit.airtime import Airtime
from tests.modem import meshtastic_node as node
from tests.modem.bench import SNR_DB, bench
from tests.modem.meshtastic_node import EVERYONE, NODEINFO, NUMBER, ROUTING, TEXT, TRACEROUTE, mesh
from tests.modem.test_meshtastic import USER

WANT_ACK, TELEMETRY = 0x08, 67
NAME = USER.SerializeToString()


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(s=0.0)
    monkeypatch.setattr("sdrlora.modem.dialects.meshtastic.answering.monotonic", lambda: clock.s)
    return clock


@pytest.fixture
def ours(radio, clock):
    """It knows the node NUMBER."""
    with bench(radio) as ours:
        ours.hear(node.sealed(NODEINFO, NAME))
        yield ours


def flags(start, taken=0, want_ack=True):
    return start << 5 | start - taken | WANT_ACK * want_ack


def question(port, payload=b"", **header):
    data = mesh.Data(portnum=port, payload=payload, want_response=True, bitfield=2)
    return node.wrapped(data.SerializeToString(), **header)


def id_of(payload):
    return int.from_bytes(payload[8:12], "little")


def ports(packets):
    return [packet.data.portnum for packet in packets]


def test_an_acknowledgement_goes_as_far_as_the_message_came(ours):
    direct = {"to": ours.own.number, "peer_key": ours.own.public_key}
    for start, taken, hops in [(7, 5, 5), (7, 7, 7), (3, 3, 3), (3, 1, 3), (3, 0, 2), (0, 0, 0)]:
        ours.hear(text := node.sealed(TEXT, b"hi", flags=flags(start, taken), **direct))
        (ack,) = ours.take()
        assert (ack.to, ack.flags, ack.data.request_id) == (NUMBER, hops << 5 | hops, id_of(text))
    old = mesh.Data(portnum=TELEMETRY).SerializeToString()  # before 2.3: no hop start, no bitfield
    ours.hear(node.wrapped(old, to=ours.own.number, flags=WANT_ACK | 1))
    assert [ack.flags for ack in ours.take()] == [0x63]


def test_an_acknowledgement_of_an_acknowledgement_is_never_flooded(ours):
    to, us = {"to": ours.own.number}, ours.own.number & 0xFF or 0xFF
    for header, answers in [
        ({"flags": flags(3)}, [0]),
        ({"flags": flags(3, 2)}, []),
        ({"flags": flags(3, 2), "next_hop": us}, [0]),
        ({"flags": flags(3, want_ack=False)}, []),
        ({"flags": flags(3, want_ack=False), "next_hop": us}, [0]),  # or the relay would retry
        ({"flags": flags(0, want_ack=False), "next_hop": us}, []),  # such as ours, so it ends
    ]:
        ours.hear(node.sealed(ROUTING, b"\x18\0", 77, **to, **header))
        assert [ack.flags for ack in ours.take()] == answers, header


def test_a_retry_is_acknowledged_to_the_neighbour_alone(ours):
    text = node.sealed(TEXT, b"hi", to=ours.own.number, peer_key=ours.own.public_key, flags=0x6B)
    assert [len(ours.hear(text)) for _ in range(2)] == [1, 0]
    assert [ack.flags for ack in ours.take()] == [0x42, 0]


def test_a_broadcast_request_for_names_is_answered_seldom(ours, clock):
    ours.hear(request := question(NODEINFO, NAME))
    (reply,) = ours.take()
    assert (reply.to, reply.data.request_id) == (NUMBER, id_of(request))
    assert mesh.User.FromString(reply.data.payload).public_key == ours.own.public_key
    assert not reply.data.want_response
    for clock.s, sender, answered in [
        (599, 5, False),
        (601, NUMBER, False),
        (602, 5, True),
        (12 * 3600 + 1, NUMBER, True),
    ]:
        ours.hear(question(NODEINFO, NAME, sender=sender))
        assert len(ours.take()) == answered


def test_a_request_that_gets_no_name_is_still_acknowledged(ours):
    for _ in range(2):
        ours.hear(question(NODEINFO, NAME, to=ours.own.number, flags=0x6B))
    assert ports(ours.take()) == [NODEINFO, ROUTING]


def test_a_stranger_is_asked_for_its_name_unless_it_is_far_or_the_channel_busy(ours, clock):
    ours.hear(node.sealed(TEXT, b"known"))
    ours.hear(node.sealed(TEXT, b"far", sender=5, flags=flags(7, 6, False)))
    ours.hear(node.sealed(TEXT, b"unreadable", sender=5, key=bytes(range(16))))
    ours.hear(node.sealed(TELEMETRY, b"", sender=5, to=6))
    ours.station.count(SimpleNamespace(duration_s=16))  # of the last minute
    ours.hear(node.sealed(TEXT, b"busy", sender=5))
    assert not ours.sent
    ours.station._heard = Airtime()
    for clock.s, asked in [(0, [5]), (599, []), (601, [5])]:
        ours.hear(node.sealed(TEXT, b"hello", sender=5))
        questions = ours.take()
        assert [packet.to for packet in questions] == asked
    assert questions[0].data.want_response and ports(questions) == [NODEINFO]


def test_no_name_is_given_on_a_channel_that_is_four_tenths_full(ours):
    ours.station.count(SimpleNamespace(duration_s=25))
    ours.hear(question(NODEINFO, NAME))
    assert not ours.sent


def test_a_direct_message_that_fails_asks_for_the_key_once_a_minute(ours, clock):
    for clock.s, asked in [(0, [5]), (59, []), (61, [5])]:
        assert ours.send(TEXT, b"secret", to=5) == "PKI_SEND_FAIL_PUBLIC_KEY"
        assert [packet.to for packet in ours.take() if packet.data.want_response] == asked


def test_a_traceroute_comes_back_with_our_snr_and_the_relays_that_did_not_sign(ours, clock):
    route = mesh.RouteDiscovery(route=[9], snr_towards=[-30]).SerializeToString()
    ours.hear(request := question(TRACEROUTE, route, to=ours.own.number, flags=flags(7, 4)))
    (reply,) = ours.take()
    assert (reply.to, reply.flags, reply.data.request_id) == (NUMBER, 0x84, id_of(request))
    assert mesh.RouteDiscovery.FromString(reply.data.payload) == mesh.RouteDiscovery(
        route=[9, *[EVERYONE] * 3], snr_towards=[-30, -128, -128, -128, int(4 * SNR_DB)]
    )
    too_long = mesh.RouteDiscovery(route=[9] * 40).SerializeToString()
    for clock.s, payload, header, answers in [
        (9, b"", {"to": ours.own.number, "flags": 0x6B}, [ROUTING]),
        (30, b"", {"flags": 0x62}, []),  # a flood, which every node would answer
        (30, too_long, {"to": ours.own.number}, []),
        (30, b"", {"flags": 0}, [TRACEROUTE]),
    ]:
        ours.hear(question(TRACEROUTE, payload, **header))
        assert ports(ours.take()) == answers


def provocations(own, sender):
    lacking = mesh.Routing(error_reason="PKI_UNKNOWN_PUBKEY").SerializeToString()
    direct = {"to": own, "sender": sender, "flags": flags(7, 7)}
    yield question(NODEINFO, NAME, **direct)
    yield question(TRACEROUTE, **direct)
    yield node.sealed(ROUTING, lacking, 7, **direct)
    yield node.sealed(TELEMETRY, b"", **direct)
    yield node.sealed(TEXT, b"unreadable", key=bytes(range(16)), **direct)


@pytest.mark.parametrize(
    ("keywords", "share"), [({}, 0.1), ({"region": "EU_868"}, 0.05), ({"duty_cycle": 1}, 0.005)]
)
def test_answers_keep_to_their_share_of_the_air(radio, clock, keywords, share):
    with bench(radio, **keywords) as ours:
        for clock.s in range(0, 600, 10):
            for payload in provocations(ours.own.number, 100 + clock.s):
                ours.hear(payload)
        air_s = [ours.station.profile.frame(payload).duration_s for payload in ours.sent]
        assert sum(air_s[:-1]) < 600 * share <= sum(air_s)
        assert not any(packet.flags & WANT_ACK for packet in ours.take())  # so none is retried
        assert ours.send(TEXT, b"a client's", to=EVERYONE) is None and TEXT in ports(ours.take())
        clock.s += 600
        ours.hear(node.sealed(TELEMETRY, b"", to=ours.own.number, flags=0x6B))
        assert ROUTING in ports(ours.take())


def test_answers_leave_the_queue_to_the_clients(ours):
    ours.stuck = True
    for _ in range(40):
        ours.hear(node.sealed(TELEMETRY, b"", to=ours.own.number, flags=0x6B))
    assert len(ours.sent) == 4


def test_a_node_that_only_listens_answers_nothing(radio):
    with bench(radio, transmit=False) as ours:
        for payload in provocations(ours.own.number, 5):
            ours.hear(payload)
        ours.hear(node.sealed(TEXT, b"a stranger", sender=6))
        ours.send(TEXT, b"hi", to=7)
        assert not ours.sent


def test_an_amateurs_answer_goes_in_the_clear_behind_the_call_sign(radio):
    keywords = {"preset": "meshtastic-narrowfast", "region": "ITU1_70CM", "name": "N0CALL"}
    with bench(radio, **keywords) as ours:
        ours.hear(question(TRACEROUTE, to=ours.own.number, modem="NarrowFast", key=b""))
        call_sign, trace, *_ = ours.take(key=b"")
    assert mesh.User.FromString(call_sign.data.payload).long_name == "N0CALL"
    assert (call_sign.to, trace.data.portnum) == (EVERYONE, TRACEROUTE)
