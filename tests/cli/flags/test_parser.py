"""Repeated flags: lists add up, and nothing is silently replaced."""

from importlib import import_module

import pytest

from sdrlora.cli.flags.parser import Parser
from tests.commands import sdrlora
from tests.generated import RATE, burst, write


@pytest.mark.parametrize(
    ("words", "flag", "parts", "value"),
    [
        ("decode x", "preset", ["meshtastic", "meshcore,aprs"], ["meshtastic", "meshcore", "aprs"]),
        ("decode x", "sf", ["9-10", "7", "9"], [9, 10, 7]),
        ("rx --device rtlsdr", "freq", ["868.1M", "868.3M"], [868.1e6, 868.3e6]),
        ("plot x", "offset", ["-200k", "0"], [-200e3, 0]),
        ("decode x", "bw", ["125k", "500k"], [125e3, 500e3]),
        ("sim.per", "cr", ["6", "4/8"], ["4/6", "4/8"]),
        ("sim.ber", "ebn0", ["1", "4:5"], [1, 4, 5]),
    ],
)
def test_lists_add_up_and_replace_their_default(words, flag, parts, value):
    command, *given = words.split()
    given += [word for part in parts for word in (f"--{flag}", part)]
    model = import_module(f"sdrlora.cli.commands.{command}").Settings
    assert list(getattr(Parser().settings(model, given), flag)) == value


def test_each_of_two_flags_is_heard_and_the_same_one_counts_once(tmp_path):
    sent = burst(b"a"), burst(b"b", at_s=0.1, sf=8)
    words = "decode", write(tmp_path / "a.cf32", *sent), "--rate", RATE, "--json", "--json"
    twice = "--offset", 0, "--offset", 0
    assert sdrlora(*words, "--sf", 7, "--sf", 8, *twice).payloads == [b"a", b"b"]


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("decode x --rate 1M --rate 2M", ["--rate", "twice"]),
        ("decode x --jobs 1 --jobs=2", ["--jobs", "twice"]),
        ("plot x -o a.png --out b.png", ["--out", "twice"]),
        ("sim per --seed 0 --seed 1", ["--seed", "twice"]),
        ("decode x --both-iq --invert-iq", ["--both-iq and --invert-iq"]),
        ("decode x --sf 7 --sf 13", ["--sf", "13"]),
        ("tx --payload a --sf 7 --sf 8 -o - --format cu8", ["one --sf"]),
    ],
)
def test_a_repeated_single_value_is_refused(words, named):
    assert sdrlora(*words.split()).refused(2, *named)
