"""scan's promise is that the commands it prints receive the links that it found."""

import json
import os
import shlex
import signal
from pathlib import Path

import pytest

from sdrlora import modulate
from tests.commands import child, next_frame, sdrlora
from tests.generated import burst, write
from tests.radios.standins.air import PATIENCE_S


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scan(words, **options):
    return sdrlora("scan", *shlex.split(words), "--json", **options)


def commands(err):
    lines = [line for line in err.splitlines() if line.startswith("  ")]
    return [shlex.split(line.partition(": sdrlora ")[2]) for line in lines]


def follow(result, **options):
    """The payloads that each printed command gives."""
    return [sdrlora(*words, "--json", **options).payloads for words in commands(result.err)]


def test_each_link_gets_a_command_that_decodes_it_alone():
    write(
        "a b",
        burst(b"first", offset_hz=-150e3),
        burst(b"narrow", 0.03, offset_hz=180e3, bw=62.5e3, sf=6, sync_word=0x34),
        burst(b"inverted", 0.1, offset_hz=50e3, bw=250e3, sf=8, invert_iq=True, ldro=True),
        burst(b"second", 0.2, offset_hz=-150e3),
        rate=500e3,
        center=868e6,
    )
    result = scan("'a b'")
    assert [frame["freq_hz"] for frame in result.frames] == [867.85e6, 868.18e6, 868.05e6, 867.85e6]
    assert result.err.startswith("4 frames on 3 links\n")
    assert "--sync-word 0x34" in result.err
    assert "--invert-iq --ldro on" in result.err
    assert follow(result) == [[b"first", b"second"], [b"narrow"], [b"inverted"]]


def test_its_records_have_the_fields_of_decode():
    name = write("a", burst())
    assert scan(name).frames[0].keys() == sdrlora("decode", name, "--json").frames[0].keys()


def test_a_frame_with_no_header_is_marked_as_a_guess():
    result = scan(write("a", burst(b"no header", implicit=True, cr="4/7")))
    (frame,) = result.frames
    assert (frame["guessed"], frame["implicit"], frame["crc"]) == (True, True, "ok")
    assert "no header, a guess: " in result.err
    assert "--implicit --length 9 --cr 4/7" in result.err
    assert follow(result) == [[b"no header"]]
    assert " guessed " in sdrlora("scan", "a", "--sf", 7).out


def test_a_guess_with_no_crc_behind_it_says_so():
    result = scan(write("a", burst(b"no header", implicit=True, crc=False), seconds=0.1))
    assert "no CRC confirms" in result.err
    assert [(f["crc"], f["confidence"] < 0.5) for f in result.frames] == [("bad", True)]
    assert follow(result)[0][0].startswith(b"no header")


def test_a_link_past_the_edge_of_the_samples_still_gets_a_working_command():
    assert follow(scan(write("a", burst(cfo_hz=4e3), rate=125e3))) == [[b"hello"]]


@pytest.mark.parametrize(("name", "format"), [("a.bin", "cu8"), ("a.cf32", "cs16")])
def test_a_raw_file_of_unknown_or_misnamed_type_and_no_rate_is_worked_out(name, format):
    result = scan(write(name, burst(), seconds=0.1, format=format))
    assert f"assuming {format}" in result.err
    assert "2 samples a chip; assuming a bandwidth of 125 kHz" in result.err
    assert follow(result) == [[b"hello"]]


def test_a_given_bandwidth_settles_the_unknown_rate():
    result = scan(write("a.cs16", burst(), seconds=0.1) + " --bw 250k")
    assert "the rate 500 kS/s" in result.err
    assert follow(result) == [[b"hello"]]


@pytest.mark.parametrize("source", ["a.bin", "--device replay:a.bin"])
def test_the_command_repeats_what_the_file_does_not_say(source):
    write("a.bin", burst(offset_hz=-40e3), format="cs8")
    result = scan(f"{source} --format cs8 --rate 250k --center 433M")
    assert "--freq 432.96M" in result.err
    assert follow(result) == [[b"hello"]]


def test_a_wav_on_standard_input_is_still_a_wav_in_the_command():
    wav = Path(write("a.wav", burst())).read_bytes()
    result = scan("- --rate 250k", stdin=wav)
    assert "--format" not in result.err
    assert follow(result, stdin=wav) == [[b"hello"]]


def test_duration_ends_a_file_and_a_radios_flags_are_called_unused():
    result = scan(write("a", burst(b"1"), burst(b"2", 0.2)) + " --duration 0.1 --gain 20")
    assert result.payloads == [b"1"]
    assert "ignoring --gain" in result.err


def test_a_preset_reads_the_payloads_and_outputs_get_them():
    write("a", burst(b"\x0d\x00\1\2\3\4", bw=62.5e3, sf=8))  # a MeshCore acknowledgement
    result = scan("a --preset meshcore --log log --pcap a.pcap")
    assert result.frames[0]["meshcore"]["type"] == "ack"
    assert json.loads(Path("log").read_text()) == result.frames[0]
    assert Path("a.pcap").read_bytes().endswith(result.payloads[0])


def test_finding_nothing_is_no_failure_and_gets_advice():
    empty = scan(write("a.wav", seconds=0.1))
    assert (empty.status, empty.out, "--bw" in empty.err) == (0, "", True)
    assert (
        "try --format cs16" in scan(write("b.cs16", seconds=0.1) + " --format cu8 --rate 250k").err
    )


def test_a_radio_is_scanned_until_ctrl_c_and_its_command_keeps_its_settings(rtl_tcp, air):
    air.carry(modulate(b"beacon", rate=2e6), 2e6, 433.92e6, 0.3)
    flags = "--freq 433.9M --rate 300k --gain 20 --sf 7 --bw 125k --json"
    with child("scan", "--device", rtl_tcp.device, *flags.split()) as process:
        assert next_frame(process)["freq_hz"] == pytest.approx(433.92e6, abs=2e3)
        process.send_signal(signal.SIGINT)
        _, err = process.communicate()
    assert process.returncode == 0
    (command,) = commands(err)
    assert "--gain 20" in shlex.join(command)
    heard = sdrlora(*command, "--json", "--count", 1, "--duration", PATIENCE_S)
    assert heard.payloads == [b"beacon"]


def test_a_radio_covers_what_it_can_of_a_preset_and_names_the_rest(rtlsdr, air):
    flags = "--preset meshtastic,meshcore --region US --sf 7 --duration 0.05"
    result = scan(f"--device {rtlsdr.device} {flags}")
    assert "left out 1 channel: 910.525 MHz" in result.err
    assert "scanning 2.4 MHz around 90" in result.err
    around_mhz = float(result.err.partition("around ")[2].split()[0])
    assert 0.125 < abs(around_mhz - 906.875) < 1  # off the centre spike, and within the band


def test_ctrl_c_in_a_file_lists_the_links_so_far():
    os.truncate(write("a.cs16", burst(), seconds=0.2), 1 << 36)  # sparse
    with child("scan", "a.cs16", "--rate", "250k", "--sf", 7, "--json") as process:
        next_frame(process)
        process.send_signal(signal.SIGINT)
        _, err = process.communicate()
    assert (process.returncode, len(commands(err))) == (130, 1)


@pytest.mark.parametrize(
    ("words", "status", "named"),
    [
        ("", 2, "FILE or --device"),
        ("a.cs16 --device replay:a.cs16", 2, "FILE or --device"),
        ("absent", 1, "does not exist"),
        ("empty.bin", 1, "empty"),
        ("a.cs16", 1, "give --rate"),
        ("- --format cu8", 2, "--rate"),
        ("a.cs16 --rate 33M", 2, "32 MS/s"),
        ("a.cs16 --rate 250k --bw 125", 2, "like 125k"),
        ("a.cs16 --rate 250k --bw 500k", 2, "--rate"),
        ("a.cs16 --rate 2M --bw 1k", 2, "lower --rate or --sf"),
        ("a.cs16 --freq 868M", 2, "--center"),
        ("--device replay:a.cs16 --freq 868M", 2, "--center"),
        ("--device rtl_tcp:127.0.0.1:1 --preset meshtastic", 2, "--region"),
    ],
)
def test_a_mistake_gets_one_line(words, status, named):
    write("a.cs16", seconds=0.05)
    Path("empty.bin").touch()
    assert scan(words).refused(status, named)
