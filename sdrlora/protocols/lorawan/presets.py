"""LoRaWAN's channel plans.

In most plans the specification fixes only two or three channels. The others here are The Things
Network's, which most networks share.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from sdrlora.channel import DEFAULT_SFS, Channel
from sdrlora.phy import sx128x
from sdrlora.phy.header import Header
from sdrlora.protocols import LORAWAN_AT_2_4_GHZ, SYNC_WORDS
from sdrlora.protocols.lorawan import beacons
from sdrlora.protocols.preset import Band, Preset

_USUAL_SUB_BAND = 2
_AS923_SHIFTS_KHZ = {"as923-2": -1800, "as923-3": -6600, "as923-4": -5900}
# The plans whose rules are not those that the frequency alone would give.
_BANDS = {
    "eu433": Band(433.05e6, 434.79e6, 1),
    "as923": Band(915e6, 928e6, 1),
    "in865": Band(865e6, 867e6),
    "ru864": Band(868.7e6, 869.2e6, 1),  # 864 to 865 MHz has 0.1%, as under ETSI
    "cn470": Band(470e6, 510e6),
}


def _channels(
    freqs_khz: Iterable[float],
    sfs: tuple[int, ...] = DEFAULT_SFS,
    bw: float = 125e3,
    implicit: Header | None = None,
) -> tuple[Channel, ...]:
    return tuple(
        Channel(
            freq_hz=1e3 * freq,
            bw=bw,
            sfs=sfs,
            sync_word=SYNC_WORDS["lorawan"],
            implicit=implicit,
        )
        for freq in sorted(set(freqs_khz))
    )


def _eight(first_khz: int, step_khz: int = 200) -> range:
    return range(first_khz, first_khz + 8 * step_khz, step_khz)


def _preset(summary: str, channels: tuple[Channel, ...], sending: dict[str, Any]) -> Preset:
    return Preset(protocol="lorawan", summary=summary, channels=channels, sending=sending)


def _downlinks(channels: tuple[Channel, ...]) -> Preset:
    inverted = tuple(replace(channel, inverted=True) for channel in channels)
    return _preset("downlinks", inverted, {"crc": False})


def _beacons(freqs_khz: Iterable[float], sf: int, bw: float = 125e3) -> Preset:
    header = Header(beacons.LENGTHS[sf], crc=False)
    channels = _channels(freqs_khz, (sf,), bw, implicit=header)
    return _preset("class B beacons", channels, {"preamble": 10})


def _shared_band(
    name: str,
    uplinks_khz: Iterable[float],
    rx2_khz: float,
    beacon_khz: float,
    *,
    beacon_sf: int = 9,
    fast_khz: float | None = None,
) -> Iterator[tuple[str, Preset]]:
    """A plan whose gateways answer on the uplink's own channel, or else on the RX2 channel.

    `fast_khz` is the channel of DR6, which is SF7 at 250 kHz.
    """
    fast = _channels([fast_khz], (7,), 250e3) if fast_khz else ()
    yield name, _preset("uplinks", _channels(uplinks_khz) + fast, {})
    yield f"{name}-downlink", _downlinks(_channels([*uplinks_khz, rx2_khz]) + fast)
    yield f"{name}-beacon", _beacons([beacon_khz], beacon_sf)


def _sub_bands(name: str, first_khz: int, sfs: tuple[int, ...]) -> Iterator[tuple[str, Preset]]:
    """A plan of eight sub-bands, each of eight narrow channels and a wide one in their middle."""

    def sub_band(number: int) -> Preset:
        low = first_khz + 1600 * (number - 1)
        channels = _channels(_eight(low), sfs) + _channels([low + 700], (8,), 500e3)
        return _preset(f"uplinks, sub-band {number}", channels, {})

    yield name, sub_band(_USUAL_SUB_BAND)
    for number in range(1, 9):
        yield f"{name}-{number}", sub_band(number)
    yield f"{name}-downlink", _downlinks(_channels(_eight(923_300, 600), bw=500e3))
    yield f"{name}-beacon", _beacons(_eight(923_300, 600), 12, 500e3)


def _at_2_4_ghz(freqs_mhz: Iterable[int], downlinks: bool) -> Preset:
    """Semtech's worldwide plan."""
    channels = _channels((1e3 * f for f in freqs_mhz), tuple(range(5, 13)), sx128x.USUAL_BANDWIDTH)
    inverted = sx128x.sweeps_down(invert_iq=downlinks)
    channels = tuple(replace(c, inverted=inverted, sync_word=LORAWAN_AT_2_4_GHZ) for c in channels)
    sending = {"cr": "4/8", "long_interleaver": True, "crc": not downlinks}
    return replace(
        _preset("downlinks" if downlinks else "uplinks", channels, sending | {"preamble": 8}),
        sending_by_sf={sf: {"preamble": 12} for sf in (5, 6)},
    )


def presets() -> Iterator[tuple[str, Preset]]:
    for name, preset in _plans():
        band = _BANDS.get(name.partition("-")[0])
        yield name, replace(preset, bands=(band,) if band else ())


def _plans() -> Iterator[tuple[str, Preset]]:
    yield from _shared_band("eu868", _eight(867_100), 869_525, 869_525, fast_khz=868_300)
    yield from _shared_band("eu433", _eight(433_175), 434_665, 434_665, fast_khz=434_075)
    yield from _sub_bands("us915", 902_300, (7, 8, 9, 10))
    yield from _sub_bands("au915", 915_200, DEFAULT_SFS)
    yield from _shared_band("as923", _eight(922_000), 923_200, 923_400, fast_khz=922_100)
    yield from _shared_band("as923-925", _eight(923_200), 923_200, 923_400, fast_khz=924_500)
    for name, shift in _AS923_SHIFTS_KHZ.items():
        first, second = 923_200 + shift, 923_400 + shift
        yield from _shared_band(name, [first, second], first, second)
    india = [865_062.5, 865_232.5, 865_402.5, 865_985, 866_185, 866_385, 866_585, 866_785]
    yield from _shared_band("in865", india, 866_550, 866_550, beacon_sf=8)
    yield from _shared_band("kr920", _eight(922_100)[:7], 921_900, 923_100)
    yield from _shared_band("ru864", [*_eight(864_100)[:5], 868_900, 869_100], 869_100, 869_100)
    yield "cn470", _preset("uplinks, sub-band 11", _channels(_eight(486_300)), {})
    yield "cn470-downlink", _downlinks(_channels([*_eight(506_700), 505_300]))
    yield "cn470-beacon", _beacons(_eight(508_300), 10)
    yield "ism2400", _at_2_4_ghz([2403, 2425, 2479], downlinks=False)
    yield "ism2400-downlink", _at_2_4_ghz([2403, 2423, 2425, 2479], downlinks=True)
