"""What to listen for and how to read it: the signal's settings, over presets, with keys."""

from collections.abc import Callable, Iterable
from os import PathLike, fspath
from typing import Any, Literal, TypeAlias, Unpack, cast

from sdrlora import arguments
from sdrlora.channel import Channel, Settings, make_channels, places
from sdrlora.errors import SettingError
from sdrlora.protocols import SYNC_WORDS, resolve
from sdrlora.protocols.keys import Keys
from sdrlora.protocols.preset import FIRMWARES, Mesh
from sdrlora.protocols.reader import PayloadReader
from sdrlora.text import abridged, counted, warn
from sdrlora.units import format_hz

KeyFiles: TypeAlias = str | PathLike[str] | Iterable[str | PathLike[str]]
PROTOCOLS = ("auto", *sorted(SYNC_WORDS), "none")
_MOST_SLOT = 1 << 16  # each preset has its own, lower limit


class ReceiveKeywords(Settings, total=False):
    """The command line's signal, network and payload flags, as keywords."""

    preset: str | Iterable[str] | None
    region: str | None
    channel_name: str | None
    slot: int | Literal["all"] | None
    firmware: str | None
    keys: KeyFiles | Keys | None
    protocol: str | None


class Selection:
    def __init__(self, **keywords: Unpack[ReceiveKeywords]) -> None:
        if unknown := keywords.keys() - ReceiveKeywords.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        names, self._keys = keywords.pop("preset", None), keywords.pop("keys", None)
        self._protocol = _protocol(keywords.pop("protocol", None))
        self._mesh = Mesh(
            _text("the region", keywords.pop("region", None)),
            _text("the channel's name", keywords.pop("channel_name", None)),
            _slot(keywords.pop("slot", None)),
            _firmware(keywords.pop("firmware", None)),
        )
        self.presets = resolve.find_presets(_names(names), self._mesh)
        self._signal = cast(Settings, keywords)
        if self.presets:
            self._signal = _overrides(self._signal)

    @property
    def placed_by_presets(self) -> bool:
        """If so, it is no mistake that some channels lie beyond a radio's reach."""
        return bool(self.presets) and not resolve.names_channels(self._signal)

    def channels(self, default_freq: float | None = None) -> list[Channel]:
        """For a radio, which can be tuned. `default_freq` serves where nothing names a channel."""
        if self.placed_by_presets:
            resolve.require_region(self.presets)
        signal = self._signal
        unplaced = all(signal.get(name) is None for name in ("freq", "offset", "channels"))
        if default_freq is not None and unplaced and not self.presets:
            return make_channels(**signal | Settings(freq=default_freq))
        return self.all_channels()

    def all_channels(self) -> list[Channel]:
        """With those of every region, if none was named."""
        if self.presets:
            return resolve.overridden(self.presets, self._signal)
        return make_channels(**self._signal)

    def channels_within(
        self, name: str, rate: float, center: float | None, notify: Callable[[str], None] = warn
    ) -> list[Channel]:
        """For given samples: of a preset's channels, those that they hold."""
        presets, signal = self.presets, self._signal
        if not presets:
            return self.all_channels()
        if center is None and self.placed_by_presets:
            notify(
                f"{name}: its centre frequency is unknown, so listening at offset 0; see --center"
            )
            signal = signal | Settings(offset=0.0)
        channels = resolve.overridden(presets, signal)
        inside = [
            each for each in channels if each.fits(rate, center) or each.as_heard(rate, center)
        ]
        if not inside:
            around = "" if center is None else f" around {format_hz(center)}"
            raise SettingError(
                f"{name} holds {format_hz(rate)}{around}, and none of the preset's channels lies "
                "within that; check --preset and --center, or give --freq or --offset"
            )
        # The samples have told the region, and other regions' channels are no loss.
        placed = [each for each in presets if not each.regions or resolve.names_channels(signal)]
        if outside := places(c for c in resolve.overridden(placed, signal) if c not in inside):
            count = counted(len(outside), "channel")
            notify(f"{name}: left out {count} beyond it: {abridged(outside)}")
        return inside

    def reader(self) -> PayloadReader:
        """A new one, for one stream of frames."""
        if self._protocol == "none" and self._keys:
            raise SettingError("--protocol none reads no payload, so drop --keys")
        keys = load_keys(self._keys)
        if name := self._mesh.channel_name:
            keys.channel_names.append(name)
        expected: dict[int, list[str]] = {}
        for preset in self.presets:
            word = self._signal.get("sync_word")
            word = preset.sync_word if word is None else word
            expected.setdefault(word, []).append(preset.protocol)
        only = None if self._protocol == "auto" else self._protocol
        return PayloadReader(keys, expected=expected, only=only)


def _overrides(signal: Settings) -> Settings:
    """As plain values, since each is applied to many channels. None leaves one to the preset."""
    given: dict[str, Any] = {k: arguments.plain(v) for k, v in signal.items() if v is not None}
    if "channels" in given:
        raise SettingError("channels= describes everything; leave out preset=")
    for name in given.keys() & {"freq", "offset", "sf"}:
        given[name] = arguments.several(given[name])
    if "freq" in given:
        given["freq"] = [arguments.number_or_numeral("the frequency", hz) for hz in given["freq"]]
    return cast(Settings, given)


def load_keys(files: KeyFiles | Keys | None) -> Keys:
    if isinstance(files, Keys):
        return files
    keys = Keys()
    for path in [] if files is None else arguments.several(files):
        from sdrlora.protocols.keyfile import read_key_file

        if not isinstance(path, str | PathLike):  # not quoted, since it may be a key
            raise SettingError(
                f"keys cannot be of type {type(path).__name__}; give a key file's path"
            )
        read_key_file(fspath(path), keys)
    return keys


def _text(name: str, value: object) -> str | None:
    return arguments.instance_or_none(name, value, str, "its name")


def _slot(slot: object) -> int | Literal["all"] | None:
    if not isinstance(slot, str):
        return None if slot is None else arguments.whole("the slot", slot, 1, _MOST_SLOT)
    if slot.lower() != "all":
        raise arguments.refusal("the slot", slot, 'a whole number from 1 up, or "all"')
    return "all"


def _firmware(version: object) -> str | None:
    if version is not None and str(version) not in FIRMWARES:
        raise arguments.refusal("the firmware", version, " or ".join(map(repr, FIRMWARES)))
    return None if version is None else str(version)


def _names(presets: object) -> list[str]:
    given = [] if presets is None else arguments.several(presets)
    texts = (arguments.instance("the preset", each, str, 'a name, like "eu868"') for each in given)
    return [name for text in texts for name in text.split(",") if name.strip()]


def _protocol(name: object) -> str:
    if name is None:
        return "auto"
    if not isinstance(name, str) or name.lower() not in PROTOCOLS:
        raise arguments.refusal("the protocol", name, f"one of {', '.join(PROTOCOLS)}")
    return name.lower()
