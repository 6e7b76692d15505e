"""Frames in; other systems' own formats out, for the maps and dashboards that people watch.

A feed is a file with `route(target)`, and a row of `_FEEDS`. What they share is in target.py.
"""

from importlib import import_module

from sdrlora.errors import SettingError
from sdrlora.frame import Origin
from sdrlora.notes import Notify
from sdrlora.outputs.feeds.target import Target
from sdrlora.outputs.routes import Route
from sdrlora.settings.outputs import Outputs

# Each one's module, and the form of its address.
_FEEDS = {
    "meshtastic": ("meshtastic", "mqtt://HOST/msh/REGION"),
    "meshcore": ("meshcore", "wss://HOST/meshcore/IATA"),
    "aprs": ("aprs", "CALL-SSID@HOST[:PORT]"),
    "home-assistant": ("home_assistant", "mqtt://HOST"),
}


def open_feed(text: str, settings: Outputs, origin: Origin, notify: Notify) -> Route:
    """`text` is one of `settings.feed`."""
    name, address = _split(text)
    alike = [other for kind, other in map(_split, settings.feed) if kind == name]
    if alike.count(address) > 1:
        raise SettingError(f"`feed` {name} has the same address twice; drop one")
    module, form = _FEEDS[name]
    target = Target(name, address, form, alike, settings.station, origin, notify)
    route: Route = import_module(f"{__name__}.{module}").route(target)
    return route


def _split(text: str) -> tuple[str, str]:
    """No error repeats the text, which may hold a password."""
    name, _, address = map(str.strip, text.partition("="))
    name = name.lower().replace("_", "-")
    if name not in _FEEDS or not address:
        forms = ", ".join(f"{name}={form}" for name, (_, form) in _FEEDS.items())
        raise SettingError(f"`feed` takes one of {forms}")
    return name, address
