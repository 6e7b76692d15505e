"""Each network's own program, on `sdrlora modem`. What they send, softlora takes off the air."""

import asyncio
import hashlib
import queue
import random
import shutil
import statistics
import sys
from pathlib import Path

import pytest

from tests.modem.running import command, program, read_independently
from tests.radios.standins.air import PATIENCE_S


def test_kissutil_hears_and_sends_aprs(ether, pluto):
    if not shutil.which("kissutil"):
        pytest.skip("this needs kissutil; install direwolf")
    aprslib = pytest.importorskip("aprslib", reason="install aprslib")
    heard = "N0CALL-9>APLRT1,N0CALL-1,WIDE1*,WIDE2-1:!4903.50N/07201.75W>on the road"
    sent = "N0CALL-7>APRS,WIDE1-1:!4810.20N/01130.50E-at home"
    with (
        command("aprs", pluto, "--transmit", "--freq", "433.775M", "--sf", 8) as modem,
        program("stdbuf", "-oL", "kissutil", "-h", "127.0.0.1", "-p", modem.port) as kissutil,
    ):
        modem.notes.wait_for("has connected")
        kissutil.stdin.write(f"{sent}\n")
        (payload,) = read_independently(pluto.burst(0), 433.775e6, sf=8, bw=125e3)
        ether.put(b"<\xff\x01" + heard.encode(), 433.775e6, sf=8)
        kissutil.lines.wait_for("on the road")
    assert [match[1] for match in kissutil.lines.matching(r"\[0\] (.*)")] == [heard]
    assert payload == b"<\xff\x01" + sent.encode()
    assert aprslib.parse(payload[3:])["latitude"] == pytest.approx(48.17)


def test_meshcore_sends_nothing_encrypted_in_an_amateur_band(pluto, tmp_path):
    wrapper = pytest.importorskip("openhop_core.hardware.kiss_modem_wrapper")
    from tests.protocols.test_meshcore import advert, group_text

    radio = {"frequency": 436_700_000, "bandwidth": 62_500, "spreading_factor": 7, "coding_rate": 5}
    with command("meshcore", pluto, "--transmit", "--pty", port := tmp_path / "tty"):
        client = wrapper.KissModemWrapper(str(port), radio_config=radio, post_open_delay_ms=0)
        assert client.connect()
        try:
            assert client.set_kiss_persistence(255)
            with pytest.raises(Exception, match=r"(?i)fail"):
                asyncio.run(client.send(group_text().write_to()))
            assert not pluto.sent
            assert asyncio.run(client.send(advert()))
        finally:
            client.disconnect()
    assert len(pluto.sent) == 1


def test_openhop_hears_and_sends_meshcore_through_a_pseudo_terminal(ether, pluto, tmp_path):
    wrapper = pytest.importorskip("openhop_core.hardware.kiss_modem_wrapper")
    from tests.protocols.test_meshcore import advert, group_text

    radio = {"frequency": 910_525_000, "bandwidth": 62_500, "spreading_factor": 7, "coding_rate": 5}
    heard, port, sent = queue.Queue(), tmp_path / "tty", group_text().write_to()
    ether.bw, ether.snr_db = 62.5e3, 0
    with command("meshcore", pluto, "--transmit", "--pty", port):
        client = wrapper.KissModemWrapper(str(port), radio_config=radio, post_open_delay_ms=0)
        client.set_rx_callback(lambda data, rssi, snr: heard.put((data, rssi, snr)))
        assert client.connect()
        try:
            assert client.set_kiss_persistence(255)
            report = asyncio.run(client.send(sent))
            ether.put(theirs := advert(), 910.525e6, sf=7, bw=62.5e3, preamble=32)
            data, rssi, snr = heard.get(timeout=PATIENCE_S)
            assert client.get_radio_config() == radio
        finally:
            client.disconnect()
    assert not port.is_symlink()
    assert data == theirs
    assert (snr, rssi) == pytest.approx((0, -174 + 48 + 6), abs=1)
    burst = pluto.burst(0)
    assert read_independently(burst, 910.525e6, sf=7, bw=62.5e3, preamble=32) == [sent]
    assert report["airtime_ms"] == pytest.approx(1e3 * (burst.span_s[1] - burst.span_s[0]), abs=1)


def test_the_meshtastic_program_and_library_hear_and_send_on_long_fast(ether, pluto):
    from tests.modem import meshtastic_node as node

    air = {"sf": 11, "bw": 250e3, "sync_word": 0x2B, "preamble": 16}
    with command("meshtastic", pluto, "--transmit", "--region", "US", "--name", "Roof") as modem:
        host = f"127.0.0.1:{modem.port}"
        with program(
            sys.executable, "-m", "meshtastic", "--host", host, "--sendtext", "Grüße"
        ) as cli:
            assert cli.wait(PATIENCE_S) == 0, cli.lines
        user, text = (
            node.opened(*read_independently(pluto.burst(n), 906.875e6, **air)) for n in (0, 1)
        )
        with node.client(modem.port) as client:
            ether.put(node.sealed(node.TEXT, "hello 👋".encode()), 906.875e6, **air)
            packet = client.heard.get(timeout=PATIENCE_S)
            assert client.myInfo.my_node_num == text.sender == user.sender
    assert (packet["from"], packet["decoded"]["text"]) == (node.NUMBER, "hello 👋")
    assert (text.to, text.data.portnum, text.data.payload) == (0xFFFFFFFF, 1, "Grüße".encode())
    assert (text.flags, text.channel_hash) == (0x63, 8) and text.data.HasField("bitfield")
    assert node.mesh.User.FromString(user.data.payload).long_name == "Roof"


def reticulum(folder, modem, bw, sf):
    pytest.importorskip("RNS", reason="install rns")
    peer = Path(__file__).with_name("rns_peer.py")
    return program(sys.executable, peer, folder, modem.port, 867_200_000, bw, sf)


def test_reticulum_hears_and_sends_split_packets(ether, pluto, tmp_path):
    def packet(data):
        """To a plain destination, as the manual's "Wire Format" has it."""
        name_hash = hashlib.sha256(b"sdrlora.test").digest()[:10]
        return b"\x08\x00" + hashlib.sha256(name_hash).digest()[:16] + b"\x00" + data

    sent, heard = random.Random(1).randbytes(300), bytes(range(256))
    air = {"sf": 7, "bw": 250e3, "preamble": 47}  # 24 ms
    with (
        command("rnode", pluto, "--transmit") as modem,
        reticulum(tmp_path / "rns", modem, 200_000, 7) as peer,  # which an RNode rounds up
    ):
        peer.lines.wait_for("^online")
        peer.stdin.write(f"broadcast {sent.hex()}\n")
        first, second = read_independently(pluto.burst(0), 867.2e6, **air)
        for count, part in enumerate([packet(heard)[:254], packet(heard)[254:]], 1):
            ether.put(b"\x51" + part, 867.2e6, **air)
            modem.frames.wait_for("", count)
        assert peer.lines.wait_for(r"^heard (\w+)")[1] == heard.hex()
    assert (len(first), first[0] & 15, second[0]) == (255, 1, first[0])
    assert first[1:] + second[1:] == packet(sent)


def test_two_reticulum_instances_carry_10_kb_at_the_data_sheets_snr_limit(ether, tmp_path):
    ether.bw, ether.snr_db = 500e3, -2.5  # the SX1262's at SF5, which makes the test short
    data = random.Random(1).randbytes(10_000)
    (tmp_path / "data").write_bytes(data)
    with (
        command("rnode", ether.add_pluto(), "--transmit", "--rate", "1M") as here,
        reticulum(tmp_path / "here", here, 500_000, 5) as sender,
        command("rnode", ether.add_pluto(), "--transmit", "--rate", "1M") as there,
        reticulum(tmp_path / "there", there, 500_000, 5) as receiver,
    ):
        key = receiver.lines.wait_for(r"^online (\w+)")[1]
        sender.stdin.write(f"transfer {key} {tmp_path / 'data'}\n")
        receiver.lines.wait_for(f"^received 10000 {hashlib.sha256(data).hexdigest()}")
        sender.lines.wait_for("^proved 6")  # Resource.COMPLETE
    snrs_db = [float(match[1]) for match in there.frames.matching(r"(\S+) dB +crc ok +255 B")]
    assert len(snrs_db) >= 10_000 // 508
    assert statistics.median(snrs_db) == pytest.approx(-2.5, abs=0.7)
