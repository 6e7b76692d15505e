"""Settings in; the channels to listen on, and how to read and send their frames, out.

A preset supplies whatever the other settings leave open.
"""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from sdrlora import notes, values
from sdrlora.channel import DEFAULT_SFS, Channel, make_channels, places
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.phy import sx128x
from sdrlora.phy.bandwidths import AT_2_4_GHZ
from sdrlora.protocols import SYNC_WORDS
from sdrlora.protocols.keys import Keys
from sdrlora.protocols.preset import OWN, Preset, plain
from sdrlora.protocols.reader import PayloadReader
from sdrlora.settings.signal import KEYS_VARIABLE, Listening, Network, Receiving, Signal
from sdrlora.settings.sources import Tuner
from sdrlora.text import abridged, counted
from sdrlora.units import format_hz

_OF_A_FRAME = {*Signal.declared, "preamble"} - {*Network.declared, "freq", "offset"}
_PROTOCOL = values.one_of("auto", *sorted(SYNC_WORDS), "none")
# The networks that each setting of a `Mesh` means something to.
_MEANS_SOMETHING_TO = {
    "region": ("meshtastic", "meshcore", "expresslrs"),
    "channel_name": ("meshtastic",),
    "slot": ("meshtastic",),
    "firmware": ("meshtastic",),
}


def find_presets(settings: Network) -> list[Preset]:
    presets = [_preset(name, settings) for name in settings.preset if name.strip()]
    for name, protocols in _MEANS_SOMETHING_TO.items():
        if name in settings.given() and not any(p.protocol in protocols for p in presets):
            raise SettingError(
                f"`{name}` goes with `preset` {' or '.join(protocols)}; add that, or drop it"
            )
    return presets


def _preset(name: str, settings: Network) -> Preset:
    from sdrlora.protocols.catalogue import find_preset
    from sdrlora.protocols.own_presets import own_preset

    for own, keywords in (settings.presets or {}).items():
        if plain(own) == plain(name):
            return own_preset(own, keywords)
    return find_preset(name, settings)


class Selection:
    def __init__(self, settings: Receiving) -> None:
        self.settings, self.presets = settings, find_presets(settings)
        self._protocol = values.checked("protocol", settings.protocol, _PROTOCOL)

    @property
    def placed_by_presets(self) -> bool:
        """If so, it is no mistake that some channels lie beyond a radio's reach."""
        return bool(self.presets) and not self.settings.is_placed

    def channels(self, default_freq: float) -> list[Channel]:
        """For a radio, which can be tuned. `default_freq` serves where nothing names a channel."""
        if not (self.presets or self.settings.is_placed):
            return make_channels(self.settings.but(freq=default_freq))
        for preset in self.presets:
            if preset.regions and self.placed_by_presets:
                raise SettingError(
                    f"the frequency of `preset` {preset.protocol} depends on the region; add "
                    f"`region` (like {preset.regions[0]}; see sdrlora presets), or give `freq`"
                )
        return self.all_channels()

    def all_channels(self) -> list[Channel]:
        """With those of every region, if none was named."""
        if self.presets:
            return _overridden(self.presets, self.settings)
        return make_channels(self.settings)

    def channels_within(
        self, name: str, rate: float, center: float | None, notify: notes.Notify = notes.notify
    ) -> list[Channel]:
        """For given samples: of a preset's channels, those that they hold."""
        presets, settings = self.presets, self.settings
        if not presets:
            return self.all_channels()
        if center is None and self.placed_by_presets:
            notify(
                f"{name}: its centre frequency is unknown, so listening at offset 0; see `center`"
            )
            settings = settings.but(offset=0.0)
        channels = _overridden(presets, settings)
        inside = [c for c in channels if c.fits(rate, center) or c.as_heard(rate, center)]
        if not inside:
            around = "" if center is None else f" around {format_hz(center)}"
            raise SettingError(
                f"{name} holds {format_hz(rate)}{around}, and none of the preset's channels lies "
                "within that; check `preset` and `center`, or give `freq` or `offset`"
            )
        # The samples have told the region, and other regions' channels are no loss.
        placed = [preset for preset in presets if not preset.regions or settings.is_placed]
        if outside := places(c for c in _overridden(placed, settings) if c not in inside):
            count = counted(len(outside), "channel")
            notify(f"{name}: left out {count} beyond it: {abridged(outside)}")
        return inside

    def reader(self, *others: "Selection") -> PayloadReader:
        """A new one, for one stream of frames, which may hold those of `others` too."""
        settings = self.settings
        if self._protocol == "none" and settings.keys:
            raise SettingError("`protocol` none reads no payload, so drop `keys`")
        on_air = any(_is_on_air(selection.settings) for selection in (self, *others))
        keys = _with_sessions(load_keys(settings.keys), settings, on_air)
        expected: dict[int, list[str]] = {}
        for selection in (self, *others):
            given = selection.settings
            if given.channel_name and given.channel_name not in keys.channel_names:
                keys.channel_names.append(given.channel_name)
            for preset in selection.presets:
                word = preset.sync_word if given.sync_word is None else given.sync_word
                if word is not None and preset.protocol != OWN:
                    expected.setdefault(word, []).append(preset.protocol)
        only = None if self._protocol == "auto" else self._protocol
        return PayloadReader(keys, expected=expected, only=only)


def load_keys(files: Iterable[str]) -> Keys:
    """The name "$SDRLORA_KEYS" stands for the text in that variable."""
    keys = Keys()
    for path in files:
        from sdrlora.protocols.keyfile import read_key_file, read_keys

        if path == f"${KEYS_VARIABLE}":
            read_keys(os.environ.get(KEYS_VARIABLE, ""), KEYS_VARIABLE, keys)
        else:
            read_key_file(path, keys)
    return keys


def _is_on_air(settings: Receiving) -> bool:
    return isinstance(settings, Tuner) and settings.device is not None and not settings.is_replay


def _with_sessions(keys: Keys, settings: Receiving, on_air: bool) -> Keys:
    """Unless asked, only a command that listens to a radio reads or writes LoRaWAN's sessions."""
    asked = settings.sessions or settings.sessions_file is not None
    if settings.sessions is False or not (asked or on_air):
        return keys
    if not (keys.app_keys or keys.nwk_keys):
        if asked:
            raise SettingError("`sessions` need root keys; give `keys` a dev_eui and its app_key")
        return keys
    from sdrlora.protocols.lorawan.store import JoinStore, store_path

    try:
        return replace(keys, join_store=JoinStore(store_path(settings.sessions_file)))
    except SdrLoraError as error:
        if asked:
            raise
        notes.notify(str(error))
        return keys


def _overridden(presets: Iterable[Preset], settings: Listening) -> list[Channel]:
    """The presets' channels, each changed as the settings say."""
    channels = [channel for preset in presets for channel in preset.channels]
    given = settings.given(Listening)
    # Those that differ only in spreading factors become one, so that none is searched twice.
    sfs: dict[Channel, set[int]] = {}
    for freq in settings.freq or [None]:
        # A frequency that the preset has picks its channel; any other takes every kind of channel.
        for channel in [c for c in channels if c.freq_hz == freq] or channels:
            own = {"sf": channel.sfs, "ldro": channel.ldro, "sync_word": channel.sync_word}
            own |= _shape(channel, settings.chip)
            if channel.implicit:
                own["length"] = channel.implicit.length
            where = {"freq": freq if settings.is_placed else channel.freq_hz}
            for changed in make_channels(Listening(**own | given | where)):
                sfs.setdefault(replace(changed, sfs=DEFAULT_SFS), set()).update(changed.sfs)
    return [replace(channel, sfs=tuple(sorted(found))) for channel, found in sfs.items()]


def _shape(channel: Channel, chip: str | None) -> dict[str, Any]:
    """A channel's frames as settings, with their polarity in that chip's words."""
    inverted = sx128x.sweeps_down(channel.inverted) if chip == sx128x.NAME else channel.inverted
    own: dict[str, Any] = {"bw": channel.bw, "invert_iq": inverted}
    if header := channel.implicit:
        own |= {"implicit": True, "cr": header.code_rate, "crc": header.crc}
        own["long_interleaver"] = header.long_interleaver
    return own


def frame_settings(
    settings: Signal, preset: Preset | None, freqs: Sequence[float]
) -> dict[str, Any]:
    """The keywords of a `Transmission`: on the preset's channel at one of `freqs`, or its first."""
    given = {k: v for k, v in settings.given().items() if k in _OF_A_FRAME}
    given |= {name: only(name, given[name]) for name in given.keys() & {"sf", "bw"}}
    if preset is None:
        return given
    channels = preset.for_sending().channels
    channel = next((c for c in channels if c.freq_hz in freqs), channels[0])
    sf = given.get("sf", channel.sfs[0])
    own = {"sf": sf, "ldro": channel.ldro, **_shape(channel, settings.chip)}
    if preset.sync_word is not None:
        own["sync_word"] = preset.sync_word
    if channel.bw in AT_2_4_GHZ:
        own["ldro"] = sx128x.ldro(sf)
    return {**own, **preset.sending, **preset.sending_by_sf.get(sf, {}), **given}


def only(name: str, choices: Sequence[float]) -> float:
    if len(choices) != 1:
        raise SettingError(f"a frame is sent with one `{name}`; give a single value")
    return choices[0]
