"""The ADALM-Pluto: a URI in, a `Sender` out.

here             loading libiio, finding a Pluto and opening it
device.py        its streams: start there
duplex.py        timed sending without timestamps, and marker.py, by which it learns its timing
transceiver.py   the state that other programs leave in it, or change under us
libiio.py        what the binding lacks
"""

import ctypes.util
import os
from contextlib import suppress
from types import ModuleType
from typing import Any

from sdrlora.errors import SdrLoraError, SettingError, import_extra, install_hint
from sdrlora.radios.backends import Attached, libraries
from sdrlora.radios.backends.pluto.device import Pluto
from sdrlora.radios.backends.pluto.libiio import hushed, usb_contexts
from sdrlora.radios.driver import STALL_S, RadioError, failing_as

FACTORY_URI = "ip:192.168.2.1"
_BY_SERIAL = "serial="


def load() -> tuple[ModuleType, ModuleType]:
    # libiio 1.x may be installed too. It lacks this function; its layer for old programs has it.
    usable = (c for c in libraries.installed("iio", "0") if hasattr(c, "iio_get_backends_count"))
    if (library := next(usable, None)) is None:
        release = "install release 0.26 from github.com/analogdevicesinc/libiio"
        step = libraries.install_step(
            linux="run sudo apt install libiio0", mac=release, windows=release
        )
        raise SdrLoraError(f"libiio 0.x is missing; {step}, then {install_hint('pluto')}")
    # The binding cannot be given a path. It asks find_library as it is imported.
    find_library = ctypes.util.find_library
    ctypes.util.find_library = lambda name: library._name if "iio" in name else find_library(name)
    try:
        iio = import_extra("iio", "pluto")
    except (OSError, AttributeError):
        raise SdrLoraError(f"pylibiio does not suit libiio 0.x; {install_hint('pluto')}") from None
    finally:
        ctypes.util.find_library = find_library
    if iio.version[0] and not hasattr(iio, "Stream"):
        # That layer reports 1.x, and pyadi-iio would then use classes that this binding lacks.
        vars(iio)["version"] = (0, 25, iio.version[2])
    return iio, import_extra("adi", "pluto")


def attached() -> list[Attached]:
    iio, _ = load()
    found: list[Attached] = []
    with suppress(RadioError):
        model = _context(iio, uri := _default_uri()).attrs.get("hw_model", "an IIO device")
        found.append(Attached("pluto", f"{model} at {uri}"))
    with suppress(OSError):  # libiio's scan fails whole where no Avahi daemon runs
        found += [
            Attached(f"pluto:{uri}", description)
            for uri, description in iio.scan_contexts().items()
            if "pluto" in description.lower() or "ad936" in description.lower()
        ]
    return found


def connect(address: str) -> Pluto:
    iio, adi = load()
    name = f"pluto:{address}" if address else "pluto"
    if address.startswith(_BY_SERIAL):
        uri = _usb_uri(iio, address.removeprefix(_BY_SERIAL))
    else:
        uri = _as_uri(address) if address else _default_uri()
    context = _context(iio, uri)
    if not all(map(context.find_device, ["ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"])):
        raise RadioError(f"{name} answers, but is no Pluto; check the address")
    is_2r2t = context.find_device("cf-ad9361-lpc").find_channel("voltage2") is not None
    sdr = (adi.ad9361 if is_2r2t else adi.Pluto)(context)
    sdr.tx_enabled_channels = [0]
    pluto = Pluto(name, sdr)
    # USB numbers a device anew each time that it is plugged in.
    if uri.startswith("usb:") and (serial := context.attrs.get("usb,serial")):
        pluto.lasting_address = f"{_BY_SERIAL}{serial}"
    return pluto


def _usb_uri(iio: ModuleType, serial: str) -> str:
    with failing_as("libiio cannot search USB ({reason}); give `device` pluto:URI"), hushed():
        for uri, description in usb_contexts(iio).items():
            if serial and description.endswith(f"serial={serial}"):
                return uri
    raise RadioError(f"no Pluto on USB has the serial {serial}; plug it in, or see sdrlora devices")


def _default_uri() -> str:
    return _as_uri(os.environ.get("SDRLORA_PLUTO_URI") or FACTORY_URI)


def _as_uri(address: str) -> str:
    if not address.isascii():
        raise SettingError(f"{address!r} is no Pluto's address; write it like {FACTORY_URI}")
    return address if address.startswith(("ip:", "usb:", "local:", "serial:")) else f"ip:{address}"


def _context(iio: ModuleType, uri: str) -> Any:
    with (
        failing_as(
            f"no Pluto answers at {uri} ({{reason}}); plug it in and let it start, or give its "
            "address as `device` pluto:URI"
        ),
        hushed(),
    ):
        context = iio.Context(uri)
        context.set_timeout(round(1000 * STALL_S))
        return context
