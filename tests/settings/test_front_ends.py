"""Flags, keywords and TOML fill one model, and each hears of a mistake in its own spelling."""

import shutil
from pathlib import Path

import pytest

import sdrlora as library
from sdrlora.cli.commands import rx
from sdrlora.cli.flags.parser import Parser
from tests.commands import sdrlora

HELLO = Path(__file__).parents[2] / "captures" / "hello.sigmf-meta"


def from_toml(folder, text, *flags, encoding="utf-8"):
    (path := folder / "hill.toml").write_bytes(text.encode(encoding))
    return Parser().settings(rx.Settings, ["--config", str(path), *flags]).but(config=None)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_the_three_front_ends_give_the_same_settings(tmp_path, encoding):
    flags = "--freq 868.1M,868.3M --sf 7-9 --sync-word 0x34 --both-iq --no-crc --web 8080 --ppm -3"
    keywords = {"freq": [868.1e6, 868.3e6], "sf": range(7, 10), "sync_word": 0x34, "web": 8080}
    keywords |= {"invert_iq": "both", "crc": False, "ppm": -3}
    toml = (
        'freq = ["868.1M", 868.3e6]\r\nsf = "7-9"\r\nsync-word = 0x34\r\nboth_iq = true\r\n'
        "no-crc = true\r\nweb = 8080\r\nppm = -3\r\nbias-tee = false"
    )
    expected = keywords | {"freq": (868.1e6, 868.3e6), "sf": (7, 8, 9), "web": "8080"}
    assert Parser().settings(rx.Settings, flags.split()).given() == expected
    assert rx.Settings(**keywords).given() == expected
    assert from_toml(tmp_path, toml, encoding=encoding).given() == expected


def test_flags_override_the_file_and_its_paths_count_from_it(tmp_path):
    toml = 'device = "replay:a.cu8"\nlog = ["a.jsonl", "/b.jsonl"]\npcap = "-"\nsf = 7'
    settings = from_toml(tmp_path, toml, "--sf", "9", "--keys", "k")
    assert (settings.sf, settings.keys, settings.pcap) == ((9,), ("k",), ("-",))
    assert settings.log == (str(tmp_path / "a.jsonl"), "/b.jsonl")
    assert settings.devices == (f"replay:{tmp_path / 'a.cu8'}",)


def test_each_front_end_spells_a_setting_its_own_way(tmp_path):
    assert sdrlora("decode", HELLO, "--sync-word", "zz").refused(2, "--sync-word cannot be 'zz'")
    with pytest.raises(library.SettingError, match=r"^`sync_word` cannot be 'zz'"):
        library.decode(HELLO, sync_word="zz")
    (path := tmp_path / "hill.toml").write_text('sync_word = "zz"')
    assert sdrlora("rx", "--config", path).refused(2, "hill.toml's sync_word cannot be 'zz'")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (b'devise = "x"', ["'devise'", "did you mean device?"]),
        (b"freq = 868.1", ["868.1M"]),
        (b"freq = 868.1M", ["line 1", "quotes"]),
        (b'bias_tee = "no"', ["bias_tee", "true or false"]),
        (b"invert-iq = true\nboth-iq = true", ["keep one"]),
        ("sf = 7".encode("utf-16"), ["UTF-8"]),
        (b"sf = 7", ["--device"]),
    ],
)
def test_a_wrong_config_file_gets_one_line(tmp_path, text, words):
    (path := tmp_path / "hill.toml").write_bytes(text)
    assert sdrlora("rx", "--config", path).refused(2, *words)


def test_a_config_file_runs_a_command(tmp_path):
    for half in HELLO.parent.glob("hello.sigmf-*"):
        shutil.copy(half, tmp_path)
    (path := tmp_path / "a.toml").write_text('device = "replay:hello"\njson = true\nsf = [7, 10]')
    assert sdrlora("rx", "--config", path).payloads == [b"Hello, LoRa!", b"73 de sdrlora"]
