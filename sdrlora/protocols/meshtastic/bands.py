"""Meshtastic's modem presets and regions, and the frequency that they lead to."""

from dataclasses import dataclass
from math import isclose

from sdrlora.phy.bandwidths import AT_2_4_GHZ, chip_bandwidth
from sdrlora.protocols.preset import Band
from sdrlora.settings.signal import FIRMWARES

_SINCE_2_8 = FIRMWARES[: FIRMWARES.index("2.7")]


@dataclass(frozen=True)
class ModemPreset:
    name: str  # also the name of a channel that has been given none
    sf: int
    bw: float
    cr: str = "4/5"
    firmwares: tuple[str, ...] = FIRMWARES


MODEMS = {
    modem.name: modem
    for modem in (
        ModemPreset("LongFast", 11, 250e3),
        ModemPreset("LongMod", 11, 125e3, "4/8"),
        ModemPreset("LongSlow", 12, 125e3, "4/8"),
        ModemPreset("LongTurbo", 11, 500e3, "4/8"),
        ModemPreset("MediumFast", 9, 250e3),
        ModemPreset("MediumSlow", 10, 250e3),
        ModemPreset("MediumTurbo", 9, 500e3, firmwares=_SINCE_2_8),
        ModemPreset("ShortFast", 7, 250e3),
        ModemPreset("ShortSlow", 8, 250e3),
        ModemPreset("ShortTurbo", 7, 500e3),
        ModemPreset("LiteFast", 9, 125e3, firmwares=_SINCE_2_8),
        ModemPreset("LiteSlow", 10, 125e3, firmwares=_SINCE_2_8),
        ModemPreset("NarrowFast", 7, 62.5e3, "4/6", _SINCE_2_8),
        ModemPreset("NarrowSlow", 8, 62.5e3, "4/6", _SINCE_2_8),
        ModemPreset("TinyFast", 7, 15_625, firmwares=_SINCE_2_8),
        ModemPreset("TinySlow", 8, 15_625, "4/6", _SINCE_2_8),
    )
}
_STANDARD = tuple(name for name in MODEMS if name.startswith(("Long", "Medium", "Short")))
_NO_TURBO = tuple(name for name in _STANDARD if "Turbo" not in name)
_BEFORE_2_8 = tuple(name for name in _STANDARD if "2.7" in MODEMS[name].firmwares)
_NARROW = ("NarrowSlow", "NarrowFast")
_TINY = ("TinyFast", "TinySlow")
_WIDE_FACTOR = 3.25  # 2.4 GHz chips have 406.25, 812.5 and 1625 kHz for 125, 250 and 500


@dataclass(frozen=True)
class Region:
    start_khz: int
    end_khz: int
    modems: tuple[str, ...] = _STANDARD  # the default first
    padding_hz: int = 0  # at each side of a channel
    spacing_hz: int = 0  # between padded channels
    fixed_slot: int | None = None
    firmwares: tuple[str, ...] = FIRMWARES
    duty_percent: float = 100.0

    @property
    def wide(self) -> bool:
        return self.start_khz >= 2_400_000

    def bandwidth(self, modem: ModemPreset) -> float:
        return modem.bw * _WIDE_FACTOR if self.wide else modem.bw

    def slot_count(self, modem: ModemPreset, firmware: str) -> int:
        """2.7 counts the slots that fit. 2.8 rounds, so its last can reach past the band's end."""
        span = 1e3 * (self.end_khz - self.start_khz) + self.spacing_hz
        return int(span / self._slot_width(modem) + (0 if firmware == "2.7" else 0.5))

    def slot_for(self, modem: ModemPreset, channel_name: str, firmware: str) -> int:
        """The slot, from 1, of a node whose primary channel has this name."""
        return self.fixed_slot or _djb2(channel_name) % self.slot_count(modem, firmware) + 1

    def freq_hz(self, modem: ModemPreset, slot: int) -> float:
        first = 1e3 * self.start_khz + self.padding_hz + self._nominal_bw(modem) / 2
        return first + (slot - 1) * self._slot_width(modem)

    def band(self, modem: ModemPreset) -> Band:
        """Up to the end of the last slot, if that lies beyond the region's."""
        last_hz = self.freq_hz(modem, self.slot_count(modem, self.firmwares[0]))
        end_hz = max(1e3 * self.end_khz, last_hz + self.bandwidth(modem) / 2)
        return Band(1e3 * self.start_khz, end_hz, self.duty_percent)

    def _nominal_bw(self, modem: ModemPreset) -> float:
        """The firmware lays out its slots with 15.6 kHz, where the chip uses 15.625."""
        return 15_600 if modem.name in _TINY else self.bandwidth(modem)

    def _slot_width(self, modem: ModemPreset) -> float:
        return self._nominal_bw(modem) + 2 * self.padding_hz + self.spacing_hz


REGIONS = {
    "US": Region(902_000, 928_000),
    "EU_868": Region(869_400, 869_650, _NO_TURBO, duty_percent=10),
    "EU_433": Region(433_000, 434_000, duty_percent=10),
    "EU_866": Region(
        865_600, 867_600, ("LiteFast", "LiteSlow"), 37_500, spacing_hz=400_000, duty_percent=2.5
    ),
    "EU_N_868": Region(869_400, 869_650, _NARROW, 10_400, fixed_slot=1, duty_percent=10),
    "ANZ": Region(915_000, 928_000),
    "ANZ_433": Region(433_050, 434_790),
    "BR_902": Region(902_000, 907_500),
    "CN": Region(470_000, 510_000),
    "IN": Region(865_000, 867_000),
    "JP": Region(920_500, 923_500),
    "KR": Region(920_000, 923_000),
    "KZ_433": Region(433_075, 434_775),
    "KZ_863": Region(863_000, 868_000),
    "MY_433": Region(433_000, 435_000),
    "MY_919": Region(919_000, 924_000),
    "NP_865": Region(865_000, 868_000),
    "NZ_865": Region(864_000, 868_000),
    "PH_433": Region(433_000, 434_700),
    "PH_868": Region(868_000, 869_400),
    "PH_915": Region(915_000, 918_000),
    "RU": Region(868_700, 869_200),
    "SG_923": Region(917_000, 925_000),
    "TH": Region(920_000, 925_000, duty_percent=10),
    "TW": Region(920_000, 925_000),
    "UA_433": Region(433_000, 434_700, duty_percent=10),
    "UA_868": Region(868_000, 868_600, _BEFORE_2_8, firmwares=("2.7",), duty_percent=1),
    "ITU1_2M": Region(144_000, 146_000, _TINY, 2_200, fixed_slot=26),
    "ITU2_2M": Region(144_000, 148_000, _TINY, 2_200, fixed_slot=51),
    "ITU3_2M": Region(144_000, 148_000, _TINY, 2_200, fixed_slot=33),
    "ITU2_125CM": Region(220_000, 225_000, _NARROW, 18_750, fixed_slot=37),
    "ITU1_70CM": Region(430_000, 440_000, _NARROW, 18_750, fixed_slot=37),
    "ITU2_70CM": Region(420_000, 450_000, _NARROW, 18_750, fixed_slot=137),
    "ITU3_70CM": Region(430_000, 450_000, _NARROW, 18_750, fixed_slot=37),
    "LORA_24": Region(2_400_000, 2_483_500),
}


def modem_name(sf: int, bw: float) -> str | None:
    """The modem preset with these settings, give or take a rounded bandwidth."""
    bw /= _WIDE_FACTOR if chip_bandwidth(bw) in AT_2_4_GHZ else 1
    alike = (m for m in MODEMS.values() if m.sf == sf and isclose(m.bw, bw, rel_tol=0.01))
    return next((modem.name for modem in alike), None)


def _djb2(name: str) -> int:
    value = 5381
    for byte in name.encode(errors="replace"):
        value = (33 * value + byte) & 0xFFFFFFFF
    return value
