"""The benchmark is too slow for the tests, so this checks only that it still fits the code."""

import runpy
from importlib import import_module
from pathlib import Path

import sdrlora
from sdrlora.cli.main import COMMANDS

SCRIPTS = Path(__file__).parents[1] / "scripts"


def test_each_timed_stage_exists(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    stages = runpy.run_path(str(SCRIPTS / "benchmark.py"))["STAGES"]
    assert stages
    assert [stage for stage, (owner, name) in stages.items() if not hasattr(owner, name)] == []


def test_every_command_and_public_call_has_a_timed_case(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    names = " ".join(import_module("features.timing").CASES)
    calls = [name for name in sdrlora.__all__ if name.islower() or name in ("Receiver", "Scanner")]
    elsewhere = "modem", "gateway"  # see open_modem, and scripts/downlinks.py
    commands = [f"sdrlora {name}" for name in COMMANDS if name not in elsewhere]
    assert [name for name in calls + commands if name not in names] == []
