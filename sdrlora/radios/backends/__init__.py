"""The kinds of radio: a `device` name in, an open `Driver` out.

    pluto/   rtl/   soapy/   replay.py     the backends
    libraries.py                           where each system keeps their drivers
    usb.py                                 and what it takes to be allowed to open them

A new one is a row of BACKENDS, which says whether it is a radio or may play a recording,
and a module with:

    connect(address)   opens a radio, as a `Driver`; the address is what follows the colon
    load()             raises SdrLoraError, with the install step, if a library is missing
    attached()         the radios present, as `Attached`
"""

from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Protocol, cast

from sdrlora.errors import SettingError
from sdrlora.frame import Origin
from sdrlora.radios.driver import Driver


@dataclass(frozen=True)
class Attached:
    device: str  # what to give `device`
    description: str


class _Module(Protocol):
    def load(self) -> object: ...
    def attached(self) -> list[Attached]: ...
    def connect(self, address: str, **options: object) -> Driver: ...


@dataclass(frozen=True)
class Backend:
    origin: Origin  # only a radio's frames may go to public servers
    name: str
    path: str  # of its module, within this package
    usage: str
    summary: str
    sends: bool = False
    built_in: bool = False  # it needs no library, and so has no load() or attached()

    @property
    def tunes(self) -> bool:
        """If not, connect() is given the `settings` that say what it holds."""
        return self.origin == "radio"

    @property
    def module(self) -> _Module:
        return cast(_Module, import_module(f"{__name__}.{self.path}"))


_radio, _stream = partial(Backend, "radio"), partial(Backend, "stream")
_replay = partial(Backend, "replay")
BACKENDS = (
    _radio("pluto", "pluto", "pluto[:URI]", "ADALM-Pluto", sends=True),
    _radio("rtlsdr", "rtl.dongle", "rtlsdr[:INDEX|SERIAL]", "RTL-SDR on USB"),
    _radio(
        "rtl_tcp", "rtl.tcp", "rtl_tcp:HOST[:PORT]", "RTL-SDR on an rtl_tcp server", built_in=True
    ),
    _radio("soapy", "soapy", "soapy:ARGS", "HackRF, LimeSDR, Airspy, USRP and others", sends=True),
    _stream("tcp", "network.tcp", "tcp:HOST:PORT", "samples from a server", built_in=True),
    _stream("udp", "network.udp", "udp:[HOST:]PORT", "samples in datagrams", built_in=True),
    _stream("zmq", "network.zeromq", "zmq:HOST:PORT", "GNU Radio's ZMQ sinks"),
    _replay("replay", "replay", "replay:FILE", "a recording in place of a radio", built_in=True),
)


def parse_device(device: str) -> tuple[Backend, str]:
    """'pluto:ip:10.0.0.5' as its backend and 'ip:10.0.0.5'."""
    kind, _, address = device.partition(":")
    for backend in BACKENDS:
        if _plain(kind) == _plain(backend.name):
            return backend, address
    usages = ", ".join(backend.usage for backend in BACKENDS)
    raise SettingError(f"{device!r} names no kind of radio; give one of {usages}")


def check_sends(device: str) -> None:
    backend, _ = parse_device(device)
    if not backend.sends:
        senders = " or ".join(backend.name for backend in BACKENDS if backend.sends)
        raise SettingError(f"{backend.name} only receives; send with {senders}, or to a file")


def _plain(name: str) -> str:
    return name.strip().lower().replace("-", "").replace("_", "").removesuffix("sdr")
