"""MQTT topics with a frame's fields in them, like sdrlora/{network}/{node}."""

from collections.abc import Callable
from string import Formatter
from urllib.parse import quote

from sdrlora.errors import SettingError
from sdrlora.frame import Frame, Origin
from sdrlora.outputs.addresses import Broker, check_topic
from sdrlora.outputs.senders import sender_of

_DEFAULT_TOPIC = "sdrlora/frames"
_STATUS_ROOT = "sdrlora-status"  # beside sdrlora/, whose subscribers expect nothing but frames
_MAX_LEVEL_CHARACTERS = 64  # a MeshCore key in hex
_MAX_PATTERN_CHARACTERS = 400  # so that no fields can take a topic past MQTT's 64 kB


def _told(frame: Frame, *names: str) -> object:
    fields = frame.message.fields if frame.message else {}
    return next((fields[name] for name in names if name in fields), None)


_FIELDS: dict[str, Callable[[Frame], object]] = {
    "network": lambda frame: frame.message and frame.message.protocol,
    "node": lambda frame: (sender := sender_of(frame)) and sender.address,
    "channel": lambda frame: _told(frame, "channel"),
    "type": lambda frame: _told(frame, "port", "type"),
    "crc": lambda frame: frame.crc,
    "station": lambda frame: frame.station,
    "radio": lambda frame: frame.radio,
}


def level(text: str) -> str:
    """Any text as one level of a topic, with no wildcard and nothing that a broker refuses."""
    return "".join(
        quote(character, safe="", errors="replace")
        if character in "/+#$%" or not character.isprintable()
        else character
        for character in text[:_MAX_LEVEL_CHARACTERS]
    )


class TopicPattern:
    def __init__(self, pattern: str, station: str | None) -> None:
        self._pattern, self._usual = pattern or _DEFAULT_TOPIC, {"station": station}
        try:
            parts = [part[1:] for part in Formatter().parse(pattern) if part[1] is not None]
        except ValueError:  # a brace with no partner
            parts = [("", "", None)]
        if any(name not in _FIELDS or spec or conversion for name, spec, conversion in parts):
            choices = ", ".join(f"{{{name}}}" for name in _FIELDS)
            raise SettingError(f"the topic in `mqtt` can hold {choices}; double any other brace")
        if parts and len(pattern) > _MAX_PATTERN_CHARACTERS:
            raise SettingError(
                f"a topic with fields has {_MAX_PATTERN_CHARACTERS} characters at most; shorten it"
            )
        self._names = {name for name, *_ in parts if name}

    def __call__(self, frame: Frame) -> str:
        values = {name: _FIELDS[name](frame) or self._usual.get(name) for name in self._names}
        levels = {name: level(str(value or "unknown")) for name, value in values.items()}
        return self._pattern.format_map(levels)


def status_topic(broker: Broker, station: str | None, origin: Origin) -> str | None:
    """Unless the URL says, only a named station has one, and reading a file leaves it alone."""
    if (topic := broker.options.get("status")) is not None:
        check_topic(topic, "`mqtt`")
        return topic or None
    return f"{_STATUS_ROOT}/{level(station)}" if station and origin != "file" else None
