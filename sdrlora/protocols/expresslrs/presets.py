"""ExpressLRS's LoRa packet rates, on the channels that it hops among.

Frames have no header and no LoRa CRC, so each rate is a preset of its own.
"""

from typing import NamedTuple

from sdrlora.channel import Channel
from sdrlora.errors import SettingError
from sdrlora.phy import sx128x
from sdrlora.phy.header import make_header
from sdrlora.protocols.preset import Band, Preset, plain
from sdrlora.settings.signal import Mesh

_SYNC_WORD = 0x12
_LENGTH, _FULL_LENGTH = 8, 13
_AT_2_4_GHZ = "ISM2G4"
_ALIASES = {"lora24": "ism2g4", "us": "fcc915"}  # Meshtastic's names, so one `region` serves both
DOMAINS = {  # the first and the last channel in kHz, and their number
    _AT_2_4_GHZ: (2_400_400, 2_479_400, 80),
    "FCC915": (903_500, 926_900, 40),
    "AU915": (915_500, 926_900, 20),
    "EU868": (863_275, 869_575, 13),
    "IN866": (865_375, 866_950, 4),
    "AU433": (433_420, 434_420, 3),
    "EU433": (433_100, 434_450, 3),
    "US433": (433_250, 438_000, 8),
    "US433W": (423_500, 438_000, 20),
}
_UNDER_ETSI = ("EU868", "EU433")  # the others have no duty cycle


class _Mode(NamedTuple):
    sf: int
    cr: str
    preamble: int


# At 2.4 GHz, and below 1 GHz. "f" is a Full rate, and "x" uses both bands at once.
RATES: dict[str, tuple[_Mode | None, _Mode | None]] = {
    "500": (_Mode(5, "4/6", 12), None),
    "333f": (_Mode(5, "4/8", 12), None),
    "250": (_Mode(6, "4/8", 14), _Mode(5, "4/8", 8)),
    "200f": (None, _Mode(5, "4/7", 8)),
    "200": (None, _Mode(6, "4/7", 8)),
    "150": (_Mode(7, "4/8", 12), None),
    "100f": (_Mode(7, "4/8", 12), _Mode(6, "4/8", 8)),
    "100": (None, _Mode(7, "4/7", 8)),
    "50": (_Mode(8, "4/8", 12), _Mode(8, "4/7", 10)),
    "25": (None, _Mode(9, "4/7", 10)),
    "d50": (None, _Mode(6, "4/7", 8)),
    "x150": (_Mode(7, "4/6", 12), _Mode(6, "4/8", 12)),
    "x100f": (_Mode(7, "4/8", 14), _Mode(6, "4/8", 18)),
}


def preset(rate: str, mesh: Mesh) -> Preset:
    """With no region, the channels of all that have this rate."""
    modes = {name: mode for name in DOMAINS if (mode := RATES[rate][name != _AT_2_4_GHZ])}
    if mesh.region is not None:
        typed = _ALIASES.get(plain(mesh.region), plain(mesh.region))
        if not (chosen := {name: modes[name] for name in modes if plain(name) == typed}):
            raise SettingError(
                f"ExpressLRS has no rate {rate} in {mesh.region!r}; "
                f"give `region` {' or '.join(modes)}"
            )
        modes = chosen
    length = _FULL_LENGTH if rate.endswith("f") else _LENGTH
    channels = [c for name, mode in modes.items() for c in _channels(name, mode, length)]
    edges = [Band.around(channel.freq_hz or 0, channel.bw) for channel in channels]
    unlimited = mesh.region and next(iter(modes)) not in _UNDER_ETSI
    return Preset(
        protocol="expresslrs",
        summary=f"packet rate {rate.upper()}",
        channels=tuple(dict.fromkeys(channels)),
        sending={},
        sending_by_sf={mode.sf: {"preamble": mode.preamble} for mode in reversed(modes.values())},
        regions=() if mesh.region or len(modes) == 1 else tuple(modes),
        bands=(Band(edges[0].low_hz, edges[-1].high_hz),) if unlimited else (),
    )


def _channels(domain: str, mode: _Mode, length: int) -> list[Channel]:
    """At 2.4 GHz the polarity depends on the link's binding phrase."""
    (first, last, count), wide = DOMAINS[domain], domain == _AT_2_4_GHZ
    return [
        Channel(
            freq_hz=1e3 * (first + (last - first) * index / (count - 1)),
            bw=sx128x.USUAL_BANDWIDTH if wide else 500e3,
            sfs=(mode.sf,),
            inverted=inverted,
            sync_word=_SYNC_WORD,
            ldro=False,
            implicit=make_header(length, mode.cr, False, long_interleaver=wide),
        )
        for index in range(count)
        for inverted in ((True, False) if wide else (False,))
    ]
