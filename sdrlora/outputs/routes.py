"""From output settings to destinations, each with the form that its frames take.

A new output is a `Destination`, a keyword of `Outputs`, and a row of `_ROUTES`.
"""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TypeAlias, TypedDict

from sdrlora import arguments
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.outputs import pcap
from sdrlora.outputs.files import CaptureFile, Descriptor, LogFile, NamedPipe
from sdrlora.outputs.lines import json_line
from sdrlora.outputs.outbox import Destination, Dropped, Origin
from sdrlora.outputs.privacy import PublicView
from sdrlora.phy.limits import check_sync_word

_Name: TypeAlias = str | PathLike[str]
_Names: TypeAlias = _Name | Iterable[_Name] | None
_NEEDS = {
    **dict.fromkeys(("gateway_id", "forward_at_once"), "forward"),
    **dict.fromkeys(("mqtt_ca", "mqtt_cert", "mqtt_all"), "mqtt"),
}


class Outputs(TypedDict, total=False):
    """The command line's output flags, as keywords."""

    log: _Names
    pcap: _Names
    force: bool
    forward: _Names
    forward_at_once: bool
    gateway_id: str | None
    sync_word: int | None  # one that `forward` passes on, besides LoRaWAN's own
    mqtt: _Names
    mqtt_all: bool
    mqtt_ca: _Name | None
    mqtt_cert: _Name | None


@dataclass(frozen=True)
class Route:
    destination: Destination
    encode: Callable[[Frame, str | None], bytes]  # a frame, and its file where there are several
    screen: Callable[[Frame], str | None] = lambda frame: None  # why a frame does not belong there
    public: Callable[[Frame, str | None], bytes | None] | None = None  # see `Parcel`


@dataclass(frozen=True)
class _Context:
    outputs: Outputs
    origin: Origin
    notify: Callable[[str], None]

    def texts(self, keyword: str) -> list[str]:
        given = self.outputs.get(keyword)
        return [
            _text(keyword, value) for value in ([] if given is None else arguments.several(given))
        ]

    def text(self, keyword: str) -> str | None:
        return None if (given := self.outputs.get(keyword)) is None else _text(keyword, given)

    def flag(self, keyword: str) -> bool:
        return arguments.flag(keyword, self.outputs.get(keyword))


def _text(keyword: str, value: object) -> str:
    if not isinstance(value, str | PathLike):  # not quoted, since a URL may hold a password
        raise SettingError(
            f"{keyword} cannot be of type {type(value).__name__}; give text or a path"
        )
    return os.fsdecode(value)


def routes_to(
    outputs: Outputs, origin: Origin, notify: Callable[[str], None], in_use: Iterable[str] = ()
) -> Iterator[Route]:
    """Opens each as it is asked for. None may land on a file `in_use`, even with `force`."""
    if unknown := outputs.keys() - Outputs.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    context = _Context(outputs, origin, notify)
    for keyword, needed in _NEEDS.items():
        if outputs.get(keyword) not in (None, False) and not context.texts(needed):
            raise SettingError(f"--{keyword.replace('_', '-')} goes with --{needed}; add that")
    taken = set(map(os.path.realpath, in_use))
    for path in [*context.texts("pcap"), *context.texts("log")]:
        if (real := os.path.realpath(path)) in taken:
            raise SettingError(f"{path} is used twice in this command; give the output a new name")
        taken.add(real)
    for keyword, route in _ROUTES.items():
        yield from (route(target, context) for target in context.texts(keyword))


def _pcap_route(path: str, context: _Context) -> Route:
    name = f"--pcap {path}"
    destination: Destination
    if path == "-":
        if sys.stdout.isatty():
            raise SettingError("--pcap - writes binary data; pipe it into wireshark -k -i -")
        destination = Descriptor(name, sys.stdout.fileno(), pcap.FILE_HEADER)
    elif Path(path).is_fifo():
        destination = NamedPipe(name, Path(path), pcap.FILE_HEADER)
    else:
        # A file can be decoded again. What a radio heard cannot, so `force` does not erase that.
        force = context.flag("force")
        afresh = force and context.origin == "file"
        destination = CaptureFile(name, Path(path), context.notify, force=force, afresh=afresh)
    return Route(destination, lambda frame, _: pcap.record(frame), pcap.objection)


def _log_route(path: str, context: _Context) -> Route:
    if path == "-":
        raise SettingError("--log takes a file; for standard output, use --json")
    name, file = f"--log {path}", Path(path)
    destination = NamedPipe(name, file) if file.is_fifo() else LogFile(name, file, context.notify)
    return Route(destination, lambda *report: f"{json_line(*report)}\n".encode())


def _mqtt_route(url: str, context: _Context) -> Route:
    from sdrlora.outputs.addresses import parse_broker
    from sdrlora.outputs.mqtt import Publisher, tls_context

    user, password = (os.environ.get(f"SDRLORA_MQTT_{name}") for name in ("USERNAME", "PASSWORD"))
    brokers = {text: parse_broker(text, user, password) for text in context.texts("mqtt")}
    told = {b.address.host.lower() for b in brokers.values() if password and b.password == password}
    if len(told) > 1:
        raise SettingError(
            "SDRLORA_MQTT_PASSWORD would go to several hosts; give the others a password in the "
            "URL, or write mqtt://@HOST for no login"
        )
    broker = brokers[url]
    authority, certificate = context.text("mqtt_ca"), context.text("mqtt_cert")
    if (authority or certificate) and not any(other.tls for other in brokers.values()):
        raise SettingError("certificates are for TLS; write mqtts:// in --mqtt")
    tls = tls_context(authority, certificate) if broker.tls else None
    everything, view = context.flag("mqtt_all"), PublicView()

    def encode(frame: Frame, file: str | None) -> bytes:
        return json_line(frame, file).encode()

    def public(frame: Frame, file: str | None) -> bytes | None:
        return encode(shown, file) if (shown := view(frame)) else None

    publisher = Publisher(broker, tls, context.notify)
    return Route(publisher, encode, public=None if everything else public)


def _gateway_route(server: str, context: _Context) -> Route:
    from sdrlora.outputs import semtech
    from sdrlora.outputs.addresses import parse_address
    from sdrlora.outputs.gateway import Gateway

    address = parse_address(server.strip().removeprefix("udp://"), semtech.DEFAULT_PORT)
    if address is None:
        raise SettingError("--forward takes HOST:PORT, like 192.0.2.1:1700 or [2001:db8::1]:1700")
    if (gateway_id := context.text("gateway_id")) is None:
        raise SettingError("--forward needs --gateway-id: the 16 hex digits that the server knows")
    if (sync_word := context.outputs.get("sync_word")) is not None:
        sync_word = check_sync_word(sync_word)
    eui, at_once = semtech.parse_gateway_id(gateway_id), context.flag("forward_at_once")
    gateway = Gateway(address, eui, context.notify, context.origin, at_once=at_once)

    def screen(frame: Frame) -> str | None:
        gateway.count(frame)
        return semtech.objection(frame, sync_word)

    def encode(frame: Frame, _: str | None) -> bytes:
        if frame.freq_hz is None:
            raise Dropped("the frequency is unknown; give --center")
        return semtech.uplink(frame)

    return Route(gateway, encode, screen)


# Files come last, so that a mistake in an address leaves none behind.
_ROUTES = {"mqtt": _mqtt_route, "forward": _gateway_route, "pcap": _pcap_route, "log": _log_route}
