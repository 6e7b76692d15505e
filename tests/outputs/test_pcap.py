import json
import os
import subprocess
import sys
import threading

import pytest

from sdrlora.cli.main import main
from sdrlora.errors import SdrLoraError
from sdrlora.outputs.files import NamedPipe
from tests import real
from tests.outputs.rig import NOON, Stderr, eventually, frame, needs_tshark, outputs, send, tshark

CHANNEL = ("loratap.channel.frequency", "loratap.channel.bandwidth", "loratap.channel.sf")
FILE_HEADER_BYTES, RECORD_BYTES = 24, 16 + 15 + len(b"hello")


@needs_tshark
def test_tshark_reads_each_frames_settings_and_bad_frames_are_left_out(tmp_path, capsys):
    frames = [
        frame(sync_word=0x2B, bw=250e3, sf=11, snr_db=90),
        frame(crc="bad"),
        frame(b"\1", sync_word=0x12, bw=62.5e3, freq_hz=None, timestamp=None, snr_db=-2),
    ]
    send(frames, "--pcap", tmp_path / "a.pcap")
    fields = ("frame.time_epoch", *CHANNEL, "loratap.syncword", "data.data")
    assert tshark(tmp_path / "a.pcap", *fields) == [
        [f"{NOON.timestamp():.9f}", "868300000", "2", "11", "0x2b", b"hello".hex()],
        ["1.500000000", "0", "0", "9", "0x12", "01"],
    ]
    assert "left out 1 frame with a bad CRC" in capsys.readouterr().err


@needs_tshark
@real.needs_real
@pytest.mark.parametrize(("name", "device"), [("a", "015f0832"), ("b", "006e0137")])
def test_tshark_dissects_a_real_recording_from_standard_output(name, device):
    command = [sys.executable, "-m", "sdrlora", "decode", real.FOLDER / f"lorawan-sf7-{name}.cfile"]
    command += ["--rate", "2M", "--center", "868M", "--preset", "eu868", "--pcap", "-"]
    done = subprocess.run(command, capture_output=True, check=True)
    rows = tshark("-", *CHANNEL, "lorawan.fhdr.devaddr", stdin=done.stdout)
    assert rows == [["868100000", "1", "7", f"0x{device}"]]
    assert f"lorawan unconfirmed_up {device}" in done.stderr.decode()


@needs_tshark
def test_tshark_agrees_on_mic_and_plaintext(tmp_path, capsys, monkeypatch):
    loramsg = pytest.importorskip("loramsg", reason="install liblora")
    nwk, app = bytes(range(16)), bytes(range(16, 32))
    text = b"longer than one AES block"
    good = loramsg.pack_dataframe(0x80, 0x26011BDA, 0, 300, None, 9, text, nwk, app)
    keys = f"lorawan dev_addr=26011bda nwk_s_key={nwk.hex()} app_s_key={app.hex()}"
    monkeypatch.setenv("SDRLORA_KEYS", keys)
    send([frame(good), frame(good[:-1] + b"\0")], "--json", "--pcap", tmp_path / "a.pcap")
    out = capsys.readouterr().out
    ours = [json.loads(line)["lorawan"] for line in out.splitlines()]
    table = f'uat:encryption_keys_lorawan:"da1b0126","{nwk.hex()}","{app.hex()}","{"00" * 8}"'
    fields = ("lorawan.mic.status", "lorawan.frmpayload_decrypted")
    theirs = tshark(tmp_path / "a.pcap", *fields, flags=("-o", table))
    assert [row[0] for row in theirs] == ["1", "0"]
    assert [each["mic"] for each in ours] == ["ok", "bad"]
    assert ours[0]["plaintext_hex"] == theirs[0][1] == text.hex()
    assert nwk.hex() not in out
    assert app.hex() not in out


def test_an_old_file_is_replaced_only_with_force(tmp_path):
    (path := tmp_path / "a.pcap").write_text("precious" * 20)
    with pytest.raises(SdrLoraError, match="`force`"):
        send([frame()], "--pcap", path)
    assert path.read_text() == "precious" * 20
    send([frame()], "--pcap", path, "--force")
    assert path.stat().st_size == FILE_HEADER_BYTES + RECORD_BYTES
    send([], "--pcap", path, "--force")
    assert path.stat().st_size == FILE_HEADER_BYTES


def test_a_run_that_fails_before_any_frame_leaves_all_as_it_was(tmp_path):
    (old := tmp_path / "old.pcap").write_text("precious")
    flags = ("--pcap", old, "--pcap", tmp_path / "new.pcap", "--force")
    with pytest.raises(SdrLoraError, match="no radio"), outputs(*flags):
        raise SdrLoraError("no radio")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("old.pcap", "precious")
    ]


def test_the_recording_itself_is_not_replaced_even_with_force(tmp_path, capsys):
    (path := tmp_path / "a.cf32").write_bytes(bytes(8000))
    assert main(["decode", str(path), "--rate", "1M", "--pcap", str(path), "--force"]) == 2
    assert "used twice" in capsys.readouterr().err
    assert path.read_bytes() == bytes(8000)


def test_a_pipe_keeps_frames_for_a_late_reader_and_starts_afresh_for_the_next(tmp_path, capsys):
    os.mkfifo(pipe := tmp_path / "pipe")
    said = Stderr(capsys)
    with outputs("--pcap", pipe, live=True) as emit:
        for payload, notice in ((b"first", "nothing is reading"), (b"later", "reader has left")):
            eventually(lambda notice=notice: notice in said)
            emit(frame(payload), None)
            with pipe.open("rb") as reader:
                data = reader.read(FILE_HEADER_BYTES + RECORD_BYTES)
            assert data.startswith(bytes.fromhex("d4c3b2a1"))
            assert data.endswith(payload)


def test_a_recording_waits_for_the_pipes_reader(tmp_path, capsys):
    os.mkfifo(pipe := tmp_path / "pipe")
    sender = threading.Thread(target=send, args=([frame()] * 3000, "--pcap", pipe))
    sender.start()
    said = Stderr(capsys)
    eventually(lambda: "nothing is reading" in said)
    assert len(pipe.read_bytes()) == FILE_HEADER_BYTES + 3000 * RECORD_BYTES
    sender.join()


def test_a_pipe_that_nobody_reads_is_an_error_for_a_recording(tmp_path, monkeypatch):
    os.mkfifo(pipe := tmp_path / "pipe")
    monkeypatch.setattr(NamedPipe, "patience_s", 0.1)
    with pytest.raises(SdrLoraError, match="dropped 2 frames"):
        send([frame()] * 2, "--pcap", pipe)


@needs_tshark
@pytest.mark.parametrize(
    ("cut", "zeros", "kept"),
    [(0, 0, 2), (2, 0, 1), (RECORD_BYTES - 7, 0, 1), (0, 5000, 2), (2 * RECORD_BYTES + 5, 0, 0)],
    ids=["whole", "in a payload", "in a record's header", "power cut", "in the file's header"],
)
def test_a_second_run_adds_to_the_capture_however_the_first_ended(cut, zeros, kept, tmp_path):
    send([frame(sync_word=0x12)] * 2, "--pcap", path := tmp_path / "a.pcap", live=True)
    os.truncate(path, path.stat().st_size - cut + zeros)
    send([frame(b"again", sync_word=0x12)], "--pcap", path, live=True)
    assert tshark(path, "data.data") == [[b"hello".hex()]] * kept + [[b"again".hex()]]


@needs_tshark
def test_force_starts_afresh_for_decode_but_never_erases_what_rx_captured(tmp_path):
    recording, flags = "captures/hello.sigmf-meta", ["--pcap", str(path := tmp_path / "a.pcap")]
    rx, counts = ["rx", "--device", f"replay:{recording}"], []
    for words in (rx, rx, [*rx, "--force"], ["decode", recording, "--force"]):
        assert main([*words, *flags]) == 0
        counts.append(len(tshark(path, "frame.number")))
    assert counts[0] > 0
    assert counts == [counts[0] * runs for runs in (1, 2, 3, 1)]


def test_a_capture_that_is_damaged_before_its_end_is_left_as_it_is(tmp_path):
    send([frame()] * 3, "--pcap", path := tmp_path / "a.pcap")
    damaged = bytearray(path.read_bytes())
    damaged[FILE_HEADER_BYTES + RECORD_BYTES + 9] = 0x55  # the second record's length
    path.write_bytes(damaged)
    with pytest.raises(SdrLoraError, match="is damaged"):
        send([frame()], "--pcap", path, live=True)
    assert path.read_bytes() == damaged
