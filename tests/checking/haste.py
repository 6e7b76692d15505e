"""The check's stages run in real time, so a test cuts short those that it says nothing of."""

import os
import subprocess
import sys

from tests.commands import Result
from tests.radios.standins.air import PATIENCE_S

BRIEF = {"_LEVEL_S": 0, "_LINES_S": 0, "_PACE_S": (0.1, 0.1)}
_MAIN = """
import runpy, sdrlora.checking.checkup
vars(sdrlora.checking.checkup).update({})
runpy.run_module("sdrlora", run_name="__main__")
"""


def hurry(monkeypatch):
    for name, value in BRIEF.items():
        monkeypatch.setattr(f"sdrlora.checking.checkup.{name}", value)


def hurried(module, *flags, pace_s=0.1):
    """`sdrlora check` on a real SoapySDR module, which needs a process of its own."""
    main = _MAIN.format(BRIEF | {"_PACE_S": (pace_s, pace_s), "_MOST_LOOKS": 2})
    words = [sys.executable, "-c", main, "check", "--device", module.device, *map(str, flags)]
    env = os.environ | module.paths
    done = subprocess.run(words, env=env, capture_output=True, text=True, timeout=3 * PATIENCE_S)
    return Result(done.returncode, done.stdout, done.stderr)
