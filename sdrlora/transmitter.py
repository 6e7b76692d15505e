"""Payload in, samples out."""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sdrlora import values
from sdrlora.arrays import Ints, Samples, phasors
from sdrlora.errors import SettingError
from sdrlora.phy import limits, sx128x
from sdrlora.phy.bandwidths import sent_bandwidth
from sdrlora.phy.chirps import Waveform, frame_chips, sync_symbols
from sdrlora.phy.header import make_header
from sdrlora.phy.layout import SX126X_PADDING, Layout, layout_for, usual_ldro
from sdrlora.units import format_hz

_SYNC_SYMBOLS = 2
_BLOCK_SAMPLES = 1 << 16
_AT_ONCE = 1 << 13  # samples, whose working arrays stay in the cache
_KINDS: dict[str, values.Kind[object]] = {
    "sf": limits.sf,
    "bw": limits.bandwidth,
    "cr": limits.code_rate,
    "crc": values.truth,
    "ldro": limits.ldro,
    "sync_word": limits.sync_word,
    "preamble": values.optional(limits.preamble),
    "chip": values.optional(limits.chip),
} | dict.fromkeys(("implicit", "invert_iq", "long_interleaver", "exact_bw"), values.off_unless_true)


class _UsualBandwidth(float):
    """Tells the default from the same figure given by a caller."""


def as_payload(payload: object) -> bytes:
    if not isinstance(payload, bytes | bytearray | memoryview):
        raise SettingError("the payload must be bytes; encode text first, with str.encode()")
    return bytes(payload)


@dataclass(frozen=True)
class Transmission:
    """One frame to send. A rounded `bw` becomes the chips' true one; see `within`."""

    payload: bytes
    _: KW_ONLY
    sf: int = 7
    bw: float = _UsualBandwidth(125e3)  # an SX128x's is 812.5 kHz
    cr: str = "4/5"
    crc: bool = True
    implicit: bool = False
    ldro: bool | None = None  # None: on where a symbol lasts over 16 ms
    sync_word: int = 0x12
    preamble: int | None = None  # None: 8, or 12 at SF5 and SF6, and for an SX128x
    invert_iq: bool = False
    chip: str | None = None  # None: the SX127x, for every frame that it can send
    long_interleaver: bool = False
    exact_bw: bool = False  # take even a rounded `bw` literally
    _typed_bw: float = field(default=0.0, repr=False, compare=False)

    def __post_init__(self) -> None:
        usual = isinstance(self.bw, _UsualBandwidth)
        values.settle(self, payload=as_payload, **_KINDS)
        if len(self.payload) > limits.MAX_PAYLOAD:
            raise SettingError(
                f"the payload has {len(self.payload)} bytes and a frame holds "
                f"{limits.MAX_PAYLOAD}; split it over several frames"
            )
        typed = self.bw
        bw = typed if self.exact_bw else sent_bandwidth(typed)
        if self.chip == sx128x.NAME:
            bw = typed = sx128x.USUAL_BANDWIDTH if usual else sx128x.bandwidth(typed)
        # A copy by `replace` has the true bandwidth, and still knows the figure behind it.
        if not sent_bandwidth(self._typed_bw) == bw == typed:
            vars(self).update(bw=bw, _typed_bw=typed)
        if self.long_interleaver:
            if self.chip == "sx127x":
                raise SettingError(
                    "an SX127x has no long interleaver; drop `chip`, or name another"
                )
            limits.check_long_length(len(self.payload), self.layout.header.crc)
        if self.chip == "sx127x" and self._needs_sx126x:
            raise SettingError(
                "an SX127x has no SF5, and no header at SF6; use `chip` sx126x, "
                "or `sf` 6 with `implicit`"
            )

    @property
    def _needs_sx126x(self) -> bool:
        return self.sf == 5 or (self.sf == 6 and not self.implicit)

    @property
    def _sx126x(self) -> bool:
        """Whether the frame has the form that every radio since the SX126x sends."""
        return self.chip in ("sx126x", sx128x.NAME) or self.long_interleaver or self._needs_sx126x

    @property
    def inverted(self) -> bool:
        """Whether the preamble sweeps down, as `Frame.inverted` says."""
        return sx128x.sweeps_down(self.invert_iq) if self.chip == sx128x.NAME else self.invert_iq

    @cached_property
    def layout(self) -> Layout:
        header = make_header(len(self.payload), self.cr, self.crc, self.long_interleaver)
        usual = sx128x.ldro(self.sf) if self.chip == sx128x.NAME else usual_ldro(self.sf, self.bw)
        ldro = usual if self.ldro is None else bool(self.ldro)
        return layout_for(self.sf, header, self.implicit, ldro, self._sx126x and self.sf < 7)

    @property
    def _preamble_chirps(self) -> int:
        return self.preamble or (12 if self.layout.padded or self.chip == sx128x.NAME else 8)

    @property
    def symbols(self) -> Ints:
        """The data symbols: the header's and the payload's."""
        return self.layout.encode(self.payload)

    @cached_property
    def waveform(self) -> Waveform:
        """The chirps before any inversion."""
        sync = sync_symbols(self.sync_word, self.sf, self._sx126x)
        before = np.concatenate([np.zeros(self._preamble_chirps, np.int64), sync])
        padding = np.zeros(SX126X_PADDING * self.layout.padded, np.int64)
        after = np.concatenate([padding, self.symbols])
        return Waveform(self.sf, before, after)

    @property
    def duration_s(self) -> float:
        after = SX126X_PADDING * self.layout.padded + self.layout.symbol_count
        return frame_chips(self.sf, self._preamble_chirps + _SYNC_SYMBOLS + after) / self.bw

    def within(self, rate: float, offset_hz: float = 0.0) -> "Transmission":
        """The frame as samples at `rate` carry it: at the bandwidth as typed, where the true one
        would not fit."""
        if self._typed_bw < self.bw and abs(offset_hz) + self.bw / 2 > rate / 2:
            return replace(self, bw=self._typed_bw, exact_bw=True)
        return self

    def sample_count(self, rate: float) -> int:
        rate = values.checked("rate", rate, values.hertz)
        return math.ceil(self.waveform.length_chips * rate / self.within(rate).bw)

    def blocks(
        self, rate: float, offset_hz: float = 0.0, *, size: int = _BLOCK_SAMPLES
    ) -> Iterator[Samples]:
        """Unit-amplitude samples, in blocks, since a long preamble can outgrow memory."""
        rate = values.checked("rate", rate, values.hertz)
        offset_hz = values.checked("offset", offset_hz, values.hertz)
        return self.within(rate, offset_hz)._blocks(rate, offset_hz, size)

    def _blocks(self, rate: float, offset_hz: float, size: int) -> Iterator[Samples]:
        limits.check_rate(rate, self.bw)
        if not abs(offset_hz) + self.bw / 2 <= rate / 2 * 1.001:
            raise SettingError(
                f"a channel {format_hz(offset_hz)} from the centre does not fit in "
                f"{format_hz(rate, 'S/s')}; raise `rate` or move the channel"
            )
        count = self.sample_count(rate)
        return (
            self._render(first, min(first + size, count), rate, offset_hz)
            for first in range(0, count, size)
        )

    def _render(self, first: int, stop: int, rate: float, offset_hz: float) -> Samples:
        samples = np.empty(stop - first, np.complex64)
        for at in range(first, stop, _AT_ONCE):
            index = np.arange(at, min(at + _AT_ONCE, stop), dtype=float)
            turns = self.waveform.turns(index * (self.bw / rate))
            if self.inverted:
                turns *= -1
            if offset_hz:
                turns += index * (offset_hz / rate)
            samples[at - first :][:_AT_ONCE] = phasors(turns)
        return samples


@dataclass(frozen=True, kw_only=True)
class _GivenSymbols(Transmission):
    """A frame whose data symbols are the caller's, whether or not they spell anything."""

    given: Sequence[int] | Ints

    @property
    def symbols(self) -> Ints:
        return values.checked("symbols", self.given, self._as_symbols)

    def _as_symbols(self, given: object) -> Ints:
        if not isinstance(given, list | tuple | range | np.ndarray):
            raise values.Unfit("a list or an array of whole numbers")
        value = values.whole(0, (1 << self.sf) - 1)
        return np.array([values.checked("symbols", one, value) for one in given], np.int64)


def encode(payload: bytes, **settings: Any) -> Ints:
    """The data symbols that carry a payload and its header, each from 0 to 2^SF - 1."""
    return Transmission(payload, **settings).symbols


def modulate(
    payload: bytes | None = None,
    *,
    symbols: Sequence[int] | Ints | None = None,
    rate: float = 1e6,
    offset: float = 0.0,
    **settings: Any,
) -> Samples:
    """One frame at unit amplitude, `offset` Hz from the centre, with no silence around it.

    It carries a payload, or else data `symbols` such as `encode` gives.
    """
    if symbols is None:
        if isinstance(payload, list | tuple | np.ndarray):
            raise SettingError("the payload must be bytes; give symbol values as `symbols`")
        frame = Transmission(as_payload(payload), **settings)
    elif payload is None:  # any length that every layout allows will do
        frame = _GivenSymbols(bytes(limits.MIN_LONG_PAYLOAD), given=symbols, **settings)
    else:
        raise SettingError("a frame carries a payload or `symbols`; drop one of them")
    (samples,) = frame.blocks(rate, offset, size=sys.maxsize)
    return samples


def air_time(payload: bytes | int, **settings: Any) -> float:
    """Seconds on the air for a payload, or for a payload of that many bytes."""
    if not isinstance(payload, bytes | bytearray | memoryview | str):
        payload = bytes(values.checked("payload", payload, limits.length))
    return Transmission(payload, **settings).duration_s
