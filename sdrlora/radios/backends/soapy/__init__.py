"""Any radio that SoapySDR has a module for: a device string in, a `Sender` out.

here          finding a radio and opening it     quirks.py    how the modules differ: one table
device.py     its streams: start there           losses.py    overflows and timestamps
settings.py   rate, filter, gain and bias tee    library.py   the C interface
duplex.py     timed sending                      log.py       its own messages
"""

import os

from sdrlora.radios.backends import Attached
from sdrlora.radios.backends.soapy.device import SoapyDevice
from sdrlora.radios.backends.soapy.library import load as load
from sdrlora.radios.backends.soapy.quirks import NO_RADIOS
from sdrlora.radios.driver import RadioError, failing_as


def attached() -> list[Attached]:
    return [
        Attached(
            "soapy:"
            + ",".join(f"{key}={args[key]}" for key in ("driver", "serial") if key in args),
            args.get("label", ""),
        )
        for args in _radios("")
    ]


def connect(address: str) -> SoapyDevice:
    name = f"soapy:{address}" if address else "soapy"
    args = address if "=" in address or not address else f"driver={address}"
    given, found = {pair.partition("=")[0].strip() for pair in args.split(",")}, _radios(args)
    if not (found or "driver" in given):
        raise RadioError(f"{name} finds no radio; plug one in, or see sdrlora devices")
    for key in ("serial", "driver"):  # so that no other radio is opened in its place, now or later
        if key not in given and found and found[0].get(key):
            args = f"{key}={found[0][key]},{args}"
    with failing_as(f"cannot open {name}: {{reason}}; see sdrlora devices"):
        device = SoapyDevice(name, load(), load().call("makeStrArgs", os.fsencode(args)))
    device.lasting_address = args.rstrip(",")
    return device


def _radios(args: str) -> list[dict[str, str]]:
    with failing_as("SoapySDR's search failed: {reason}"):
        found = load().enumerate(os.fsencode(args))
    return [device for device in found if device["driver"] not in NO_RADIOS]
