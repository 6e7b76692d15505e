"""What the Meshtastic node keeps to itself, and what an amateur's must not."""

from types import SimpleNamespace

import pytest

from sdrlora.protocols.meshtastic.node.blurring import blurred
from tests.modem import meshtastic_node as node
from tests.modem.meshtastic_node import NODEINFO, NUMBER, POSITION, ROUTING, TEXT, mesh
from tests.modem.running import connected, read_independently, running
from tests.modem.test_meshtastic import USER, ask, decoded, settle, short_fast
from tests.radios.standins.air import wait_until

KEY = bytes(range(100, 116))
HIKERS = {"modem": "Hikers", "key": KEY}
SYDNEY = {"latitude_i": -338688000, "longitude_i": 1512093000}


@pytest.fixture
def keys(tmp_path):
    (file := tmp_path / "keys").write_text(f"meshtastic name=Hikers key={KEY.hex()}")
    return file


@pytest.mark.parametrize(
    ("bits", "latitude", "longitude"),
    # What the firmware's truncateCoordinate gives.
    [(13, -338427904, 1512308736), (16, -338657280, 1512079360), (32, *SYDNEY.values())],
)
def test_a_position_is_blurred_as_the_firmware_does_it(bits, latitude, longitude):
    rest = {"altitude": -12, "time": 1_700_000_000, "altitude_hae": -7, "sats_in_view": 9}
    position = blurred(mesh.Position(**SYDNEY, **rest).SerializeToString(), bits)
    assert mesh.Position.FromString(position) == mesh.Position(
        latitude_i=latitude, longitude_i=longitude, precision_bits=bits, **rest
    )


def test_no_bits_leave_only_the_time_and_a_request_gains_no_place():
    position = mesh.Position(**SYDNEY, altitude=5, time=7).SerializeToString()
    assert mesh.Position.FromString(blurred(position, 0)) == mesh.Position(time=7)
    assert mesh.Position.FromString(blurred(b"", 13)) == mesh.Position(precision_bits=13)


def test_a_phones_position_is_blurred_except_where_the_user_says(ether, pluto, keys):
    exact = mesh.Position(**SYDNEY).SerializeToString()
    with (
        short_fast(ether, pluto, transmit=True, keys=keys, position_bits="Hikers=32") as modem,
        node.client(modem.address.port) as client,
    ):
        told = [each.settings.module_settings for each in client.localNode.channels[:2]]
        assert [each.position_precision for each in told] == [13, 32]
        client.sendData(exact[:-1], portNum=POSITION)
        assert decoded(client)["routing"]["errorReason"] == "BAD_REQUEST"
        client.sendData(exact, portNum=POSITION)
        client.sendData(exact, portNum=POSITION, channelIndex=1)
        public, private = modem.sent(1), modem.sent(2)
    opened = node.opened(public)
    assert mesh.Position.FromString(opened.data.payload) == mesh.Position(
        latitude_i=-338427904, longitude_i=1512308736, precision_bits=13
    )
    assert len(public) == 16 + opened.data.ByteSize()  # no second, exact payload hides in it
    assert mesh.Position.FromString(node.opened(private, KEY).data.payload) == mesh.Position(
        **SYDNEY, precision_bits=32
    )


@pytest.mark.parametrize("first_heard", [(NODEINFO, USER.SerializeToString()), (TEXT, b"hi")])
def test_a_unicast_goes_on_the_channel_where_its_node_was_heard(ether, pluto, keys, first_heard):
    with (
        short_fast(ether, pluto, transmit=True, keys=keys) as modem,
        node.client(modem.address.port) as client,
    ):
        modem.put(node.sealed(*first_heard, **HIKERS))
        decoded(client)
        client.sendData(mesh.Position(**SYDNEY).SerializeToString(), NUMBER, POSITION)
        question = [(NODEINFO, NUMBER)] * (first_heard[0] == TEXT)
        sent = [node.opened(modem.sent(index), KEY) for index in range(len(question) + 2)]
    assert [(each.data.portnum, each.to) for each in sent] == [
        *question,
        (NODEINFO, node.EVERYONE),
        (POSITION, NUMBER),
    ]
    assert sent[-1].channel_hash == node.meshtastic.util.generate_channel_hash("Hikers", KEY)


def test_a_unicast_waits_until_its_nodes_channel_is_known(ether, pluto, keys):
    """As when the client knows the node from another radio."""
    position = mesh.Position(**SYDNEY).SerializeToString()
    with (
        short_fast(ether, pluto, transmit=True, keys=keys) as modem,
        node.client(modem.address.port) as client,
    ):
        for _ in range(2):  # a text on the public channel does not say which is its own
            client.sendData(position, NUMBER, POSITION)
            assert decoded(client)["routing"]["errorReason"] == "NO_CHANNEL"
            modem.put(node.sealed(TEXT, b"hi", modem="ShortFast"))
            decoded(client)
        client.sendData(position, NUMBER, POSITION, channelIndex=1)
        assert node.opened(modem.sent(0)).data.portnum == NODEINFO  # it is asked for its name
        assert node.opened(modem.sent(2), KEY).to == NUMBER
    assert len(pluto.sent) == 3


def test_a_public_announcement_takes_no_node_off_a_private_channel(ether, pluto, keys):
    with (
        short_fast(ether, pluto, transmit=True, keys=keys) as modem,
        node.client(modem.address.port) as client,
    ):
        for channel in (HIKERS, {"modem": "ShortFast"}):
            modem.put(node.sealed(NODEINFO, USER.SerializeToString(), **channel))
            decoded(client)
        client.sendData(mesh.Position(**SYDNEY).SerializeToString(), NUMBER, POSITION)
        assert node.opened(modem.sent(1), KEY).data.portnum == POSITION


def test_a_packet_for_a_private_primary_stays_there(ether, pluto, tmp_path):
    (keys := tmp_path / "keys").write_text(
        f"meshtastic name=ShortFast key={KEY.hex()}\nmeshtastic name=Open key=AQ=="
    )
    with (
        short_fast(ether, pluto, transmit=True, keys=keys) as modem,
        node.client(modem.address.port) as client,
    ):
        modem.put(node.sealed(NODEINFO, USER.SerializeToString(), modem="Open"))
        decoded(client)
        client.sendData(mesh.Position(**SYDNEY).SerializeToString(), NUMBER, POSITION)
        assert node.opened(modem.sent(1), KEY).data.portnum == POSITION


def test_a_direct_message_is_acknowledged_on_its_senders_channel(ether, pluto, keys):
    with short_fast(ether, pluto, transmit=True, keys=keys) as modem:
        own = modem.dialect._setup.identity
        modem.put(node.sealed(NODEINFO, USER.SerializeToString(), **HIKERS))
        modem.put(node.sealed(TEXT, b"hi", to=own.number, flags=0x6B, peer_key=own.public_key))
        ack = node.opened(modem.sent(0), KEY)
    assert (ack.to, ack.data.portnum) == (NUMBER, ROUTING)


def test_only_a_client_on_this_machine_gets_a_private_key(ether, pluto, keys, monkeypatch):
    admin = node.meshtastic.protobuf.admin_pb2.AdminMessage

    def channels_of(client):
        answers = ask(client, "config_complete_id", want_config_id=1)
        return answers, [each.settings.psk for each in answers["channel"][:2]]

    def asked_key(client):
        data = {"portnum": "ADMIN_APP", "payload": admin(get_channel_request=2).SerializeToString()}
        (answer,) = ask(client, "packet", packet={"decoded": data})["packet"]
        return admin.FromString(answer.decoded.payload).get_channel_response.settings.psk

    with short_fast(ether, pluto, keys=keys) as modem, connected(modem) as local:
        elsewhere = SimpleNamespace(is_loopback=False)
        monkeypatch.setattr("sdrlora.modem.clients.server.ip_address", lambda _: elsewhere)
        with connected(modem) as remote:
            _, (public, stand_in) = channels_of(remote)
            assert public == b"\1" and len(stand_in) == 32 and KEY not in stand_in
            assert channels_of(local)[1] == [b"\1", KEY]
            assert asked_key(local) == KEY
            assert asked_key(remote) == stand_in  # and not the other's answer
            modem.put(node.sealed(TEXT, b"still readable", **HIKERS))
            (text,) = ask(remote, "packet", heartbeat={})["packet"]
            assert (text.channel, text.decoded.payload) == (1, b"still readable")
    assert len(modem.notes.matching("gets stand-ins for keys")) == 1


def test_an_amateurs_node_talks_in_the_clear_and_repeats_its_call_sign(ether, pluto):
    freq, air = 433.65e6, {"sf": 7, "bw": 62.5e3, "sync_word": 0x2B, "preamble": 16}
    keywords = {"preset": "meshtastic-narrowfast", "region": "ITU1_70CM", "name": "N0CALL"}

    def sent(index):
        return node.opened(read_independently(pluto.burst(index), freq, **air)[0], key=b"")

    with (
        running("meshtastic", pluto, transmit=True, **keywords) as modem,
        node.client(modem.address.port) as client,
    ):
        assert client.localNode.localConfig.lora.region == 34  # in the firmware's config.pb.h
        assert client.localNode.channels[0].settings.psk == b""
        client.sendText("secret", NUMBER, wantAck=False)
        user, text = mesh.User.FromString(sent(0).data.payload), sent(1)
        assert (user.long_name, user.is_licensed, user.public_key) == ("N0CALL", True, b"")
        assert (text.to, text.data.payload) == (NUMBER, b"secret")
        client.sendData(b"secret", NUMBER, TEXT, pkiEncrypted=True)
        assert decoded(client)["routing"]["errorReason"] == "PKI_FAILED"

        wait_until(lambda: not modem.station.queue.waiting)
        reply = node.sealed(TEXT, b"73", to=text.sender, modem="NarrowFast", key=b"")
        ether.put(reply, freq, **air)
        assert decoded(client)["text"] == "73"

        for _ in range(2):  # periods end: one with a packet in it, and one with none
            timer = modem.dialect._sender._call_sign_timer
            assert timer.when() - modem._loop.time() <= 600
            modem._soon(timer._run)
            settle(modem)
        assert (sent(2).data.portnum, len(pluto.sent)) == (NODEINFO, 5)
