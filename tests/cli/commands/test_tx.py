"""tx to files. tests/radios/test_sending.py has tx on the air."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.commands import child, sdrlora

HELLO_S = 0.030976  # Semtech's formula for 5 bytes at SF7 and 125 kHz: 30.25 symbols


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def decoded(path, *flags):
    return sdrlora("decode", path, "--json", *flags)


def bursts_s(path):
    """When each frame in a 1 MS/s file of floats starts and ends."""
    on = np.abs(np.fromfile(path, np.complex64)) > 0.1
    return (np.flatnonzero(np.diff(on)) + 1).reshape(-1, 2) / 1e6


def test_with_no_destination_it_writes_a_new_recording_and_says_how_to_go_on_air():
    first, _ = sdrlora("tx", "--payload", "one"), sdrlora("tx", "--payload", "two")
    assert "sdrlora-tx.sigmf-meta" in first.err
    assert "--device" in first.err and "--freq" in first.err
    assert decoded("sdrlora-tx.sigmf-meta").payloads == [b"one"]
    assert decoded("sdrlora-tx-2.sigmf-meta").payloads == [b"two"]


@pytest.mark.parametrize("name", ["a.cf32", "a.cs16", "a.cs8", "a.cu8", "a.wav", "a.sigmf-meta"])
def test_each_format_decodes(name):
    place = "--rate", "500k", "--offset", "-100k"
    assert sdrlora("tx", "--payload", "héllo", "--sf", 8, "--out", name, *place).status == 0
    assert decoded(name, *place).payloads == ["héllo".encode()]


def test_a_frame_has_silence_around_it_and_headroom():
    sdrlora("tx", "--payload", "hello", "--out", "a.cf32")
    ((start_s, end_s),) = bursts_s("a.cf32")
    assert start_s > 0.001 and end_s - start_s == pytest.approx(HELLO_S, abs=1e-5)
    sdrlora("tx", "--payload", "hello", "--out", "a.cs8")
    assert 90 < np.abs(np.fromfile("a.cs8", np.int8)).max() < 120


@pytest.mark.parametrize(
    ("flags", "spacing_s"),
    [
        ([], HELLO_S + 0.1),
        (["--interval", "0.25"], 0.25),
        (["--duty-cycle", "10%"], 10 * HELLO_S),
        (["--interval", "0.05", "--duty-cycle", "10"], 10 * HELLO_S),
    ],
)
def test_repeats_keep_their_interval_and_duty_cycle(flags, spacing_s):
    sdrlora("tx", "--payload", "hello", "--repeat", 3, "--out", "a.cf32", *flags)
    assert np.diff(bursts_s("a.cf32")[:, 0]) == pytest.approx([spacing_s] * 2, abs=1e-4)


def test_standard_input_gives_a_frame_a_line():
    sdrlora("tx", "--out", "a.wav", stdin=b"one\r\n\n\xff two\nthree")
    assert decoded("a.wav").payloads == [b"one", b"\xff two", b"three"]
    sdrlora("tx", "--out", "b.wav", "--payload-hex", "-", stdin=b"0x00FF\nde:ad be ef\n")
    assert decoded("b.wav").payloads == [b"\x00\xff", b"\xde\xad\xbe\xef"]


def test_the_frequency_is_placed_against_the_centre():
    sdrlora("tx", "--payload", "x", "--freq", "868.3M", "--center", "868M", "--out", "a")
    assert json.loads(Path("a.sigmf-meta").read_text())["captures"][0]["core:frequency"] == 868e6
    assert decoded("a.sigmf-meta", "--offset", "300k").payloads == [b"x"]


def test_the_default_rate_holds_a_wide_or_distant_channel():
    sdrlora("tx", "--payload", "x", "--bw", "500k", "--offset", "1M", "--out", "a.wav")
    assert decoded("a.wav", "--bw", "500k", "--offset", "1M").payloads == [b"x"]


def test_samples_can_go_down_a_pipe():
    with (
        Path("piped.cs8").open("wb") as file,
        child("tx", "--payload", "x", "--out", "-", "--format", "cs8", stdout=file) as process,
    ):
        assert process.wait() == 0
    assert decoded("piped.cs8", "--rate", "1M").payloads == [b"x"]


def test_a_file_is_replaced_only_by_force():
    Path("a.wav").write_text("precious")
    assert sdrlora("tx", "--payload", "x", "--out", "a.wav").refused(1, "--force")
    assert sdrlora("tx", "--out", "a.wav", "--force", stdin=b"x\n" + b"y" * 256).refused(
        2, "line 2"
    )
    assert Path("a.wav").read_text() == "precious"
    sdrlora("tx", "--payload", "x", "--out", "a.wav", "--force")
    assert decoded("a.wav").payloads == [b"x"]


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        ("", "nothing to send"),
        ("--payload-hex abc", "two digits"),
        ("--payload x --payload-hex 00", "do not go together"),
        ("--payload " + "x" * 256, "255"),
        ("--payload x --sf 7,8", "one --sf"),
        ("--payload x --rate 250k --offset 200k", "does not fit"),
        ("--payload x --rate 0", "--rate"),
        ("--payload x --freq 868M --center 868M --offset 1k", "only two"),
        ("--payload x --duty-cycle 101", "percentage"),
        ("--payload x --repeat 2 --interval 1e8", "would hold over"),
        ("--payload x --interval 1e300", "interval"),
        ("--payload x --gain -10", "--device"),
        ("--payload x --device rtlsdr --freq 868M", "only receives"),
        ("--payload x --device pluto:ip:127.0.0.1:1", "--freq"),
        ("--payload x --device pluto:ip:127.0.0.1:1 --freq 868M --out a.wav", "--out"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_file(flags, word):
    assert sdrlora("tx", *flags.split()).refused(2, word)
    assert not list(Path().iterdir())
