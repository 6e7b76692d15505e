"""The values that each of LoRa's settings may take, as kinds: see `values`."""

import re

from sdrlora import values
from sdrlora.errors import SettingError
from sdrlora.units import format_hz

MAX_PAYLOAD = 255
MIN_LONG_PAYLOAD = 8
MIN_PREAMBLE = 6
MIN_BANDWIDTH, MAX_BANDWIDTH = 100.0, 20e6  # chips offer 7.8 kHz to 1.625 MHz
MAX_RATE = 250e6
MAX_SAMPLES_PER_CHIP = 16384  # 7.8 kHz out of 128 MS/s
LDRO_WORDS = {"auto": None, "on": True, "off": False}
CODE_RATES = ("4/5", "4/6", "4/7", "4/8")

sf = values.whole(5, 12)
length = values.whole(0, MAX_PAYLOAD)
preamble = values.whole(MIN_PREAMBLE, 65535)
chip = values.one_of("sx126x", "sx127x", "sx128x")


def sf_range(value: object) -> range:
    """7, or 7-12."""
    try:
        ends = re.sub("(?i)sf", "", value).split("-", 1) if isinstance(value, str) else [value]
        if found := range(sf(ends[0]), sf(ends[-1]) + 1):
            return found
    except values.Unfit:
        pass
    raise values.Unfit("a choice of SF5 to SF12, like 7, 7-12 or 7,9")


def bandwidth(value: object) -> float:
    if MIN_BANDWIDTH <= (bw := values.hertz(value)) <= MAX_BANDWIDTH and bw not in (125, 250, 500):
        return bw
    span = f"{format_hz(MIN_BANDWIDTH)} to {format_hz(MAX_BANDWIDTH)}"
    raise values.Unfit(f"the bandwidth in Hz, like 125k, from {span}")


def sync_word(value: object) -> int:
    """0x12, 18, or the SX126x's register form 0x1424."""
    try:
        word = values.whole(0, 0xFFFF)(int(value, 0) if isinstance(value, str) else value)
        if word & 0x0F0F == 0x0404:
            return word >> 8 & 0xF0 | word >> 4 & 0x0F
        return values.whole(0, 0xFF)(word)
    except ValueError:
        raise values.Unfit("a sync word, like 0x34 or 0x3444") from None


def code_rate(value: object) -> str:
    """4/5, or as text just 5."""
    typed = value.strip() if isinstance(value, str) else ""
    return values.one_of(*CODE_RATES)(f"4/{typed.removeprefix('4/')}")


def ldro_word(value: object) -> str:
    if isinstance(value, int) and value in (0, 1):
        return "on" if value else "off"
    return values.one_of(*LDRO_WORDS)(value)


def ldro(value: object) -> bool | None:
    return None if value is None else LDRO_WORDS[ldro_word(value)]


def check_long_length(length: int, crc: bool) -> None:
    """What radios accept with the long interleaver."""
    most = MAX_PAYLOAD - 2 * crc
    if not MIN_LONG_PAYLOAD <= length <= most:
        raise SettingError(
            f"with the long interleaver a payload has {MIN_LONG_PAYLOAD} to {most} bytes, "
            f"not {length}; change its length, or drop `long_interleaver`"
        )


def suits_rate(rate: float, bw: float) -> bool:
    return bw * 0.999 <= rate <= _highest_rate(bw)


def _highest_rate(bw: float) -> float:
    return min(MAX_RATE, MAX_SAMPLES_PER_CHIP * bw)


def check_rate(rate: float, bw: float) -> None:
    if not suits_rate(rate, bw):
        highest = _highest_rate(bw)
        raise SettingError(
            f"a sample rate of {format_hz(rate, 'S/s')} does not suit a bandwidth of "
            f"{format_hz(bw)}; `rate` must be from the bandwidth to {format_hz(highest, 'S/s')}"
        )
