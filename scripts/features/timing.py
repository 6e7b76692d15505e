"""Time each case in a process of its own, in this checkout and in another, and print a table."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from features import commands, formats, library, networks  # noqa: F401 - they fill the table
from features.cases import CASES, Work

SCRIPTS = Path(__file__).resolve().parents[1]
_LEAST_S = 0.02  # quicker work is repeated for this long, and averaged


def _cpu_s() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def _timed(work: Work) -> float:
    began, calls = _cpu_s(), 0
    while (spent_s := _cpu_s() - began) < _LEAST_S:
        work()
        calls += 1
    return spent_s / calls


def measure(name: str, repeat: int) -> list[float]:
    """CPU seconds for each size: the least of so many runs."""
    least_s = []
    for size in CASES[name].sizes:
        with CASES[name].prepared(size) as work:
            least_s.append(min(_timed(work) for _ in range(repeat)))
    return least_s


def _cells(name: str, checkout: Path, repeat: int, scratch: str) -> list[str]:
    path = os.pathsep.join([str(checkout), str(SCRIPTS)])
    words = [sys.executable, "-m", "features.timing", name, str(repeat)]
    bytecode = {"PYTHONPYCACHEPREFIX": f"{scratch}/bytecode", "PYTHONDONTWRITEBYTECODE": ""}
    environment = os.environ | bytecode | {"PYTHONPATH": path}  # each checkout compiles once
    done = subprocess.run(
        words, cwd=scratch, env=environment, capture_output=True, text=True, check=False
    )
    if done.returncode:
        print(f"{name} failed in {checkout}:\n{done.stderr}", file=sys.stderr)
        return ["failed"] * len(CASES[name].sizes)
    return [f"{float(f'{1000 * cpu_s:.3g}'):,g}" for cpu_s in json.loads(done.stdout)]


def print_table(words: list[str], against: Path | None, repeat: int) -> None:
    """Of the cases that have one of these words in their name, or of all."""
    names = [name for name in sorted(CASES) if not words or any(word in name for word in words)]
    if not names:
        sys.exit(f"no feature has such a name; choose from: {'; '.join(CASES)}")
    checkouts = {str(against): against.resolve()} if against else {}
    checkouts["CPU ms"] = SCRIPTS.parent
    print(f"| Feature | Input | {' | '.join(checkouts)} |\n|{'---|' * (2 + len(checkouts))}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in names:
            columns = [_cells(name, checkout, repeat, scratch) for checkout in checkouts.values()]
            for size, *cells in zip(CASES[name].sizes, *columns, strict=True):
                print(f"| {name} | {size:,} {CASES[name].unit} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    os.environ.pop("SOAPY_SDR_PLUGIN_PATH", None)
    os.environ["SOAPY_SDR_ROOT"] = str(Path.cwd())  # so that `devices` finds no radio's module
    os.environ["XDG_STATE_HOME"] = str(Path.cwd())
    print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
