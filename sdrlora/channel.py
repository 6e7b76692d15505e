"""What to listen for: a channel, and the keywords that describe a set of them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypedDict, TypeVar, Unpack

from sdrlora.errors import SettingError
from sdrlora.phy.header import Header
from sdrlora.phy.limits import check_bandwidth, check_sf, check_sync_word, parse_code_rate
from sdrlora.units import format_hz

DEFAULT_SFS = (7, 8, 9, 10, 11, 12)
MAX_CHANNELS = 512
_Number = TypeVar("_Number", int, float)


@dataclass(frozen=True, kw_only=True)
class Channel:
    """One frequency, bandwidth and polarity, searched at each of `sfs`."""

    freq_hz: float | None = None  # a radio frequency, or else
    offset_hz: float = 0.0  # a distance from the stream's centre
    bw: float = 125e3
    sfs: tuple[int, ...] = DEFAULT_SFS
    inverted: bool = False
    sync_word: int | None = None  # None keeps any
    ldro: bool | None = None  # None finds it
    implicit: Header | None = None  # stands in for the header of frames that carry none
    guess: bool = False  # where a header fails, look for a layout that needs none

    def __post_init__(self) -> None:
        check_bandwidth(self.bw)
        if not self.sfs:
            raise SettingError("no spreading factor to listen for; give --sf, from 5 to 12")
        for sf in self.sfs:
            check_sf(sf)
        if self.sync_word is not None:
            check_sync_word(self.sync_word)
        if not math.isfinite(self.offset_hz):
            raise SettingError(f"the offset is {self.offset_hz}; give it in Hz from the centre")
        if self.freq_hz is not None and not 0 < self.freq_hz < math.inf:
            raise SettingError(f"{self.freq_hz:g} Hz is no radio frequency; write it like 868.1M")

    def offset_from(self, center: float | None) -> float:
        if self.freq_hz is None:
            return self.offset_hz
        if center is None:
            raise SettingError(
                f"cannot place {format_hz(self.freq_hz)}: the recording's centre frequency is "
                "unknown; give --center, or name the channel with --offset"
            )
        return self.freq_hz - center

    def fits(self, rate: float, center: float | None) -> bool:
        """Whether the whole channel lies inside a stream, give or take a rate's rounding."""
        return abs(self.offset_from(center)) + self.bw / 2 <= rate / 2 * 1.001


class Settings(TypedDict, total=False):
    """The command line's receive flags, as keywords."""

    freq: float | Iterable[float] | None
    offset: float | Iterable[float] | None
    sf: int | Iterable[int]
    bw: float
    sync_word: int | None
    invert_iq: bool | Literal["both"]
    ldro: bool | None
    implicit: bool
    length: int | None
    cr: str
    crc: bool
    channels: Iterable[Channel] | None  # in place of all the above, where channels differ


def make_channels(**settings: Unpack[Settings]) -> list[Channel]:
    if unknown := settings.keys() - Settings.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if (channels := settings.pop("channels", None)) is not None:
        if settings:
            raise SettingError(f"channels= describes everything; leave out {min(settings)}=")
        return list(dict.fromkeys(channels))
    freqs, offsets = settings.get("freq"), settings.get("offset")
    if freqs is not None and offsets is not None:
        raise SettingError("--freq and --offset both name the channels; give only one of them")
    places: list[tuple[float | None, float]]
    if freqs is not None:
        places = [(float(freq), 0.0) for freq in _each(freqs)]
    else:
        places = [(None, float(offset)) for offset in _each(0.0 if offsets is None else offsets)]
    if places:
        check_channel_count(len(places))
    invert = settings.get("invert_iq", False)
    return [
        Channel(
            freq_hz=freq,
            offset_hz=offset,
            bw=float(settings.get("bw", 125e3)),
            sfs=tuple(sorted(_each(settings.get("sf", DEFAULT_SFS)))),
            inverted=inverted,
            sync_word=settings.get("sync_word"),
            ldro=settings.get("ldro"),
            implicit=_implicit_header(settings),
        )
        for freq, offset in places
        for inverted in ((False, True) if invert == "both" else (bool(invert),))
    ]


def check_channel_count(count: int) -> None:
    if not 1 <= count <= MAX_CHANNELS:
        raise SettingError(f"{count} channels will not do; give 1 to {MAX_CHANNELS}")


def _each(values: _Number | Iterable[_Number]) -> list[_Number]:
    return list(dict.fromkeys(values)) if isinstance(values, Iterable) else [values]


def _implicit_header(settings: Settings) -> Header | None:
    length = settings.get("length")
    if not settings.get("implicit"):
        if length is not None:
            raise SettingError("--length is for frames with no header; add --implicit, or drop it")
        return None
    if length is None:
        raise SettingError("frames with no header do not state their size; give --length")
    return Header(length, parse_code_rate(settings.get("cr", "4/5")), settings.get("crc", True))
