"""A pytest plug-in that keeps every test, and every process it starts, on this machine.

    Python sockets     an audit hook refuses addresses and names that are not loopback
    libiio             only ip: URIs on loopback open, and scans are refused
    librtlsdr          only a stand-in loads: the real one would search the USB bus
    SoapySDR           the system's modules are hidden
    child processes    Python loads this file at start-up; C code gets loopback_only.c preloaded
    the state folder   each test has an empty one, so none uses the user's node or air time

Each refusal is also written to a log, and fails the test even if the code under test swallows it.
Children import this file, so it loads nothing heavy, not even pytest.
"""

import os
import sys
from importlib.machinery import PathFinder
from pathlib import Path

FOLDER_VARIABLE = "SDRLORA_TEST_ISOLATION"
STANDIN_MARK = "standins"  # in the path of every library that may pose as librtlsdr
_SENDS = {"socket.connect", "socket.sendto", "socket.sendmsg"}
_LOOKUPS = {"socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"}


class Refused(PermissionError):
    pass


def refuse(what):
    with Path(os.environ[FOLDER_VARIABLE], "refused").open("a") as log:
        log.write(f"{what}\n")
    raise Refused(f"tests may not {what}")


def take_refusals():
    log = Path(os.environ[FOLDER_VARIABLE], "refused")
    lines = log.read_text().splitlines() if log.exists() else []
    log.unlink(missing_ok=True)
    return lines


def _numeric(host):
    from ipaddress import ip_address

    try:
        address = ip_address(host)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _text(host):
    return host.decode() if isinstance(host, bytes | bytearray) else host or ""


def check_host(host):
    address = _numeric(host := _text(host))
    if host != "localhost" and not (address and address.is_loopback):
        refuse(f"reach {host or 'an unnamed host'}")


def check_iio_uri(uri):
    scheme, _, place = _text(uri).partition(":")
    if scheme != "ip" or not place:
        refuse(f"search for a radio at {_text(uri)!r}")
    check_host(place.rsplit(":", 1)[0] if place.count(":") == 1 else place)


def audit(event, args):
    if event in _SENDS and isinstance(args[1], tuple) and isinstance(args[1][0], str | bytes):
        check_host(args[1][0])
    elif event in _LOOKUPS:
        # A number or no name at all is resolved without asking a name server.
        if event == "socket.gethostbyaddr" or (args[0] and not _numeric(_text(args[0]))):
            check_host(args[0])
    elif event == "ctypes.dlopen" and "rtlsdr" in str(args[0]) and STANDIN_MARK not in str(args[0]):
        raise OSError(f"{args[0]} is hidden from tests")


def guard_iio(iio):
    open_uri = iio._new_uri

    def checked(uri):
        check_iio_uri(uri)
        return open_uri(uri)

    iio._new_uri = checked
    for name in ("_new_default", "_new_local", "_new_network", "_create_scan_context"):
        setattr(iio, name, lambda *_: refuse("search for radios with libiio"))


class _IioFinder:
    """Guards the binding as it is imported: libiio's own sockets pass no audit hook."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        spec = PathFinder.find_spec(name, path) if name == "iio" else None
        if spec:
            execute = spec.loader.exec_module
            spec.loader.exec_module = lambda module: (execute(module), guard_iio(module))
        return spec


def install():
    if not hasattr(sys, "sdrlora_isolated"):
        sys.sdrlora_isolated = True
        sys.addaudithook(audit)
        sys.meta_path.insert(0, _IioFinder)
        sys.modules["pyrtlsdrlib"] = None  # it bundles a real librtlsdr


def confined(env, folder):
    """A child's environment, with the guard added to it."""
    env = {**env, FOLDER_VARIABLE: str(folder), "SOAPY_SDR_ROOT": str(folder / "no-soapy-modules")}
    env.setdefault("XDG_STATE_HOME", os.environ.get("XDG_STATE_HOME", str(folder / "state")))
    for name, path in (("PYTHONPATH", folder), ("LD_PRELOAD", folder / "loopback_only.so")):
        if path.exists() and str(path) not in env.get(name, ""):
            env[name] = os.pathsep.join(filter(None, [str(path), env.get(name)]))
    return env


def pytest_configure(config):
    import platform
    import shutil
    import subprocess
    import tempfile

    folder = Path(tempfile.mkdtemp(prefix="sdrlora-isolation-"))
    config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    (folder / "no-soapy-modules").mkdir()
    (folder / "sitecustomize.py").write_text(f"{Path(__file__).read_text()}\ninstall()\n")
    if platform.libc_ver()[0] == "glibc" and shutil.which("cc"):
        source = Path(__file__).parent / "radios" / "standins" / "loopback_only.c"
        library = folder / "loopback_only.so"
        subprocess.run(["cc", "-shared", "-fPIC", source, "-o", library, "-ldl"], check=True)
    for name in ("SOAPY_SDR_PLUGIN_PATH", "SDRLORA_PLUTO_URI", "IIOD_REMOTE", "XDG_STATE_HOME"):
        os.environ.pop(name, None)
    os.environ.update(confined(os.environ, folder))
    install()

    start_child = subprocess.Popen.__init__

    def start_confined(self, *args, env=None, **options):
        start_child(
            self, *args, env=confined(os.environ if env is None else env, folder), **options
        )

    subprocess.Popen.__init__ = start_confined

    import pytest

    class Verdict:
        @pytest.fixture(autouse=True)
        def _own_state_folder(self, monkeypatch):
            monkeypatch.setenv("XDG_STATE_HOME", tempfile.mkdtemp(prefix="state-", dir=folder))

        @pytest.fixture(autouse=True)
        def _stayed_on_this_machine(self):
            yield
            if refusals := take_refusals():
                pytest.fail(f"the test tried to {'; '.join(sorted(set(refusals)))}", pytrace=False)

    config.pluginmanager.register(Verdict())
