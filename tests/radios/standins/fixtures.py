"""Fixtures that build the stand-ins and put the real libraries in front of them."""

import os
import shutil
import socket
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

from sdrlora.errors import SdrLoraError
from sdrlora.radios.backends import parse_device
from tests.radios.standins import iiod, timed_iiod
from tests.radios.standins.air import Air, wait_until

SOURCES = Path(__file__).parent
RECEIVERS = ["pluto", "rtlsdr", "rtl_tcp", "soapy"]
SENDERS = ["pluto", "soapy"]
BOUNDS_S = {"pluto": 1e-3, "soapy": 20e-6}  # within which a timed frame must start


@dataclass
class StandIn:
    device: str
    server: object = None
    bound_s: float | None = None


def run_compiler(compiler, *arguments):
    if not shutil.which(compiler):
        pytest.skip(f"the stand-in radios need {compiler}; install build-essential")
    subprocess.run([compiler, "-O2", "-fPIC", *arguments], check=True)


def require(backend):
    try:
        return parse_device(backend)[0].module.load()
    except SdrLoraError as error:
        pytest.skip(str(error))


def build_air(folder):
    sources = SOURCES / "air.c", SOURCES / "traffic.c"
    run_compiler(
        "cc", "-ffast-math", "-Wno-psabi", "-r", "-nostdlib", *sources, "-o", folder / "air.o"
    )
    run_compiler("cc", "-shared", folder / "air.o", "-o", folder / "air.so", "-lm")


def build_soapy_module(built):
    (folder := built / "modules").mkdir()
    sources = SOURCES / "soapy_module.cpp", built / "air.o"
    run_compiler("c++", "-O0", "-shared", *sources, "-o", folder / "standin.so", "-lSoapySDR")
    return folder


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("standins")
    build_air(folder)
    return folder


@pytest.fixture(scope="session")
def librtlsdr(built):
    library = built / "librtlsdr.so.0"
    run_compiler("cc", "-shared", SOURCES / "librtlsdr.c", built / "air.o", "-o", library, "-lm")
    (built / "librtlsdr.so").symlink_to(library)
    return built


@pytest.fixture(scope="session")
def soapy_modules(built):
    headers = ["/usr/include", "/usr/local/include"]
    if not any(Path(folder, "SoapySDR").is_dir() for folder in headers):
        pytest.skip("the stand-in module needs SoapySDR's headers; install libsoapysdr-dev")
    return build_soapy_module(built)


@pytest.fixture
def air(tmp_path, monkeypatch):
    (folder := tmp_path / "air").mkdir()
    monkeypatch.setenv("SDRLORA_AIR", str(folder))
    return Air(folder)


@pytest.fixture
def pluto(air, built):
    require("pluto")
    with iiod.Pluto(air, built / "air.so") as server:
        yield StandIn(f"pluto:{server.uri}", server)
        server.shutdown()


@pytest.fixture
def rtlsdr(air, librtlsdr, monkeypatch):
    monkeypatch.setenv("LD_LIBRARY_PATH", str(librtlsdr), prepend=os.pathsep)
    require("rtlsdr")
    return StandIn("rtlsdr")


@pytest.fixture
def soapy(air, soapy_modules, monkeypatch):
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(soapy_modules))
    assert require("soapy").modules() == [str(soapy_modules / "standin.so")]
    return StandIn("soapy:driver=standin")


@pytest.fixture
def timed_pluto(air, built):
    require("pluto")
    with timed_iiod.Pluto(air, built / "air.so") as server:
        yield StandIn(f"pluto:{server.uri}", server, BOUNDS_S["pluto"])
        server.shutdown()


@pytest.fixture
def timed_soapy(soapy):
    return StandIn(f"{soapy.device},like=duplex", bound_s=BOUNDS_S["soapy"])


@pytest.fixture(params=SENDERS)
def timed(request):
    return request.getfixturevalue(f"timed_{request.param}")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class RtlTcpServer:
    """The real rtl_tcp."""

    def __init__(self, librtlsdr):
        self.port, self._env = free_port(), {**os.environ, "LD_LIBRARY_PATH": str(librtlsdr)}
        self.start()

    def start(self):
        command = ["rtl_tcp", "-a", "127.0.0.1", "-p", str(self.port)]
        quiet = dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)
        self.process = subprocess.Popen(command, env=self._env, **quiet)
        # It serves one client, so a trial connection would be in the way.
        listening = f"0100007F:{self.port:04X} 00000000:0000 0A"
        wait_until(lambda: listening in Path("/proc/net/tcp").read_text())

    def stop(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def rtl_tcp(air, librtlsdr):
    if not (shutil.which("rtl_tcp") and Path("/proc/net/tcp").exists()):
        pytest.skip("this needs Linux and rtl_tcp; install rtl-sdr")
    server = RtlTcpServer(librtlsdr)
    yield StandIn(f"rtl_tcp:127.0.0.1:{server.port}", server)
    server.stop()


@pytest.fixture(params=RECEIVERS)
def receiving(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=SENDERS)
def sending(request):
    return request.getfixturevalue(request.param)
