"""What to listen for: a channel, and the keywords that describe a set of them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, TypedDict, Unpack

from sdrlora import arguments
from sdrlora.errors import SettingError
from sdrlora.phy import limits, sx128x
from sdrlora.phy.bandwidths import heard_bandwidths
from sdrlora.phy.header import Header, make_header
from sdrlora.units import format_hz

DEFAULT_SFS = (7, 8, 9, 10, 11, 12)
MAX_CHANNELS = 512
Chip = Literal["sx126x", "sx127x", "sx128x"]
Ldro = bool | Literal["auto", "on", "off"] | None


@dataclass(frozen=True, kw_only=True)
class Channel:
    """One frequency, bandwidth and polarity, searched at each of `sfs`.

    The fields have the types below once it is made, but take what the keywords of `Settings` do.
    """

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
        word, header = self.sync_word, self.implicit
        if header is not None:
            arguments.instance("a Channel's implicit", header, Header, "a Header, or None")
            header = Header(int(header.length), int(header.cr), arguments.switch("crc", header.crc))
            if header.long_interleaver:
                limits.check_long_length(header.length, header.crc)
        arguments.settle(
            self,
            freq_hz=arguments.number_or_none("the frequency", self.freq_hz),
            offset_hz=arguments.number("the offset", self.offset_hz),
            bw=limits.check_bandwidth(self.bw),
            sfs=_sfs(self.sfs),
            inverted=arguments.flag("inverted", self.inverted),
            sync_word=None if word is None else limits.check_sync_word(word),
            ldro=limits.check_ldro(self.ldro),
            implicit=header,
            guess=arguments.flag("guess", self.guess),
        )
        if self.freq_hz is not None and self.offset_hz:
            raise SettingError("freq_hz and offset_hz both place a channel; give only one of them")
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

    def as_heard(self, rate: float, center: float | None) -> list["Channel"]:
        """This channel at each bandwidth that its figure may mean, and that a stream holds."""
        meant = (replace(self, bw=bw) for bw in heard_bandwidths(self.bw))
        return [c for c in meant if limits.suits_rate(rate, c.bw) and c.fits(rate, center)]


class Settings(TypedDict, total=False):
    """The command line's receive flags, as keywords."""

    freq: float | Iterable[float] | None
    offset: float | Iterable[float] | None
    sf: int | Iterable[int]
    bw: float
    sync_word: int | None
    invert_iq: bool | Literal["both"]
    ldro: Ldro
    implicit: bool
    length: int | None
    cr: str
    crc: bool
    long_interleaver: bool  # like the three above, only for frames with no header
    chip: Chip | None  # "sx128x" changes the default bandwidth, and what `invert_iq` means
    channels: Iterable[Channel] | None  # in place of all the above, where channels differ


def make_channels(**settings: Unpack[Settings]) -> list[Channel]:
    if (channels := settings.pop("channels", None)) is not None:
        if settings:
            raise SettingError(f"channels= describes everything; leave out {min(settings)}=")
        given = arguments.several(channels)
        return list(
            dict.fromkeys(arguments.instance("a channel", c, Channel, "a Channel") for c in given)
        )
    freqs, offsets = settings.get("freq"), settings.get("offset")
    if freqs is not None and offsets is not None:
        raise SettingError("--freq and --offset both name the channels; give only one of them")
    spots: list[tuple[float | None, float]]
    if freqs is not None:
        spots = [(freq, 0.0) for freq in _hertz("the frequency", freqs)]
    else:
        spots = [(None, hz) for hz in _hertz("the offset", 0.0 if offsets is None else offsets)]
    if spots:
        check_channel_count(len(spots))
    is_sx128x = limits.check_chip(settings.get("chip")) == sx128x.NAME
    usual_bw = sx128x.USUAL_BANDWIDTH if is_sx128x else 125e3
    bw = arguments.number_or_numeral("the bandwidth", settings.get("bw", usual_bw))
    sfs = tuple(sorted(_sfs(settings.get("sf", DEFAULT_SFS))))
    polarities = _polarities(settings.get("invert_iq"))
    if is_sx128x:
        bw, polarities = sx128x.bandwidth(bw), tuple(map(sx128x.sweeps_down, polarities))
    return [
        Channel(
            freq_hz=freq,
            offset_hz=offset,
            bw=bw,
            sfs=sfs,
            inverted=inverted,
            sync_word=settings.get("sync_word"),
            ldro=limits.check_ldro(settings.get("ldro")),
            implicit=_implicit_header(settings),
        )
        for freq, offset in spots
        for inverted in polarities
    ]


def check_channel_count(count: int) -> None:
    if not 1 <= count <= MAX_CHANNELS:
        raise SettingError(f"{count} channels will not do; give 1 to {MAX_CHANNELS}")


def places(channels: Iterable[Channel]) -> list[str]:
    """Where the channels lie, each place once."""

    def place(channel: Channel) -> str:
        where = format_hz(channel.freq_hz or channel.offset_hz)
        wide = f" ({format_hz(channel.bw)} wide)" * (channel.bw != 125e3)
        return ("" if channel.freq_hz else "offset ") + where + wide

    return list(dict.fromkeys(map(place, channels)))


def _hertz(name: str, values: object) -> list[float]:
    numbers = (arguments.number_or_numeral(name, each) for each in arguments.several(values))
    return list(dict.fromkeys(numbers))


def _sfs(values: object) -> tuple[int, ...]:
    if not (sfs := tuple(dict.fromkeys(map(limits.check_sf, arguments.several(values))))):
        raise SettingError("no spreading factor to listen for; give --sf, from 5 to 12")
    return sfs


def _polarities(invert_iq: object) -> tuple[bool, ...]:
    if isinstance(invert_iq, str) and invert_iq == "both":
        return False, True
    return (arguments.flag("invert_iq", invert_iq, 'True, False or "both"'),)


def _implicit_header(settings: Settings) -> Header | None:
    length, cr, crc = settings.get("length"), settings.get("cr"), settings.get("crc")
    limits.parse_code_rate(cr := "4/5" if cr is None else cr)
    has_crc = crc is None or arguments.switch("crc", crc)
    long = arguments.flag("long_interleaver", settings.get("long_interleaver"))
    if not arguments.flag("implicit", settings.get("implicit")):
        if length is not None:
            raise SettingError("--length is for frames with no header; add --implicit, or drop it")
        return None
    if length is None:
        raise SettingError("frames with no header do not state their size; give --length")
    return make_header(limits.check_length(length), cr, has_crc, long)
