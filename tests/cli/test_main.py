import os
import re
import subprocess
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import pytest

from sdrlora.cli.flags.parser import Parser
from sdrlora.cli.main import COMMANDS, main
from tests.commands import child, sdrlora
from tests.generated import burst, write

HELLO = Path(__file__).parents[2] / "captures" / "hello.sigmf-meta"


def test_python_m_is_the_command_and_knows_the_installed_version():
    with child("--version") as process:
        out, err = process.communicate()
    assert out == f"sdrlora {version('sdrlora')}\n" and not err


def test_with_no_command_it_lists_them_all_and_fails():
    result = sdrlora()
    assert (result.status, result.out) == (2, "")
    assert {"decode", "rx", "tx", "scan", "plot", "sim", "devices"} < set(result.err.split())


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_asked_for_either_way(command, capsys):
    for words in ([command, "--help"], ["help", command]):
        with pytest.raises(SystemExit, match="0"):
            main(words)
        out = capsys.readouterr().out
        assert out.startswith(f"usage: sdrlora {command}")
        assert " lora " not in out


def test_an_unknown_command_or_flag_gets_one_line():
    assert sdrlora("decipher").refused(2, "decipher", "decode")
    assert sdrlora("decode", HELLO, "--jso").refused(2, "--jso", "decode --help")


def test_a_mistyped_flag_does_not_echo_the_password_after_it():
    result = sdrlora("decode", HELLO, "--mqt", "mqtt://me:secret@127.0.0.1")
    assert result.refused(2, "--mqt")
    assert "secret" not in result.err


def test_a_negative_number_is_a_value_and_not_a_flag():
    result = sdrlora("decode", HELLO, "--offset", "-1k", "--sf", 7, "--json")
    assert [frame["offset_hz"] for frame in result.frames] == [-1000]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_behind_standard_output_gets_one_line():
    with Path("/dev/full").open("w") as full, child("decode", HELLO, stdout=full) as process:
        assert process.stderr.read().count("\n") == 1
        assert process.wait() == 1


@pytest.mark.parametrize("closed", [1, 2])
def test_it_runs_with_an_output_closed(closed):
    with child("decode", HELLO, "--sf", 7, preexec_fn=lambda: os.close(closed)) as process:
        assert "".join(process.communicate()).count("\n") == 1
        assert process.returncode == 0


def test_running_out_of_memory_gets_one_line(monkeypatch):
    monkeypatch.setattr("sdrlora.cli.commands.decode.run", lambda args: bytearray(1 << 62))
    assert sdrlora("decode", HELLO).refused(1, "out of memory")


def test_decoding_a_raw_file_imports_nothing_heavy(tmp_path):
    flags = write(tmp_path / "a.cfile", burst()), "--rate", "250k", "--json"
    command = [sys.executable, "-X", "importtime", "-m", "sdrlora", "decode", *flags]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "numpy" in imported
    assert not [
        name for name in imported if re.search(r"recordings\.(sigmf|unpacking)|scanning", name)
    ]
    assert not imported & {"gzip", "csv", "h5py", "soundfile", "numba"}
    assert not imported & {"scipy", "sigmf", "tqdm", "cryptography", "ssl", "multiprocessing"}


def test_reading_sigmf_imports_no_validator():
    command = [sys.executable, "-X", "importtime", "-m", "sdrlora", "decode", HELLO]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "Hello, LoRa!" in done.stdout
    assert not imported & {"sigmf", "jsonschema"}


def help_of(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    return capsys.readouterr().out.split("\n\n")


@pytest.mark.parametrize("command", [*COMMANDS, "sim ber", "sim per"])
def test_help_opens_with_examples_that_the_command_takes(command, capsys):
    opening = help_of(command, capsys)[2]
    examples = [line.split()[1:] for line in opening.splitlines() if line.startswith("  sdrlora")]
    assert 2 <= len(examples) <= 3
    for name, *words in examples:
        name += f".{words.pop(0)}" if name == "sim" else ""
        assert Parser().settings(import_module(f"sdrlora.cli.commands.{name}").Settings, words)


def test_rare_flags_come_last(capsys):
    *usual, last = help_of("decode", capsys)
    assert last.startswith("rarely needed:") and "--header-bytes" in last
    assert "--header-bytes" not in "".join(usual)
