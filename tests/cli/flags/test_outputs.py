"""The lines on standard output, the choice of protocol, and wrong output flags."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from sdrlora.errors import SdrLoraError, SettingError
from tests.outputs.rig import GATEWAY_ID, frame, outputs, send

UPLINK = bytes.fromhex("4032085f0100210002aabbcc01020304")
ACK = bytes.fromhex("0d0001020304")  # MeshCore's
APRS = b"<\xff\x01N0CALL>APRS:>hi"
PROTOCOLS = {"lorawan", "meshtastic", "meshcore", "aprs"}


def python(code, **keywords):
    command = [sys.executable, "-c", f"from tests.outputs.rig import *\n{code}"]
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, cwd=Path(__file__).parents[3], **pipes, **keywords)


@pytest.mark.parametrize(
    ("payload", "sync_word", "flags", "expected"),
    [
        (UPLINK, 0x34, "", {"lorawan"}),
        (UPLINK, 0x2B, "", {"meshtastic"}),
        (UPLINK, 0x12, "", set()),
        (UPLINK, 0x34, "--protocol none", set()),
        (UPLINK, 0x34, "--protocol aprs", set()),
        (UPLINK, 0x12, "--protocol LoRaWAN", {"lorawan"}),
        (UPLINK, 0x12, "--preset eu868 --sync-word 0x12", {"lorawan"}),
        (UPLINK, 0x12, "--preset meshtastic", set()),
        (ACK, 0x12, "", set()),
        (ACK, 0x12, "--preset meshcore", {"meshcore"}),
        (APRS, 0x12, "--preset meshcore,aprs", {"aprs"}),
        (b"hello", 0x34, "--preset eu868", set()),
    ],
)
def test_the_protocol_follows_flag_preset_or_sync_word(payload, sync_word, flags, expected, capsys):
    send([frame(payload, sync_word=sync_word)], "--json", *flags.split())
    record = json.loads(capsys.readouterr().out)
    assert record.keys() & PROTOCOLS == expected
    assert record["payload_hex"] == payload.hex()


def test_among_several_files_each_line_names_its_own(capsys):
    for flags in ((), ("--json",)):
        with outputs(*flags) as emit:
            emit(frame(), "b.cf32")
            emit(frame(), None)
    text, bare_text, record, bare_record = capsys.readouterr().out.splitlines()
    assert text == f"b.cf32:{bare_text}"
    assert json.loads(record) == json.loads(bare_record) | {"file": "b.cf32"}


@pytest.mark.parametrize("live", [False, True])
def test_text_that_the_outputs_encoding_lacks_is_escaped(live):
    code = f"send([frame('hi 👋'.encode())], live={live})"
    out, _ = python(code, env={"PYTHONIOENCODING": "cp1252"}).communicate()
    assert out.rstrip().endswith(rb'"hi \U0001f44b"')


def test_plain_lines_load_no_cipher_network_or_queue_code():
    code = (
        "import sys\n"
        "from sdrlora.cli.wiring import outputs\n"
        "from sdrlora.frame import Frame\n"
        "import datetime\n"
        "read = outputs.payload_reader(settings := outputs.Reporting())\n"
        "with outputs.open_sinks(settings, live=False) as out:\n"
        "    emit = lambda frame, file: out.send(read(frame), file)\n"
        f"    emit({frame(UPLINK)!r}, None); emit({frame(ACK, sync_word=0x12)!r}, None)\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    heavy = {b"cryptography", b"paho", b"ssl", b"socket", b"sdrlora.outputs.outbox"}
    assert b"015f0832" in loaded
    assert not heavy & set(loaded.split())


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--forward 127.0.0.1:9", "needs `gateway_id`"),
        ("--forward 127.0.0.1:9 --gateway-id b827eb", "16 hex digits"),
        (f"--forward 127.0.0.1:x --gateway-id {GATEWAY_ID}", "HOST:PORT"),
        (f"--gateway-id {GATEWAY_ID}", "goes with `forward`"),
        ("--mqtt mqtt://127.0.0.1:9 --mqtt-ca ca.pem", "write mqtts://"),
        ("--pcap - --json", "both need standard output"),
        ("--log -", "use `json`"),
        ("--log a --pcap ./a", "used twice"),
        ("--protocol none --keys k", "drop `keys`"),
    ],
)
def test_wrong_flags_get_advice_and_create_nothing(flags, advice, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SettingError, match=advice):
        send([], "--pcap", "new.pcap", *flags.split())
    assert not list(tmp_path.iterdir())


def test_a_missing_certificate_file_is_named(tmp_path):
    with pytest.raises(SdrLoraError, match=r"ca\.pem: No such file"):
        send([], "--mqtt", "mqtts://127.0.0.1:9", "--mqtt-ca", tmp_path / "ca.pem")
