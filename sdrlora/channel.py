"""What to listen for: a channel, and the set of them that settings describe."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product

from sdrlora import values
from sdrlora.errors import SettingError
from sdrlora.phy import limits, sx128x
from sdrlora.phy.bandwidths import heard_bandwidths
from sdrlora.phy.header import Header, make_header
from sdrlora.phy.layout import Layout
from sdrlora.settings.signal import Listening
from sdrlora.units import format_hz

DEFAULT_SFS = (7, 8, 9, 10, 11, 12)
MAX_CHANNELS = 512
_KINDS: dict[str, values.Kind[object]] = {
    "freq_hz": values.optional(values.radio_hertz),
    "offset_hz": values.hertz,
    "bw": limits.bandwidth,
    "sfs": values.Several(limits.sf),
    "inverted": values.off_unless_true,
    "sync_word": values.optional(limits.sync_word),
    "ldro": limits.ldro,
    "implicit": values.optional(values.instance(Header)),
    "guess": values.off_unless_true,
}


@dataclass(frozen=True, kw_only=True)
class Channel:
    """One frequency, bandwidth and polarity, searched at each of `sfs`.

    The fields have the types below once it is made, but take whatever the settings do.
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
        values.settle(self, **_KINDS)
        if not self.sfs:
            raise SettingError("no spreading factor to listen for; give `sf`, from 5 to 12")
        if self.implicit and self.implicit.long_interleaver:
            limits.check_long_length(self.implicit.length, self.implicit.crc)
        if self.freq_hz is not None and self.offset_hz:
            raise SettingError("`freq_hz` and `offset_hz` do not go together; give only one")
        if self.freq_hz is not None and self.freq_hz <= 0:
            raise SettingError(f"{self.freq_hz:g} Hz is no radio frequency; write it like 868.1M")

    @property
    def longest_frame_s(self) -> float:
        """After its preamble."""
        sf = max(self.sfs)
        symbols = Layout(sf, Header(limits.MAX_PAYLOAD, cr=4), ldro=True).symbol_count
        return symbols * (1 << sf) / self.bw

    def offset_from(self, center: float | None) -> float:
        if self.freq_hz is None:
            return self.offset_hz
        if center is None:
            raise SettingError(
                f"cannot place {format_hz(self.freq_hz)}: the recording's centre frequency is "
                "unknown; give `center`, or name the channel with `offset`"
            )
        return self.freq_hz - center

    def fits(self, rate: float, center: float | None) -> bool:
        """Whether the whole channel lies inside a stream, give or take a rate's rounding."""
        return abs(self.offset_from(center)) + self.bw / 2 <= rate / 2 * 1.001

    def as_heard(self, rate: float, center: float | None) -> list["Channel"]:
        """This channel at each bandwidth that its figure may mean, and that a stream holds."""
        meant = (replace(self, bw=bw) for bw in heard_bandwidths(self.bw))
        return [c for c in meant if limits.suits_rate(rate, c.bw) and c.fits(rate, center)]


def make_channels(settings: Listening) -> list[Channel]:
    """Without regard to any preset."""
    if settings.channels is not None:
        given = values.Several[Channel](values.instance(Channel))
        return list(values.checked("channels", settings.channels, given))
    if settings.freq is not None and settings.offset is not None:
        raise SettingError("`freq` and `offset` both name the channels; give only one of them")
    freqs = [None] if settings.freq is None else settings.freq
    spots = list(product(freqs, [0.0] if settings.offset is None else settings.offset))
    check_channel_count(len(spots))
    polarities = [False, True] if settings.invert_iq == "both" else [bool(settings.invert_iq)]
    bandwidths = settings.bw
    if settings.chip == sx128x.NAME:
        bandwidths = tuple(map(sx128x.bandwidth, bandwidths or [sx128x.USUAL_BANDWIDTH]))
        polarities = list(map(sx128x.sweeps_down, polarities))
    return [
        Channel(
            freq_hz=freq,
            offset_hz=offset,
            bw=bw,
            sfs=DEFAULT_SFS if settings.sf is None else tuple(sorted(settings.sf)),
            inverted=inverted,
            sync_word=settings.sync_word,
            ldro=limits.ldro(settings.ldro),
            implicit=_implicit_header(settings),
        )
        for (freq, offset), bw, inverted in product(spots, bandwidths or [125e3], polarities)
    ]


def _implicit_header(settings: Listening) -> Header | None:
    if not settings.implicit:
        if settings.length is not None:
            raise SettingError("`length` is for frames with no header; add `implicit`, or drop it")
        return None
    if settings.length is None:
        raise SettingError("frames with no header do not state their size; give `length`")
    cr, crc = settings.cr or "4/5", settings.crc is not False
    return make_header(settings.length, cr, crc, bool(settings.long_interleaver))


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
