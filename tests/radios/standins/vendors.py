"""Debian's own SoapySDR modules, each over an emulated vendor library.

A process loads SoapySDR's modules once, so these run in children, each of which sees one module.
scripts/unpack_soapy_modules.sh provides them.
"""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.commands import Result, child
from tests.radios.standins.air import PATIENCE_S
from tests.radios.standins.fixtures import SOURCES, run_compiler

UNPACKED = Path(__file__).parents[3] / "build" / "soapy" / "usr"
MODULES = {"hackrf": "libHackRFSupport", "airspy": "libairspySupport", "rtlsdr": "librtlsdrSupport"}


@dataclass
class RealModule:
    device: str
    paths: dict

    def child(self, command, *flags):
        return child(command, "--device", self.device, *flags, env=os.environ | self.paths)

    def run(self, command, *flags):
        with self.child(command, *flags) as process:
            out, err = process.communicate(timeout=3 * PATIENCE_S)
        return Result(process.returncode, out, err)


def build(driver, built):
    module = next(UNPACKED.glob(f"lib/*/SoapySDR/modules0.8/{MODULES[driver]}.so"), None)
    if module is None:
        pytest.skip("this needs Debian's SoapySDR modules; run scripts/unpack_soapy_modules.sh")
    (plugins := built / driver / "modules").mkdir(parents=True)
    (plugins / module.name).symlink_to(module)
    library = built / driver / f"lib{driver}.so.0"
    sources = SOURCES / f"lib{driver}.c", SOURCES / "analogue.c", built / "air.o"
    flags = "-shared", "-pthread", "-ffinite-math-only", "-fcx-limited-range", "-DOSMOCOM"
    run_compiler("cc", *flags, f"-I{UNPACKED}/include", *sources, "-o", library, "-lm")
    paths = {"SOAPY_SDR_PLUGIN_PATH": str(plugins), "LD_LIBRARY_PATH": str(library.parent)}
    # The real vendor library would search the USB bus.
    linked = subprocess.check_output(["ldd", "-r", module], env=os.environ | paths, text=True)
    assert f"=> {library} " in linked and "libusb" not in linked and "undefined" not in linked
    return RealModule(f"soapy:{driver}", paths)


@pytest.fixture(scope="session")
def real_modules():
    return {}


@pytest.fixture
def real(air, soapy, built, real_modules):
    """From a driver's name to its module."""

    def module(driver):
        if driver not in real_modules:
            real_modules[driver] = build(driver, built)
        return real_modules[driver]

    return module
