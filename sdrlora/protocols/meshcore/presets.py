"""MeshCore's settings: the firmware's default for Europe, and its advice for North America."""

from dataclasses import replace

from sdrlora.channel import Channel
from sdrlora.errors import SettingError
from sdrlora.protocols import SYNC_WORDS
from sdrlora.protocols.preset import Band, Preset, is_region
from sdrlora.settings.signal import Mesh

_SYNC_WORD = SYNC_WORDS["meshcore"]
# Frames are sent at the highest of a region's spreading factors. Parts of Europe use SF7.
REGIONS = {
    "EU_868": Channel(freq_hz=869_618_000.0, bw=62.5e3, sfs=(7, 8), sync_word=_SYNC_WORD),
    "US": Channel(freq_hz=910_525_000.0, bw=62.5e3, sfs=(7,), sync_word=_SYNC_WORD),
}
_BANDS = {"EU_868": Band(869.4e6, 869.65e6, 10), "US": Band(902e6, 928e6)}


def preset(mesh: Mesh) -> Preset:
    names = [name for name in REGIONS if mesh.region is None or is_region(mesh.region, name)]
    if not names:
        raise SettingError(
            f"no MeshCore settings are known for {mesh.region!r}; give `region` EU_868 or US, "
            "or give `freq`, `bw` and `sf` in place of `region`"
        )
    channels = tuple(REGIONS[name] for name in names)
    return Preset(
        protocol="meshcore",
        summary="MeshCore",
        channels=channels,
        sent_on=tuple(replace(channel, sfs=channel.sfs[-1:]) for channel in channels),
        sending={"preamble": 32},
        sending_by_sf={sf: {"preamble": 16} for sf in range(9, 13)},
        regions=() if mesh.region else tuple(names),
        bands=(_BANDS[names[0]],) if mesh.region else (),
    )
