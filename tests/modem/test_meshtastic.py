"""The Meshtastic node, between the real library and a neighbour on the air."""

import base64
import struct
import sys
from contextlib import contextmanager

import pytest

from tests.modem import meshtastic_node as node
from tests.modem.meshtastic_node import NODEINFO, NUMBER, POSITION, ROUTING, TEXT, TRACEROUTE, mesh
from tests.modem.running import connected, program, read_independently, running
from tests.radios.standins.air import PATIENCE_S, wait_until

FREQ = 915e6
AIR = {"sf": 7, "bw": 250e3, "sync_word": 0x2B, "preamble": 16}
USER = mesh.User(long_name="Hill top", short_name="HT", public_key=node.PUBLIC_KEY)


@contextmanager
def short_fast(ether, pluto, **keywords):
    def put(payload):
        count = len(modem.heard)
        ether.put(payload, FREQ, **AIR)
        wait_until(lambda: len(modem.heard) > count)

    with running("meshtastic", pluto, freq=FREQ, sf=7, bw=250e3, **keywords) as modem:
        modem.put = put
        modem.sent = lambda index: read_independently(pluto.burst(index), FREQ, **AIR)[0]
        yield modem


def sealed(*contents, **header):
    return node.sealed(*contents, modem="ShortFast", **header)


def decoded(client):
    return client.heard.get(timeout=PATIENCE_S)["decoded"]


def settle(modem):
    """Send a frame, behind whatever the node has queued in answer."""
    modem.send(b"last").result(PATIENCE_S)


def test_a_listening_node_learns_its_neighbours_keeps_texts_and_refuses_to_send(ether, pluto):
    place = mesh.Position(latitude_i=-338688000, longitude_i=1512093000, altitude=-12)
    with short_fast(ether, pluto) as modem:
        modem.put(sealed(NODEINFO, USER.SerializeToString()))
        modem.put(sealed(POSITION, place.SerializeToString(), flags=0x61))
        modem.put(text := sealed(TEXT, b"while you were out", flags=0x62))
        modem.put(text)
        with node.client(modem.address.port) as client:
            neighbour = client.nodes["!a1b2c3d4"]
            assert (neighbour["user"]["longName"], neighbour["hopsAway"]) == ("Hill top", 1)
            assert neighbour["position"]["latitude"] == pytest.approx(-33.8688)
            assert neighbour["position"]["altitude"] == -12
            assert decoded(client)["text"] == "while you were out"
            sent = client.sendText("hello")
            refusal = decoded(client)
            assert (refusal["requestId"], refusal["routing"]["errorReason"]) == (
                sent.id,
                "NO_INTERFACE",
            )
    assert modem.notes.matching("add `transmit`") and not pluto.sent


def test_direct_messages_go_both_ways_under_public_keys_and_are_acknowledged(ether, pluto):
    with (
        short_fast(ether, pluto, transmit=True) as modem,
        node.client(modem.address.port) as client,
    ):
        client.sendText("who are you?", NUMBER)
        assert decoded(client)["routing"]["errorReason"] == "PKI_SEND_FAIL_PUBLIC_KEY"
        asked = node.opened(modem.sent(0))
        assert (asked.to, asked.data.portnum, asked.data.want_response) == (NUMBER, NODEINFO, True)
        modem.put(sealed(NODEINFO, USER.SerializeToString(), asked.id, to=asked.sender))
        assert decoded(client)["user"]["id"] == "!a1b2c3d4"
        impostor = mesh.User(long_name="Impostor", public_key=bytes(range(32)))
        modem.put(sealed(NODEINFO, impostor.SerializeToString()))
        modem.put(sealed(TEXT, b"forged", to=client.myInfo.my_node_num, flags=0x6B))

        client.sendText("for you alone", NUMBER, wantAck=True)
        introduction = node.opened(modem.sent(1))
        key, own = mesh.User.FromString(introduction.data.payload).public_key, introduction.sender
        ours = node.opened(modem.sent(2), peer_key=key)
        assert (ours.to, ours.flags, ours.channel_hash) == (NUMBER, 0x6B, 0)
        assert ours.data.payload == b"for you alone"
        modem.put(sealed(ROUTING, b"\x18\x00", ours.id, to=own))
        assert decoded(client)["requestId"] == ours.id

        modem.put(theirs := sealed(TEXT, b"and for you", to=own, flags=0x6B, peer_key=key))
        assert decoded(client)["text"] == "and for you"
        ack = node.opened(modem.sent(3))
        assert (ack.to, ack.data.portnum, ack.data.payload) == (NUMBER, ROUTING, b"\x18\x00")
        assert ack.data.request_id == int.from_bytes(theirs[8:12], "little")


def test_a_packet_meant_for_one_public_key_goes_under_no_other_key(ether, pluto):
    with (
        short_fast(ether, pluto, transmit=True) as modem,
        node.client(modem.address.port) as client,
    ):
        modem.put(sealed(NODEINFO, USER.SerializeToString()))
        decoded(client)
        for to, port, key in [
            (NUMBER, POSITION, None),  # which nodes send under the channel's key
            (node.EVERYONE, TEXT, None),
            (NUMBER, TEXT, bytes(range(32))),  # the client knew another node by this number
        ]:
            client.sendData(b"secret", to, port, wantAck=True, pkiEncrypted=True, publicKey=key)
            assert decoded(client)["routing"]["errorReason"] == "PKI_FAILED"
        assert not pluto.sent
        client.sendData(b"secret", NUMBER, TEXT, pkiEncrypted=True, publicKey=node.PUBLIC_KEY)
        key = mesh.User.FromString(node.opened(modem.sent(0)).data.payload).public_key
        assert node.opened(modem.sent(1), peer_key=key).data.payload == b"secret"


def test_a_node_that_says_it_lacks_our_key_is_sent_it(ether, pluto):
    lacking = mesh.Routing(error_reason="PKI_UNKNOWN_PUBKEY").SerializeToString()
    with short_fast(ether, pluto, transmit=True) as modem:
        modem.put(sealed(ROUTING, lacking, 7, to=modem.dialect._own.number))
        settle(modem)
    assert len(pluto.sent) == 2
    introduction = node.opened(modem.sent(0))
    assert (introduction.to, introduction.data.portnum) == (NUMBER, NODEINFO)
    assert len(mesh.User.FromString(introduction.data.payload).public_key) == 32


def test_an_unreadable_message_is_answered_once_however_many_relay_it(ether, pluto):
    with (
        short_fast(ether, pluto, transmit=True) as modem,
        node.client(modem.address.port) as client,
    ):
        own, key = client.myInfo.my_node_num, modem.dialect._setup.identity.public_key
        text = sealed(TEXT, b"from a stranger", to=own, flags=0x6B, peer_key=key)
        for flags in b"\x6b\x6a\x69":
            modem.put(text[:12] + bytes([flags]) + text[13:])
            settle(modem)
        assert len(pluto.sent) == 1 + 3
        answer = mesh.Routing.FromString(node.opened(modem.sent(0)).data.payload)
        assert answer.error_reason == mesh.Routing.PKI_UNKNOWN_PUBKEY
        modem.put(sealed(NODEINFO, USER.SerializeToString()))
        decoded(client)
        modem.put(text)
        assert decoded(client)["text"] == "from a stranger"


def test_a_relayed_broadcast_is_acknowledged_and_one_unheard_is_tried_three_times(
    ether, pluto, monkeypatch
):
    with (
        short_fast(ether, pluto, transmit=True) as modem,
        node.client(modem.address.port) as client,
    ):
        sent = client.sendText("hello", wantAck=True)
        payload = modem.sent(1)
        modem.put(payload[:12] + b"\x62" + payload[13:])
        ack = decoded(client)
        assert (ack["requestId"], ack["routing"]["errorReason"]) == (sent.id, "NONE")

        monkeypatch.setattr(modem.dialect._sender, "_reply_time_s", lambda _: 0)
        client.sendData(b"anyone?", wantAck=True)
        assert decoded(client)["routing"]["errorReason"] == "MAX_RETRANSMIT"
    assert len(pluto.sent) == 5 and modem.sent(2) == modem.sent(4)


def test_the_meshtastic_library_adds_a_contact_that_outlasts_a_restart(ether, pluto):
    contact = node.meshtastic.protobuf.admin_pb2.SharedContact(node_num=NUMBER, user=USER)
    link = base64.urlsafe_b64encode(contact.SerializeToString()).decode()
    with short_fast(ether, pluto) as modem, node.client(modem.address.port) as client:
        client.localNode.addContactURL(f"https://meshtastic.org/v/#{link}")
        wait_until(lambda: len(modem.dialect._contacts))
    assert not modem.notes.matching("refused")
    with (
        short_fast(ether, pluto, transmit=True) as modem,
        node.client(modem.address.port) as client,
    ):
        assert client.nodes["!a1b2c3d4"]["user"]["longName"] == "Hill top"
        client.sendText("for you alone", "!a1b2c3d4")
        key = mesh.User.FromString(node.opened(modem.sent(0)).data.payload).public_key
        assert node.opened(modem.sent(1), peer_key=key).data.payload == b"for you alone"
        client.localNode.removeNode("!a1b2c3d4")
        wait_until(lambda: not len(modem.dialect._contacts))


def test_the_meshtastic_program_traces_a_route_there_and_back(ether, pluto):
    with short_fast(ether, pluto, transmit=True) as modem:
        words = "--host", f"127.0.0.1:{modem.address.port}", "--traceroute", "!a1b2c3d4"
        with program(sys.executable, "-um", "meshtastic", *words) as cli:
            request = node.opened(modem.sent(1))
            wait_until(lambda: not modem.station.queue.waiting)
            route = mesh.RouteDiscovery(snr_towards=[-13]).SerializeToString()
            modem.put(sealed(TRACEROUTE, route, request.id, to=request.sender))
            cli.lines.wait_for(r"--> a1b2c3d4 \(-3.25dB\)")
            back = cli.lines.wait_for(r"^a1b2c3d4 --> !\w+ \(([\d.]+)dB\)")
    assert float(back[1]) == pytest.approx(modem.heard[0].snr_db, abs=0.13)


def ask(client, last, **request):
    """The answers up to one of a kind."""
    message = mesh.ToRadio(**request).SerializeToString()
    client.sendall(b"\x94\xc3" + struct.pack(">H", len(message)) + message)
    answers = {}
    with client.makefile("rb", 0) as stream:
        while last not in answers:
            magic, length = struct.unpack(">HH", stream.read(4))
            assert magic == 0x94C3 and length <= 512
            answer = mesh.FromRadio.FromString(stream.read(length))
            kind = answer.WhichOneof("payload_variant")
            answers.setdefault(kind, []).append(getattr(answer, kind))
    return answers


def test_the_phone_apps_two_step_handshake_is_answered_and_admin_stays_off_the_air(ether, pluto):
    admin = node.meshtastic.protobuf.admin_pb2.AdminMessage
    with short_fast(ether, pluto, transmit=True) as modem, connected(modem) as client:
        modem.put(sealed(NODEINFO, USER.SerializeToString()))
        first = ask(client, "config_complete_id", want_config_id=69420)
        (own,) = first["node_info"]
        assert own.user.id == f"!{first['my_info'][0].my_node_num:08x}"
        assert first["metadata"][0].firmware_version >= "2.5.14"
        assert (first["channel"][0].role, first["channel"][0].settings.psk) == (1, b"\1")
        (lora,) = (config.lora for config in first["config"] if config.HasField("lora"))
        assert (lora.hop_limit, lora.ModemPreset.Name(lora.modem_preset)) == (3, "SHORT_FAST")

        second = ask(client, "config_complete_id", want_config_id=69421)
        assert second.keys() == {"node_info", "config_complete_id"}
        assert [info.num for info in second["node_info"]] == [own.num, NUMBER]
        assert ask(client, "queueStatus", heartbeat={})["queueStatus"][0].free

        def tell_node(**message):
            data = {"portnum": "ADMIN_APP", "payload": admin(**message).SerializeToString()}
            packet = {"to": own.num, "id": 7, "decoded": data}
            return ask(client, "packet", packet=packet)["packet"][0].decoded.payload

        assert admin.FromString(tell_node(get_owner_request=True)).get_owner_response == own.user
        module = admin.FromString(tell_node(get_module_config_request="TELEMETRY_CONFIG"))
        assert module.get_module_config_response.HasField("telemetry")
        refusal = mesh.Routing.FromString(tell_node(set_config={"lora": {"tx_power": 30}}))
        assert refusal.error_reason == mesh.Routing.NOT_AUTHORIZED
    assert not ether.bursts[1:]


def test_the_meshtastic_program_exports_the_settings(ether, pluto):
    with short_fast(ether, pluto, name="Roof") as modem:
        host = f"127.0.0.1:{modem.address.port}"
        with program(sys.executable, "-m", "meshtastic", "--host", host, "--export-config") as cli:
            assert cli.wait(PATIENCE_S) == 0, cli.lines
    assert cli.lines.matching("^owner: Roof") and cli.lines.matching("modemPreset: SHORT_FAST")
    assert not modem.notes.matching("refused")
