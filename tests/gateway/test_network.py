"""The whole gateway, on the stand-ins that keep time."""

import json
import re
import time
import urllib.request
from collections import Counter

import pytest

from sdrlora import modulate
from sdrlora.protocols.preset import Band
from sdrlora.transmit.ledger import open_ledger
from tests.commands import sdrlora
from tests.gateway.rig import Device, Network, Server, gateway, put_uplink
from tests.outputs.rig import eventually, forward_flags, free_port
from tests.radios.standins.air import PATIENCE_S

TWO_CHANNELS = "--freq", "868.1M,868.3M", "--sf", "7,9"


def test_a_device_joins_and_data_goes_both_ways(timed, air):
    port = free_port()

    def page(path):
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/{path}") as answer:
            return answer.read().decode()

    flags = *TWO_CHANNELS, "--web", f"127.0.0.1:{port}"
    with (
        air.being("recorded"),
        Server() as server,
        gateway(timed.device, server, *flags) as process,
    ):
        network, device = Network(server), Device(air)
        device.join(868.1e6, 7)
        assert device.say(b"21.5 C", 868.3e6, 9) == b"C 5.12"
        if timed.server:
            timed.server.stall_s = 0.3  # which is an underflow
        assert device.say(b"again", 868.1e6, 7) == b"niaga"
        # Under load, one that arrived may be counted as missed.
        while not json.loads(page("api/health"))["gateway"]["sent"]:
            device.say(b"again", 868.1e6, 7)
        health, metrics = json.loads(page("api/health"))["gateway"], page("metrics")
    assert set(network.data) == {b"21.5 C", b"again"}
    starts_s = [played.start_s for played in air.played() if not played.resumed]
    errors_s = [min((start - due for due in device.due_s), key=abs) for start in starts_s]
    assert len(errors_s) >= 3 and max(map(abs, errors_s)) <= timed.bound_s
    assert health["worst_timing_error_s"] == pytest.approx(max(errors_s, key=abs), abs=1e-5)
    counted = float(re.search(r'sdrlora_downlinks_total\{outcome="sent"\} (.*)', metrics)[1])
    sent = int(re.search(r"sent (\d+) of", process.said)[1])
    assert health["sent"] <= counted <= sent <= sum(played.whole for played in air.played())
    assert "sdrlora_downlink_timing_error_seconds" in metrics
    assert sum(p.status.transmitted for p in server.packets if p.status) == sent
    assert not timed.server or (timed.server.underflows and air.last("carrier") == 0)


def test_class_c_goes_at_once_and_is_not_forwarded_and_the_rest_is_refused(timed_soapy, air):
    flags = *TWO_CHANNELS, "--tx-gain", 12, "--duty-cycle", 0.05
    with Server() as server, gateway(timed_soapy.device, server, *flags) as process:
        from pamoja.lora import link

        def ask(freq=868_100_000, sf=7, payload=b"upright, with a CRC", **timing):
            return server.ask(server.protocol.Txpk(freq, payload, link=link(sf, 125_000), **timing))

        def uplink():
            before = len(server.uplinks)
            put_uplink(air, b"a device", 868.3e6, time.monotonic() + 0.1)
            time.sleep(0.5)
            return server.uplinks[before:]

        tmst = eventually(uplink)[0].timestamp_us
        assert ask(timestamp_us=tmst) == "TOO_LATE"
        assert ask(timestamp_us=tmst + 600_000_000) == "TOO_EARLY"
        assert ask(immediate=False, gps_millis=1_400_000_000_000) == "GPS_UNLOCKED"
        assert ask(686_100_000, immediate=True) == "TX_FREQ"
        assert ask(923_300_000, immediate=True) == "TX_FREQ"  # another continent's plan
        assert (
            ask(sf=12, payload=bytes(60), immediate=True) == "TX_FREQ"
        )  # beyond the 1.8 s an hour
        assert server.ask(b'{"txpk":[]}') == "TX_FREQ"
        assert not air.played()

        def heard_itself():
            ask(immediate=True)
            time.sleep(0.5)
            return sum(played.whole for played in air.played()) >= 3

        eventually(heard_itself)
        tmst = eventually(uplink)[0].timestamp_us
        verdicts = [ask(timestamp_us=tmst + delay_us) for delay_us in (15_000_000, 15_060_000)]
        assert verdicts == ["NONE", "COLLISION_PACKET"]
    assert {uplink.payload for uplink in server.uplinks} == {b"a device"}
    assert "that this gateway sent" in process.said
    assert set(air.history("tx_gain")) == {0, 12} and air.last("tx_gain") == 0


def test_a_config_files_first_radio_is_the_gateway(timed_soapy, rtlsdr, air, tmp_path):
    radios = "".join(
        f'[[radio]]\nname = "{name}"\ndevice = "{standin.device}"\nsf = 7\n'
        for name, standin in (("mast", timed_soapy), ("desk", rtlsdr))
    )
    (config := tmp_path / "gateway.toml").write_text(f"tx_gain = 12\n{radios}")
    air.carry(modulate(b"a device", rate=2e6, sync_word=0x34), 2e6, 868.1e6, 0.3)
    with Server() as server:
        result = sdrlora("gateway", "--config", config, *server.flags, "--json", "--count", 12)
    heard = Counter(frame["radio"] for frame in result.frames if frame["crc"] == "ok")
    assert heard["desk"] and len(server.uplinks) == heard["mast"] > 0
    assert "gain of 12 dB" in result.err and "from another radio" in result.err


def test_a_radio_that_cannot_answer_is_sent_to_rx(soapy):
    for device in (
        soapy.device,
        f"{soapy.device},like=sdrplay",
        "replay:captures/hello.sigmf-meta",
    ):
        result = sdrlora("gateway", "--device", device, *forward_flags(1))
        assert result.refused(2, "sdrlora rx --forward")


def test_a_mistake_is_refused_in_one_line(timed, air):
    assert sdrlora("gateway", "--device", timed.device).refused(2, "--forward")
    words = "gateway", "--device", timed.device, *forward_flags(1)
    assert sdrlora(*words, "--tx-gain", 99).refused(2, "--tx-gain")
    assert not timed.server or sdrlora(*words, "--rate", "4M").refused(2, "2.4M")
    assert not air.played()


def test_a_stop_in_mid_frame_mutes_the_radio_and_returns_the_unused_air_time(timed, air):
    with Server() as server, gateway(timed.device, server, "--sf", 7) as process:
        from pamoja.lora import link

        long = server.protocol.Txpk(869_525_000, bytes(255), link=link(12, 125_000), immediate=True)
        muted_db = min(air.history("tx_gain"))

        def on_the_air_with_another_waiting():
            verdicts = [server.ask(long) for _ in range(2)]
            time.sleep(0.5)
            return "TOO_LATE" not in verdicts and air.last("tx_gain") > muted_db

        eventually(on_the_air_with_another_waiting)
        with open_ledger() as ledger:
            booked = ledger.airtime(Band(863e6, 870e6)).share(ledger.now_s + 60, 3600)
        process.terminate()
        process.wait(PATIENCE_S)
    assert air.last("tx_gain") == muted_db and not (timed.server and air.last("carrier"))
    with open_ledger() as ledger:
        assert 0 < ledger.airtime(Band(863e6, 870e6)).share(ledger.now_s + 60, 3600) < booked


def test_the_servers_power_reaches_the_radio_as_a_gain(timed_soapy, air):
    flags = *TWO_CHANNELS, "--tx-gain", 40, "--tx-power", 27
    with Server() as server, gateway(timed_soapy.device, server, *flags):
        from pamoja.lora import link

        def ask(dbm):
            settings = {"link": link(7, 125_000), "immediate": True, "power_dbm": dbm}
            return server.ask(server.protocol.Txpk(868_100_000, b"hi", **settings))

        def is_sent(dbm, gain_db):
            ask(dbm)
            time.sleep(0.3)
            return gain_db in air.history("tx_gain")

        eventually(lambda: is_sent(14, 27))
        eventually(lambda: is_sent(30, 40))
        eventually(lambda: ask(-20) == "TX_POWER")
    assert max(air.history("tx_gain")) == 40
