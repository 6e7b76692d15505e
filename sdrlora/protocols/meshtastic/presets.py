"""A Meshtastic modem preset, placed in a region."""

from contextlib import suppress
from dataclasses import replace

from sdrlora.channel import Channel
from sdrlora.errors import SettingError
from sdrlora.phy import sx128x
from sdrlora.protocols import SYNC_WORDS
from sdrlora.protocols.meshtastic.bands import MODEMS, REGIONS, ModemPreset, Region
from sdrlora.protocols.preset import Preset, is_region
from sdrlora.settings.signal import Mesh


def preset(modem_name: str | None, mesh: Mesh) -> Preset:
    """With no modem, the region's default; with no region, the channels of all that allow it."""
    if mesh.region is None:
        modem = MODEMS[modem_name or "LongFast"]
        names = [n for n, r in REGIONS.items() if modem.name in r.modems and not r.wide]
    else:
        names = [_region_name(mesh.region)]
        allowed = REGIONS[names[0]].modems
        modem = MODEMS[modem_name or allowed[0]]
        if modem.name not in allowed:
            raise SettingError(
                f"Meshtastic has no {modem.name} in {names[0]}; choose from {', '.join(allowed)}"
            )
    if not (names := [name for name in names if _firmwares(REGIONS[name], modem, mesh)]):
        raise SettingError(
            f"firmware {mesh.firmware} has no {modem.name} in {mesh.region or 'any region'}; "
            "drop `firmware`"
        )
    regions = [REGIONS[name] for name in names]
    if isinstance(mesh.slot, int):
        most = max(r.slot_count(modem, _firmwares(r, modem, mesh)[0]) for r in regions)
        if mesh.slot > most:
            raise SettingError(f"there is no slot {mesh.slot} here; give `slot` from 1 to {most}")
    heard: list[Channel] = []
    sent_on: list[Channel] = []
    for region in regions:
        newest, *older = _firmwares(region, modem, mesh)
        sent_on += _channels(region, modem, mesh, newest)
        heard += (
            c for firmware in (newest, *older) for c in _channels(region, modem, mesh, firmware)
        )
    return Preset(
        protocol="meshtastic",
        summary=modem.name if modem_name else "the region's default",
        channels=tuple(dict.fromkeys(heard)),
        sent_on=tuple(dict.fromkeys(sent_on)),
        # Most nodes have an SX126x, which writes this sync word its own way.
        sending={"cr": modem.cr, "preamble": 12 if regions[0].wide else 16, "chip": "sx126x"},
        regions=() if mesh.region else tuple(names),
        bands=(regions[0].band(modem),) if mesh.region else (),
        amateur=bool(mesh.region) and names[0].startswith("ITU"),
    )


def every_modem(mesh: Mesh) -> Preset:
    """Heard at each modem preset's own default slot, and sent as the region's default."""
    usual = preset(None, mesh)
    heard = list(usual.channels)
    for name in MODEMS:
        with suppress(SettingError):  # the region or the firmware lacks it
            heard += preset(name, mesh).channels
    return replace(usual, summary="every modem preset", channels=tuple(dict.fromkeys(heard)))


def _region_name(typed: str) -> str:
    for name in REGIONS:
        if is_region(typed, name):
            return name
    raise SettingError(
        f"Meshtastic has no region {typed!r}; give one like US or EU_868 (see sdrlora presets)"
    )


def _firmwares(region: Region, modem: ModemPreset, mesh: Mesh) -> list[str]:
    """Those to listen for, newest first."""
    able = [firmware for firmware in region.firmwares if firmware in modem.firmwares]
    return [firmware for firmware in able if mesh.firmware in (None, firmware)]


def _channels(region: Region, modem: ModemPreset, mesh: Mesh, firmware: str) -> list[Channel]:
    slots = range(1, region.slot_count(modem, firmware) + 1)
    usual = region.slot_for(modem, mesh.channel_name or modem.name, firmware)
    if mesh.slot == "all":  # a radio that cannot span them all prefers those listed first
        chosen = sorted(slots, key=lambda slot: abs(slot - usual))
    else:
        chosen = [slot for slot in slots if slot == (mesh.slot or usual)]
    return [
        Channel(
            freq_hz=region.freq_hz(modem, slot),
            bw=region.bandwidth(modem),
            sfs=(modem.sf,),
            inverted=region.wide and sx128x.sweeps_down(invert_iq=False),
            sync_word=SYNC_WORDS["meshtastic"],
        )
        for slot in chosen
    ]
