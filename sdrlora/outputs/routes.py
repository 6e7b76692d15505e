"""From output settings to destinations, each with the form that its frames take.

A new output is a `Destination` in a file of its own, a setting in settings/outputs.py, and a row
of `_ROUTES` here.
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sdrlora import notes
from sdrlora.errors import SettingError
from sdrlora.frame import Frame, Origin
from sdrlora.outputs import pcap
from sdrlora.outputs.brokers.privacy import PublicView
from sdrlora.outputs.files import CaptureFile, Descriptor, LogFile, NamedPipe
from sdrlora.outputs.lines import json_line
from sdrlora.outputs.outbox import Destination, Dropped
from sdrlora.outputs.rolling import Rolling
from sdrlora.recordings.sidecars import identities_of, identity
from sdrlora.settings.outputs import Outputs

if TYPE_CHECKING:
    from sdrlora.outputs.forwarding.forwarder import Transmitter


@dataclass(frozen=True)
class Route:
    destination: Destination
    encode: Callable[[Frame, str | None], bytes]  # a frame, and its file where there are several
    screen: Callable[[Frame], str | None] = lambda frame: None  # why a frame does not belong there
    public: Callable[[Frame, str | None], bytes | None] | None = None  # see `Parcel`


@dataclass(frozen=True)
class _Context:
    settings: Outputs
    origin: Origin
    notify: notes.Notify
    transmitter: "Transmitter | None"


def routes_to(
    settings: Outputs,
    origin: Origin,
    notify: notes.Notify = notes.notify,
    transmitter: "Transmitter | None" = None,
) -> Iterator[Route]:
    """Opens each as it is asked for. None may land on another setting's file, even with `force`."""
    inputs = (path for name, path in settings.paths() if name not in _ROUTES)
    taken = set[object]().union(*map(identities_of, inputs))
    for name, path in settings.paths():
        if name in _ROUTES and path != "-":
            if identity(path) in taken:
                raise SettingError(f"{path} is used twice here; give `{name}` a new name")
            taken.add(identity(path))
    context = _Context(settings, origin, notify, transmitter)
    for name, route in _ROUTES.items():
        yield from (route(target, context) for target in getattr(settings, name))


def _pcap_route(path: str, context: _Context) -> Route:
    name = f"`pcap` {path}"
    destination: Destination
    if path == "-":
        if sys.stdout.isatty():
            raise SettingError("`pcap` - writes binary data; pipe it into wireshark -k -i -")
        destination = Descriptor(name, sys.stdout.fileno(), pcap.FILE_HEADER)
    elif Path(path).is_fifo():
        destination = NamedPipe(name, Path(path), pcap.FILE_HEADER)
    else:
        # A file can be decoded again. What a radio heard cannot, so `force` does not erase that.
        force = context.settings.force
        written: set[Path] = set()  # a name comes again if the clock is set back

        def opened(file: Path) -> Destination:
            afresh = force and context.origin == "file" and file not in written
            written.add(file)
            return CaptureFile(name, file, context.notify, force=force, afresh=afresh)

        destination = Rolling(name, path, opened)
    return Route(destination, lambda frame, _: pcap.record(frame), pcap.objection)


def _log_route(path: str, context: _Context) -> Route:
    if path == "-":
        raise SettingError("`log` takes a file; for standard output, use `json`")
    name, file = f"`log` {path}", Path(path)
    opened = partial(LogFile, name, notify=context.notify)
    destination = NamedPipe(name, file) if file.is_fifo() else Rolling(name, path, opened)
    return Route(destination, lambda *report: f"{json_line(*report)}\n".encode())


def _kiss_route(path: str, context: _Context) -> Route:
    from sdrlora.outputs import kiss

    if path == "-":
        raise SettingError("`kiss_out` takes a file or a named pipe; give its name")
    name, file = f"`kiss_out` {path}", Path(path)
    opened = partial(kiss.KissFile, name, notify=context.notify)
    destination = NamedPipe(name, file) if file.is_fifo() else Rolling(name, path, opened)
    return Route(destination, lambda frame, _: kiss.record(frame), pcap.objection)


def _db_route(path: str, context: _Context) -> Route:
    from sdrlora.outputs.store import Database

    if path == "-":
        raise SettingError("`db` takes a file, like station.db")
    database = Database(f"`db` {path}", Path(path), context.settings.keep, context.origin)
    return Route(database, lambda *report: json_line(*report).encode())


def _mqtt_route(url: str, context: _Context) -> Route:
    from sdrlora.outputs.addresses import parse_brokers
    from sdrlora.outputs.brokers.publisher import Publisher, addressed, tls_context
    from sdrlora.outputs.brokers.topics import TopicPattern, status_topic

    settings = context.settings
    brokers = parse_brokers(settings.mqtt, "SDRLORA_MQTT", "`mqtt`", ["status"])
    broker = brokers[url]
    certificates = settings.mqtt_ca, settings.mqtt_cert
    if any(certificates) and not any(other.tls for other in brokers.values()):
        raise SettingError("certificates are for TLS; write mqtts:// or wss:// in `mqtt`")
    tls = tls_context(*certificates, "`mqtt_ca`", "`mqtt_cert`") if broker.tls else None
    topic, view = TopicPattern(broker.topic, settings.station), PublicView()

    def encode(frame: Frame, file: str | None) -> bytes:
        return addressed(topic(frame), json_line(frame, file).encode())

    def public(frame: Frame, file: str | None) -> bytes | None:
        return encode(shown, file) if (shown := view(frame)) else None

    status = status_topic(broker, settings.station, context.origin)
    publisher = Publisher("`mqtt`", broker, tls, context.notify, status_topic=status)
    return Route(publisher, encode, public=None if settings.mqtt_all else public)


def _feed_route(text: str, context: _Context) -> Route:
    from sdrlora.outputs.feeds import open_feed

    return open_feed(text, context.settings, context.origin, context.notify)


def _gateway_route(server: str, context: _Context) -> Route:
    from sdrlora.addresses import parse_address
    from sdrlora.outputs.forwarding import semtech
    from sdrlora.outputs.forwarding.forwarder import Gateway

    address = parse_address(server.strip().removeprefix("udp://"), semtech.DEFAULT_PORT)
    if address is None:
        raise SettingError("`forward` takes HOST:PORT, like 192.0.2.1:1700 or [2001:db8::1]:1700")
    if (gateway_id := context.settings.gateway_id) is None:
        raise SettingError("`forward` needs `gateway_id`: the 16 hex digits that the server knows")
    eui, at_once = semtech.parse_gateway_id(gateway_id), context.settings.forward_at_once
    transmitter = context.transmitter
    gateway = Gateway(address, eui, context.notify, context.origin, transmitter, at_once=at_once)

    def screen(frame: Frame) -> str | None:
        gateway.count(frame)
        objection = semtech.objection(frame, context.settings.sync_word)
        return objection or (transmitter.screen(frame) if transmitter else None)

    def encode(frame: Frame, _: str | None) -> bytes:
        if frame.freq_hz is None:
            raise Dropped("the frequency is unknown; give `center`")
        return semtech.uplink(frame)

    return Route(gateway, encode, screen)


# Files come last, so that a mistake in an address leaves none behind.
_ROUTES = {
    "mqtt": _mqtt_route,
    "feed": _feed_route,
    "forward": _gateway_route,
    "pcap": _pcap_route,
    "kiss_out": _kiss_route,
    "log": _log_route,
    "db": _db_route,
}
