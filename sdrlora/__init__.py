"""A LoRa receiver and transmitter for software-defined radio.

Each name is imported on first use, so that a command pays at start-up only for what it runs.

To read the code, start at phy/ for the format, and receiver/ for the way from samples to frames.
CONTRIBUTING.md has the layout of the rest.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from sdrlora.channel import Channel as Channel
    from sdrlora.errors import SdrLoraError as SdrLoraError
    from sdrlora.errors import SettingError as SettingError
    from sdrlora.frame import Frame as Frame
    from sdrlora.frame import Message as Message
    from sdrlora.modem import open_modem as open_modem
    from sdrlora.outputs.deliveries import open_outputs as open_outputs
    from sdrlora.parallel.decoding import decode_in_parallel as decode_in_parallel
    from sdrlora.pipeline.decoding import decode as decode
    from sdrlora.pipeline.receivers import Receiver as Receiver
    from sdrlora.radios import Radio as Radio
    from sdrlora.radios import open_radio as open_radio
    from sdrlora.scanning.scanner import Scanner as Scanner
    from sdrlora.transmit.queue import NotSent as NotSent
    from sdrlora.transmitter import air_time as air_time
    from sdrlora.transmitter import encode as encode
    from sdrlora.transmitter import modulate as modulate
    from sdrlora.web.page import open_page as open_page

_HOMES = {
    "Channel": "channel",
    "Frame": "frame",
    "Message": "frame",
    "NotSent": "transmit.queue",
    "Radio": "radios",
    "Receiver": "pipeline.receivers",
    "Scanner": "scanning.scanner",
    "SdrLoraError": "errors",
    "SettingError": "errors",
    "air_time": "transmitter",
    "decode": "pipeline.decoding",
    "decode_in_parallel": "parallel.decoding",
    "encode": "transmitter",
    "modulate": "transmitter",
    "open_modem": "modem",
    "open_outputs": "outputs.deliveries",
    "open_page": "web.page",
    "open_radio": "radios",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'sdrlora' has no attribute {name!r}")
    return getattr(import_module(f"sdrlora.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
