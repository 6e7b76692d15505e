"""Whatever a client or the air says, the parsers hold and clients get only what they can read."""

import asyncio
import struct
from contextlib import suppress
from dataclasses import replace
from unittest.mock import Mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdrlora
from sdrlora.modem.clients.framing import KissFraming, LengthFraming
from sdrlora.modem.dialects import DIALECTS
from sdrlora.modem.station import Station
from sdrlora.modem.transmit_queue import MOST_QUEUED
from sdrlora.outputs.kiss import kiss_frame
from sdrlora.protocols.aprs import ax25
from sdrlora.protocols.message import Malformed
from sdrlora.radios import tuning
from sdrlora.settings.sending import ModemSettings, Rules
from sdrlora.transmit.policy import Policy
from tests.modem import meshtastic_node as node
from tests.modem.running import kiss

SPECIAL = st.sampled_from([b"\xc0", b"\xdb", b"\xdc", b"\xdd", b"\x94", b"\xc3", b"\x94\xc3\0"])
TRICKY = st.lists(SPECIAL | st.binary(max_size=4), max_size=12).map(b"".join)
LONG = st.tuples(TRICKY, st.sampled_from([1, 20, 300])).map(lambda pair: pair[0] * pair[1])
FRAMERS = {
    KissFraming: lambda message: kiss(message[0], message[1:]),
    LengthFraming: lambda message: b"\x94\xc3" + struct.pack(">H", len(message)) + message,
}


def fed(framing, stream, size):
    pieces = (stream[start : start + size] for start in range(0, len(stream), size))
    return [message for piece in pieces for message in framing.feed(piece)]


@pytest.mark.parametrize("kind", FRAMERS)
@given(messages=st.lists(LONG.filter(bool), max_size=4), size=st.integers(1, 700))
def test_messages_come_out_whole_however_the_stream_is_cut(kind, messages, size):
    messages = [message[:512] for message in messages]
    assert fed(kind(pytest.fail), b"".join(map(FRAMERS[kind], messages)), size) == messages
    assert all(kiss_frame(each[0], each[1:]) == kiss(each[0], each[1:]) for each in messages)


@pytest.mark.parametrize("kind", FRAMERS)
@given(garbage=LONG, size=st.integers(7, 3000))
def test_garbage_is_not_kept_and_messages_get_through_after_it(kind, garbage, size):
    framing = kind(lambda _: None)
    assert all(len(message) <= 512 for message in fed(framing, garbage, size))
    assert len(framing._held) <= 1024
    assert fed(framing, FRAMERS[kind](bytes(100)) * 7, size)[-1] == bytes(100)


CALLS = st.builds(
    lambda call, ssid: f"{call}-{ssid}".removesuffix("-0"),
    st.text("AZK019", min_size=1, max_size=6),
    st.integers(0, 15),
)


@settings(max_examples=50)
@given(st.lists(CALLS, min_size=2, max_size=10), st.integers(0, 12), st.binary())
def test_a_tnc2_line_survives_ax25(names, starred, info):
    names = [name + "*" * (n == starred > 1) for n, name in enumerate(names)]
    line = f"{names[0]}>{','.join(names[1:])}:".encode() + info
    assert ax25.to_tnc2(ax25.from_tnc2(line)) == line


def mutated(samples):
    def edit(sample, place, cut, new):
        place %= len(sample) + 1
        return sample[:place] + new + sample[place + cut :]

    edits = st.integers(0, 600), st.sampled_from([0, 1, 1, 4, 600]), st.binary(max_size=2)
    return st.builds(edit, st.sampled_from(samples), *edits) | st.sampled_from(samples)


def to_radio(port, payload=b"hi", **packet):
    data = {"portnum": port, "payload": payload, "want_response": True}
    return node.mesh.ToRadio(packet={"decoded": data, "want_ack": True} | packet)


USER = node.mesh.User(long_name="Hill", public_key=node.PUBLIC_KEY).SerializeToString()
PLACE = node.mesh.Position(latitude_i=5, longitude_i=-6, altitude=-7).SerializeToString()
ROUTE = node.mesh.RouteDiscovery(route=[9], snr_towards=[-7]).SerializeToString()
LINE = b"N0CALL-9>APRS,WIDE1*,WIDE2-1:>hello"
RNODE_ON = [b"\1\x36\x89\xca\xc0", b"\2\0\1\xe8\x48", b"\4\7", b"\5\5", b"\6\1"]
SET_RADIO = b"\6\x09" + struct.pack("<IIBB", 915_000_000, 62_500, 7, 5)
KISS = [b"\0hello", bytes(300), b"\1\5", b"\2\x3f", b"\3\1", b"\xff"]
REQUESTS = {
    "kiss": KISS,
    "aprs": [*KISS, b"\0" + ax25.from_tnc2(LINE)],
    "rnode": [*KISS, *RNODE_ON, b"\x08\x73", b"\x0b\0\1", b"\x0c\0\0", bytes(509)],
    "meshcore": [*KISS, SET_RADIO, *(bytes([6, code, 9]) for code in (2, 0x0B, 0x0F, 0x10, 0x19))],
    "meshtastic": [
        message.SerializeToString()
        for message in (
            node.mesh.ToRadio(want_config_id=1),
            to_radio(1, to=node.EVERYONE, channel=1),
            to_radio(1, bytes(240), to=node.EVERYONE, hop_limit=9),
            to_radio(1, to=node.NUMBER),
            to_radio(3, PLACE),
            to_radio(6, b"\x28\x05"),
            to_radio(6, b"\x08\x01"),
            to_radio(6, b"\x92\x04" + bytes([len(USER) + 4, 8, 9, 18, len(USER)]) + USER),
            to_radio(1, to=9, public_key=node.PUBLIC_KEY),
        )
    ],
}
ON_AIR = mutated([b"<\xff\x01" + LINE, b"\x11" + bytes(254), b"\x11rest", b""])
DATA = st.builds(
    lambda port, payload: node.mesh.Data(portnum=port, payload=payload).SerializeToString(),
    st.sampled_from([1, 3, 4, 5, 70]),
    mutated([USER, PLACE, ROUTE]),
).flatmap(lambda data: mutated([data]))


def station_on(radio, tmp_path, **given):
    settings = ModemSettings(**given, transmit=True, node_file=tmp_path / "node")
    return Station(radio, settings, lambda _: None)


@pytest.mark.parametrize("name", DIALECTS)
def test_no_message_or_frame_breaks_a_dialect(name, pluto, tmp_path):
    kind, (hello,) = DIALECTS[name], sdrlora.decode(sdrlora.modulate(b"hello"), rate=1e6, sf=7)
    heard = st.tuples(DATA if name == "meshtastic" else ON_AIR, st.booleans())

    async def play(events):
        station = station_on(radio, tmp_path, **{"preset": kind.preset} if kind.preset else {})
        station.tune(station.settings.but(freq=915e6))
        dialect, client = kind(station), Mock()
        station.clients.append(client)
        opening = {"rnode": RNODE_ON, "meshtastic": REQUESTS[name][:1]}.get(name, [])
        for event in [*opening, *events, *opening]:
            if isinstance(event, bytes):
                with suppress(Malformed):
                    dialect.handle(client, event)
                continue
            payload, direct = event
            if name == "meshtastic":
                payload = node.wrapped(payload, to=dialect._own.number if direct else node.EVERYONE)
            dialect.heard(replace(hello, payload=payload[:255]))
        assert station.queue.waiting <= MOST_QUEUED
        return b"".join(call.args[0] for call in client.write.call_args_list)

    @settings(max_examples=60)
    @given(st.lists(mutated(REQUESTS[name]).filter(bool) | heard, min_size=4, max_size=12))
    def check(events):
        for answer in kind.framing(pytest.fail).feed(asyncio.run(play(events))):
            if name == "meshtastic":
                message = node.mesh.FromRadio.FromString(answer)
                assert message.WhichOneof("payload_variant")

    with sdrlora.open_radio(pluto.device) as radio:
        check()


def test_any_settings_that_a_client_is_granted_can_be_received_and_sent(pluto, tmp_path):
    @settings(max_examples=40)
    @given(
        st.sampled_from([0, 325_000_000, 915_000_000, 3_800_000_000]) | st.integers(0, 2**32),
        st.sampled_from([7_800, 41_700, 203_000, 1_625_000]) | st.integers(7_000, 1_700_000),
        st.integers(4, 13),
        st.sampled_from([4, 5, 5, 6, 8, 8]),
    )
    def check(freq, bw, sf, cr):
        station = station_on(radio, tmp_path)
        station.policy = Policy().overridden(Rules(allow="1M-9G"))
        if not station.tune_for("a client", freq, bw, sf, cr):
            assert station.profile is None
            return
        plan = tuning.plan("pluto", radio._limits, channels := station.profile.channels)
        sdrlora.Receiver(plan.rate, center=plan.center, channels=channels)
        assert station.profile.frame(b"x").sf == sf and station.profile.freq_hz == freq

    with sdrlora.open_radio(pluto.device) as radio:
        check()
