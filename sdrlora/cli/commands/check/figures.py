"""Versions and figures, for a bug report. No text of the user's or of the air's gets in."""

import os
import platform
import re
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from typing import Any

from sdrlora import __version__
from sdrlora.arrays import middle
from sdrlora.checking.checkup import Checkup, Reception
from sdrlora.cli.commands.check.settings import Settings
from sdrlora.cli.terminal.remarks import Mistuning
from sdrlora.radios.backends import parse_device

_PACKAGES = {"pluto": ("pyadi-iio", "pylibiio"), "rtlsdr": ("pyrtlsdr", "pyrtlsdrlib")}
_DIGITS = {"dbfs": 1, "db": 1, "ppm": 1, "hz": None, "rate": None, "load": 2}  # by a name's end


def figures(checkup: Checkup, tuning: Mistuning, settings: Settings) -> dict[str, Any]:
    backend, address = parse_device(str(settings.device))
    # An address that opened a SoapySDR radio names a module by this word.
    module = backend.name == "soapy" and re.search(r"(?:^|driver=)([A-Za-z]\w*)(?:,|$)", address)
    choice, reception, ppms = checkup.choice, checkup.reception, tuning.implied_ppms()
    parts = {
        "versions": _versions("numpy", "numba", *_PACKAGES.get(backend.name, ())),
        "computer": {
            "system": platform.system(),
            "machine": platform.machine(),
            "cpus": os.cpu_count(),
        },
        "radio": {
            "backend": backend.name,
            "module": module[1] if module and checkup.tuning else None,
            "rate": checkup.tuning and checkup.tuning.rate,
            "center_hz": checkup.tuning and checkup.tuning.center,
            "ppm": settings.ppm,
            "bias_tee": settings.bias_tee,
            "channels": len(checkup.channels),
            "sfs": sorted({sf for channel in checkup.channels for sf in channel.sfs}) or None,
        },
        "levels": [asdict(level) for level in checkup.levels],
        "gain": choice
        and {
            "gain_db": choice.level.gain_db,
            "converter_dbfs": choice.converter_dbfs,
            "antenna_sets_floor": choice.antenna_sets_floor if checkup.swept else None,
        },
        "pace": checkup.pace and asdict(checkup.pace),
        "lines": [asdict(line) for line in checkup.lines or ()],
        "interference": [*map(asdict, reception.tally.interference())] if reception else [],
        "reception": reception and _reception(reception) | {"ppm": middle(ppms) if ppms else None},
        "loopback": checkup.loopback and asdict(checkup.loopback),
    }
    return {name: _rounded(name, part) for name, part in parts.items()}


def _versions(*packages: str) -> dict[str, str]:
    versions = {"sdrlora": __version__, "python": platform.python_version()}
    for package in packages:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _reception(reception: Reception) -> dict[str, Any]:
    return {
        "duration_s": reception.duration_s,
        "lost_s": reception.lost_s,
        "dropped_s": reception.dropped_s,
        "load": reception.load,
        "clipping": reception.tally.clipping.share,
        **{f"crc_{crc}": count for crc, count in reception.health.frames.items()},
        "bad_headers": reception.tally.bad_headers,
    }


def _rounded(name: str, value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(key, inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_rounded(name, inner) for inner in value]
    digits = _DIGITS.get(name.rpartition("_")[2], 6)
    return round(value, digits) if isinstance(value, float) else value
