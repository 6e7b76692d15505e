"""`sdrlora presets`: the networks that --preset knows."""

import json
import textwrap
from collections.abc import Iterable, Sequence
from itertools import groupby

from sdrlora import values
from sdrlora.channel import Channel
from sdrlora.errors import SettingError
from sdrlora.protocols.catalogue import catalogue
from sdrlora.protocols.expresslrs.presets import DOMAINS
from sdrlora.protocols.meshcore.presets import REGIONS as MESHCORE_REGIONS
from sdrlora.protocols.meshtastic.bands import REGIONS as MESHTASTIC_REGIONS
from sdrlora.protocols.preset import Preset
from sdrlora.protocols.selection import find_presets
from sdrlora.settings.model import setting, switch
from sdrlora.settings.signal import Mesh, Network
from sdrlora.units import format_hz

_PAGE_WIDTH = 100
_REGIONS: dict[str, Iterable[str]] = {
    "Meshtastic": MESHTASTIC_REGIONS,
    "MeshCore": MESHCORE_REGIONS,
    "ExpressLRS": DOMAINS,
}


class Settings(Network):
    preset: tuple[str, ...] = setting(
        values.Several(values.text), "NAME", "list this preset's channels", (), operand="?"
    )
    json: bool = switch("one JSON object a preset")


def run(settings: Settings) -> int:
    named = (
        dict(zip(settings.preset, find_presets(settings), strict=False))
        if settings.preset
        else None
    )
    presets = named or _all_presets(settings)
    if settings.json:
        print(*(json.dumps(_record(*item)) for item in presets.items()), sep="\n")
    elif not named:
        _print_table(presets)
    else:
        for name, preset in presets.items():
            _print_channels(name, preset)
    return 0


def _all_presets(mesh: Mesh) -> dict[str, Preset]:
    """Those that exist in the region."""
    presets, refusals = {}, []
    for name, build in catalogue().items():
        try:
            presets[name] = build(mesh)
        except SettingError as refusal:
            refusals.append(refusal)
    if not any(preset.protocol in ("meshtastic", "expresslrs") for preset in presets.values()):
        raise refusals[0]
    return presets


def _print_table(presets: dict[str, Preset]) -> None:
    """A row for each family: the presets whose names begin with the same word."""
    families: dict[str, list[str]] = {}
    for name in presets:
        families.setdefault(name.partition("-")[0], []).append(name)
    print("Join a family to an ending, as in eu868-downlink. Name a preset to see its channels.")
    for title, group in groupby(families, lambda family: _heading(presets[families[family][0]])):
        print(f"\n{title}")
        for family in group:
            name, *others = families[family]
            preset = presets[name]
            place = "by --region" if preset.regions else _span(preset.channels)
            print(f"  {name:15} {preset.summary:21} {place:26} {_modulations(preset.channels)}")
            if endings := " ".join(other.removeprefix(family) for other in others):
                _print_wrapped(f"{'':18}also {endings}", indent=23)
    print()
    for network, regions in _REGIONS.items():
        _print_wrapped(f"{network} regions: {' '.join(regions)}")


def _heading(preset: Preset) -> str:
    return f"{preset.protocol}, sync word {_sync_word(preset)}"


def _print_wrapped(text: str, indent: int = 2) -> None:
    print(textwrap.fill(text, _PAGE_WIDTH, subsequent_indent=" " * indent, break_on_hyphens=False))


def _print_channels(name: str, preset: Preset) -> None:
    print(f"{name}: {preset.summary}, sync word {_sync_word(preset)}")
    if preset.regions:
        _print_wrapped(f"  the channels of all of {' '.join(preset.regions)}; --region picks one")
    for channel in sorted(preset.channels, key=lambda channel: channel.freq_hz or 0):
        header = channel.implicit and f"  no header, {channel.implicit.length} bytes"
        marks = "  inverted" * channel.inverted + (header or "")
        print(f"  {_span([channel]):15} {_modulations([channel])}{marks}")


def _sync_word(preset: Preset) -> str:
    return f"0x{preset.sync_word:02X}"


def _span(channels: Sequence[Channel]) -> str:
    low, *others = sorted({channel.freq_hz or 0 for channel in channels})
    if not others:
        return f"{low / 1e6:.10g} MHz"
    count = len({(channel.freq_hz, channel.bw) for channel in channels})
    return f"{count} in {low / 1e6:.10g}-{others[-1] / 1e6:.10g} MHz"


def _modulations(channels: Sequence[Channel]) -> str:
    def describe(channel: Channel) -> str:
        first, last = channel.sfs[0], channel.sfs[-1]
        return f"SF{first}{f'-{last}' * (last != first)} {format_hz(channel.bw)}"

    return ", ".join(dict.fromkeys(map(describe, channels)))


def _record(name: str, preset: Preset) -> dict[str, object]:
    channels = [
        {
            "freq_hz": channel.freq_hz,
            "bw": channel.bw,
            "sfs": channel.sfs,
            "inverted": channel.inverted,
            "implicit": channel.implicit is not None,
        }
        for channel in preset.channels
    ]
    return {
        "name": name,
        "protocol": preset.protocol,
        "sync_word": _sync_word(preset),
        "channels": channels,
    }
