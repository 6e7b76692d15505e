"""The bandwidths that chips really have, and the rounded figures that people type for them.

Taken literally, a figure like 41.7 kHz is an SFO of 800 ppm, and no chip hears it.
"""

from functools import lru_cache

from sdrlora.units import flag_hz, format_hz

NARROW = tuple(125e3 / divisor for divisor in (16, 12, 8, 6, 4, 3))
USUAL = 62.5e3, 125e3, 250e3, 500e3
AT_2_4_GHZ = tuple(1625e3 / divisor for divisor in (8, 4, 2, 1))
# The SX128x's drivers use these names, but they are also round numbers that people mean as such.
_NICKNAMES = dict(zip((200e3, 400e3, 800e3, 1600e3), AT_2_4_GHZ, strict=True))
_MOST_ROUNDING = 0.002  # the data sheets' worst is 0.16%, as in 7.8 and 31.3 kHz


def chip_bandwidth(typed: float) -> float:
    """The chips' bandwidth that a figure is short for, or else the figure itself."""
    last_digit = next((10**zeros for zeros in (3, 2, 1) if typed % 10**zeros == 0), 1)
    for true in (*NARROW, *AT_2_4_GHZ):
        if abs(typed - true) < min(last_digit, _MOST_ROUNDING * true):
            return true
    return _NICKNAMES.get(typed, typed)


def heard_bandwidths(typed: float) -> list[float]:
    """The true one, and the literal one too, which other software may have sent."""
    true = chip_bandwidth(typed)
    return [true] if abs(true - typed) < 1 else [true, typed]


def sent_bandwidth(typed: float) -> float:
    return typed if typed in _NICKNAMES else chip_bandwidth(typed)


def sending_note(bw: float) -> str | None:
    """What a sender should be told about a bandwidth that is sent as typed."""
    if (true := _NICKNAMES.get(bw)) is None:
        return None
    return (
        f"sending {format_hz(bw)} as typed; an SX128x's bandwidth of that name is "
        f"{format_hz(true)}, so give `bw` {flag_hz(true)} to reach one"
    )


def are_twins(bw: float, other: float) -> bool:
    """Whether these are two readings of one figure."""
    return bw != other and chip_bandwidth(bw) == chip_bandwidth(other)


@lru_cache(maxsize=64)  # asked for every frame
def has_twin(bw: float) -> bool:
    return chip_bandwidth(bw) in (*NARROW, *AT_2_4_GHZ)
