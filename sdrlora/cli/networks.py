"""The preset flags, and how the other flags override a preset."""

import argparse
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from sdrlora.channel import Channel, Settings, make_channels
from sdrlora.cli import values
from sdrlora.cli.console import counted, say
from sdrlora.errors import SettingError
from sdrlora.protocols.preset import Mesh, Preset
from sdrlora.units import format_hz

if TYPE_CHECKING:
    from sdrlora.recordings import Recording
    from sdrlora.transmitter import SendSettings

# The networks that each flag means something to.
_MESH_FLAGS = {
    "region": ("meshtastic", "meshcore"),
    "channel_name": ("meshtastic",),
    "slot": ("meshtastic",),
}


def add_preset_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the network (see sdrlora presets)").add_argument
    add("--preset", metavar="NAME[,NAME...]", help="a network's settings; other flags override it")
    add_mesh_flags(parser.add_argument_group("a mesh"))


def add_mesh_flags(parser: "argparse._ActionsContainer") -> None:
    add = parser.add_argument
    add("--region", help="Meshtastic's or MeshCore's region, like US or EU_868")
    add("--channel-name", metavar="NAME", help="Meshtastic's primary channel, which sets the slot")
    add("--slot", type=values.positive_int, metavar="N", help="or its frequency slot, from 1")


def mesh_from(args: argparse.Namespace) -> Mesh:
    return Mesh(**{name: getattr(args, name, None) for name in _MESH_FLAGS})


def presets_from(args: argparse.Namespace) -> list[Preset]:
    mesh, presets = mesh_from(args), []
    if (names := getattr(args, "preset", None)) is not None:
        from sdrlora.protocols.catalogue import find_preset

        presets = [find_preset(name, mesh) for name in names.split(",")]
    for name, protocols in _MESH_FLAGS.items():
        if getattr(mesh, name) is not None and not any(p.protocol in protocols for p in presets):
            raise SettingError(
                f"--{name.replace('_', '-')} goes with --preset {' or '.join(protocols)}; "
                "add that, or drop it"
            )
    return presets


def names_channels(flags: Settings) -> bool:
    return "freq" in flags or "offset" in flags


def require_region(presets: Iterable[Preset]) -> None:
    for preset in presets:
        if preset.regions:
            raise SettingError(
                f"the frequency of --preset {preset.protocol} depends on the region; add --region "
                f"(like {preset.regions[0]}; see sdrlora presets), or give --freq"
            )


def overridden(presets: Iterable[Preset], flags: Settings) -> list[Channel]:
    """The presets' channels, each changed as the flags say."""
    channels = [channel for preset in presets for channel in preset.channels]
    changed: list[Channel] = []
    freqs = flags.get("freq")
    for freq in freqs if isinstance(freqs, Iterable) else [freqs]:
        # A frequency that the preset has picks its channel; any other takes every kind of channel.
        for channel in [c for c in channels if c.freq_hz == freq] or channels:
            settings = _as_settings(channel) | flags
            if names_channels(flags):
                settings["freq"] = freq
            changed += make_channels(**settings)
    return list(dict.fromkeys(changed))


def _as_settings(channel: Channel) -> Settings:
    settings = Settings(
        freq=channel.freq_hz,
        sf=channel.sfs,
        bw=channel.bw,
        sync_word=channel.sync_word,
        invert_iq=channel.inverted,
    )
    if header := channel.implicit:
        settings |= Settings(
            implicit=True, length=header.length, cr=f"4/{4 + header.cr}", crc=header.crc
        )
    return settings


def in_recording(presets: list[Preset], flags: Settings, recording: "Recording") -> list[Channel]:
    """The presets' channels that a recording holds. Says what it assumed or left out."""
    name, rate, center = recording.name, recording.rate, recording.center
    if center is None and not names_channels(flags):
        say(f"{name}: its centre frequency is unknown, so listening at offset 0; see --center")
        flags = flags | Settings(offset=0.0)
    channels = overridden(presets, flags)
    inside = [
        channel
        for channel in channels
        if channel.fits(rate, center) or channel.as_heard(rate, center)
    ]
    if not inside:
        around = "" if center is None else f" around {format_hz(center)}"
        raise SettingError(
            f"{name} holds {format_hz(rate)}{around}, and none of the preset's channels lies "
            "within that; check --preset and --center, or give --freq or --offset"
        )
    # The recording has told the region, and other regions' channels are no loss.
    placed = overridden([p for p in presets if not p.regions or names_channels(flags)], flags)
    if outside := [channel for channel in placed if channel not in inside]:
        names = places(outside)
        say(f"{name}: left out {counted(len(names), 'channel')} beyond it: {', '.join(names)}")
    return inside


def places(channels: Iterable[Channel]) -> list[str]:
    """Where the channels lie, each place once."""

    def place(channel: Channel) -> str:
        where = format_hz(channel.freq_hz or channel.offset_hz)
        wide = f" ({format_hz(channel.bw)} wide)" * (channel.bw != 125e3)
        return ("" if channel.freq_hz else "offset ") + where + wide

    return list(dict.fromkeys(map(place, channels)))


def sending_preset(args: argparse.Namespace) -> Preset | None:
    presets = presets_from(args)
    if len(presets) > 1:
        raise SettingError("a frame is sent with one --preset; give a single name")
    return presets[0] if presets else None


def send_settings(preset: Preset, freqs: Sequence[float]) -> "SendSettings":
    """How to send on the preset's channel at one of `freqs`, or else on its first."""
    channel = next((c for c in preset.channels if c.freq_hz in freqs), preset.channels[0])
    assert channel.sync_word is not None
    own: SendSettings = {
        "sf": channel.sfs[0],
        "bw": channel.bw,
        "sync_word": channel.sync_word,
        "invert_iq": channel.inverted,
        "implicit": channel.implicit is not None,
    }
    return own | preset.sending
