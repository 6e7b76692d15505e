import json
import subprocess
import sys
from pathlib import Path

import pytest

from sdrlora import open_outputs
from sdrlora.errors import SdrLoraError
from tests.outputs.rig import eventually, frame, outputs, send

ROOT = Path(__file__).parents[2]


def payloads(lines):
    return [bytes.fromhex(json.loads(line)["payload_hex"]) for line in lines]


def sender(code, *words):
    command = [sys.executable, "-c", f"import sys; from tests.outputs.rig import *; {code}"]
    return subprocess.Popen([*command, *words], cwd=ROOT, stdout=subprocess.DEVNULL)


def test_each_run_appends_the_records_that_json_prints(tmp_path, capsys):
    for payload, crc in ((b"one", "ok"), (b"two", "bad")):
        send([frame(payload, crc=crc)], "--json", "--log", tmp_path / "log")
    assert (tmp_path / "log").read_text() == capsys.readouterr().out
    assert payloads((tmp_path / "log").read_text().splitlines()) == [b"one", b"two"]


def test_a_line_cut_short_is_kept_and_does_not_spoil_the_next(tmp_path, capsys):
    (log := tmp_path / "log").write_text('{"a": 1}\n{"time_s": 0.')
    send([frame(b"one"), frame(b"two")], "--log", log)
    lines = log.read_text().splitlines()
    assert lines[:2] == ['{"a": 1}', '{"time_s": 0.']
    assert payloads(lines[2:]) == [b"one", b"two"]
    assert capsys.readouterr().err.count("cut short") == 1


def test_lines_are_in_the_file_before_a_kill(tmp_path):
    log = tmp_path / "log"
    code = "run = outputs('--log', sys.argv[1], live=True); emit = run.__enter__()"
    process = sender(f"{code}; emit(frame(), None); time.sleep(600)", log)
    try:
        eventually(lambda: log.exists() and log.stat().st_size)
    finally:
        process.kill()
        process.wait()
    assert payloads(log.read_text().splitlines(keepends=True)) == [b"hello"]


def test_a_file_that_can_grow_no_more_holds_only_whole_lines(tmp_path, capfd):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))"
    log = tmp_path / "log"
    assert sender(f"{limit}; send([frame()] * 20, '--log', sys.argv[1])", log).wait() == 1
    kept = payloads(log.read_text().splitlines())
    assert 0 < len(kept) < 20
    assert f"dropped {20 - len(kept)} frames: File too large" in capfd.readouterr().err


def test_a_rotated_log_starts_again_under_its_name(tmp_path):
    log = tmp_path / "log"
    with outputs("--log", log, live=True) as emit:
        emit(frame(b"one"), None)
        eventually(log.read_text)
        log.rename(tmp_path / "log.1")
        emit(frame(b"two"), None)
    assert payloads(log.read_text().splitlines()) == [b"two"]


def test_a_recording_is_not_taken_for_a_log(tmp_path):
    (path := tmp_path / "a.cf32").write_bytes(bytes(800))
    with pytest.raises(SdrLoraError, match="not a log"):
        send([frame()], "--log", path)
    assert path.read_bytes() == bytes(800)


def test_a_log_is_created_for_its_owner_alone_and_then_keeps_its_mode(tmp_path):
    log = tmp_path / "log"
    with outputs("--log", log, live=True) as emit:
        log.rename(tmp_path / "log.1")
        emit(frame(), None)
    assert {path.stat().st_mode & 0o777 for path in tmp_path.iterdir()} == {0o600}
    log.chmod(0o640)
    send([frame()], "--log", log)
    assert log.stat().st_mode & 0o777 == 0o640


def test_the_library_names_the_station_in_each_record(tmp_path):
    with open_outputs(log=tmp_path / "a.jsonl", station="hill") as to_log:
        to_log(frame())
    assert json.loads((tmp_path / "a.jsonl").read_text())["station"] == "hill"
