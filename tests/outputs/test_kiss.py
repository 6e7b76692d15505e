"""The bytes are those that gr-satellites' format prescribes."""

from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from sdrlora.errors import SdrLoraError
from tests.outputs.rig import eventually, frame, outputs, send

NOON = bytes.fromhex("c0 09 0000019ca9450afa c0")  # date -d 2026-03-01T12:00:00.25Z +%s%3N


def test_each_whole_frame_follows_its_time_and_is_escaped(tmp_path):
    frames = [frame(b"a\xc0\xdbz"), frame(crc="bad"), frame(b"b", crc="none", timestamp=None)]
    send(frames, "--kiss-out", path := tmp_path / "pass.kss")
    assert path.read_bytes() == NOON + b"\xc0\0a\xdb\xdc\xdb\xddz\xc0" + b"\xc0\0b\xc0"


@pytest.mark.parametrize(
    ("time_ms", "written"), [(0xC0, "00 c1"), (0xDB, "00 dc"), (0xC001, "dbdc 01")]
)
def test_a_time_is_a_millisecond_late_if_that_spares_an_escape(time_ms, written, tmp_path):
    moment = datetime.fromtimestamp(time_ms / 1e3, UTC)
    send([frame(timestamp=moment)], "--kiss-out", path := tmp_path / "pass.kss")
    assert path.read_bytes().startswith(bytes.fromhex(f"c0 09 000000000000 {written} c0"))


def test_a_file_is_continued_after_its_last_whole_frame(tmp_path, capsys):
    (path := tmp_path / "pass.kss").write_bytes(b"\xc0\0old\xc0\xc0\0cut sho")
    send([frame(b"new")], "--kiss-out", path)
    frames = [part for part in path.read_bytes().split(b"\xc0") if part]
    assert frames == [b"\0old", NOON[1:-1], b"\0new"]
    assert "cut short" in capsys.readouterr().err


@pytest.mark.parametrize("content", [b"notes", b"\xc0\0\x7f\xc0\x81\x80", b"\xc0" + bytes(5000)])
def test_any_other_file_is_left_alone(content, tmp_path):
    (path := tmp_path / "other").write_bytes(content)
    with pytest.raises(SdrLoraError, match="not a KISS file"):
        send([frame()], "--kiss-out", path)
    assert path.read_bytes() == content


def test_a_name_with_a_date_moves_on(tmp_path, monkeypatch):
    today = [datetime(2026, 3, 1, tzinfo=UTC)]
    monkeypatch.setattr("sdrlora.outputs.rolling.datetime", SimpleNamespace(now=lambda _: today[0]))
    first, second = tmp_path / "2026/03-01.kss", tmp_path / "2026/03-02.kss"
    with outputs("--kiss-out", tmp_path / "%Y/%m-%d.kss") as emit:
        emit(frame(b"a"), None)
        eventually(first.read_bytes)
        today[0] = today[0].replace(day=2)
        emit(frame(b"b"), None)
    assert (first.read_bytes(), second.read_bytes()) == (
        NOON + b"\xc0\0a\xc0",
        NOON + b"\xc0\0b\xc0",
    )
