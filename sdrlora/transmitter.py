"""Payload in, samples out."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypedDict, Unpack

import numpy as np

from sdrlora import arguments
from sdrlora.arrays import Samples, phasors
from sdrlora.channel import Chip, Ldro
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


class _UsualBandwidth(float):
    """Tells the default from the same figure given by a caller."""


class SendSettings(TypedDict, total=False):
    """The fields of `Transmission`, as keywords."""

    sf: int
    bw: float
    cr: str
    crc: bool
    implicit: bool
    ldro: Ldro
    sync_word: int
    preamble: int | None
    invert_iq: bool
    chip: Chip | None
    long_interleaver: bool


@dataclass(frozen=True)
class Transmission:
    """One frame to send. A rounded `bw` becomes the chips' true one; see `within`."""

    payload: bytes
    sf: int = 7
    bw: float = _UsualBandwidth(125e3)  # an SX128x's is 812.5 kHz
    cr: str = "4/5"
    crc: bool = True
    implicit: bool = False
    ldro: Ldro = None  # None: on where a symbol lasts over 16 ms
    sync_word: int = 0x12
    preamble: int | None = None  # None: 8, or 12 at SF5 and SF6, and for an SX128x
    invert_iq: bool = False
    chip: Chip | None = None  # None: the SX127x, for every frame that it can send
    long_interleaver: bool = field(default=False, kw_only=True)
    exact_bw: bool = field(default=False, kw_only=True)  # take even a rounded `bw` literally
    _typed_bw: float = field(default=0.0, kw_only=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.payload, bytes | bytearray | memoryview):
            raise SettingError("the payload must be bytes; encode text first, with str.encode()")
        arguments.settle(self, payload=bytes(self.payload))
        if len(self.payload) > limits.MAX_PAYLOAD:
            raise SettingError(
                f"the payload has {len(self.payload)} bytes and a frame holds "
                f"{limits.MAX_PAYLOAD}; split it over several frames"
            )
        typed, exact = limits.check_bandwidth(self.bw), arguments.flag("exact_bw", self.exact_bw)
        bw = typed if exact else sent_bandwidth(typed)
        if limits.check_chip(self.chip) == sx128x.NAME:
            usual = isinstance(self.bw, _UsualBandwidth)
            bw = typed = sx128x.USUAL_BANDWIDTH if usual else sx128x.bandwidth(typed)
        limits.parse_code_rate(self.cr)
        if (preamble := self.preamble) is not None:
            preamble = arguments.whole(
                "the preamble", preamble, limits.MIN_PREAMBLE, limits.MAX_PREAMBLE
            )
        arguments.settle(
            self,
            sf=limits.check_sf(self.sf),
            bw=bw,
            crc=arguments.switch("crc", self.crc),
            implicit=arguments.flag("implicit", self.implicit),
            ldro=limits.check_ldro(self.ldro),
            sync_word=limits.check_sync_word(self.sync_word),
            preamble=preamble,
            invert_iq=arguments.flag("invert_iq", self.invert_iq),
            long_interleaver=arguments.flag("long_interleaver", self.long_interleaver),
            exact_bw=exact,
            # A copy by `replace` has the true bandwidth, and still knows the figure behind it.
            _typed_bw=self._typed_bw if sent_bandwidth(self._typed_bw) == bw == typed else typed,
        )
        if self.long_interleaver:
            if self.chip == "sx127x":
                raise SettingError(
                    "an SX127x has no long interleaver; drop --chip, or name another"
                )
            limits.check_long_length(len(self.payload), self.layout.header.crc)
        if self.chip == "sx127x" and self._needs_sx126x:
            raise SettingError(
                "an SX127x has no SF5, and no header at SF6; use --chip sx126x, "
                "or --sf 6 with --implicit"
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

    @cached_property
    def waveform(self) -> Waveform:
        """The chirps before any inversion."""
        sync = sync_symbols(self.sync_word, self.sf, self._sx126x)
        before = np.concatenate([np.zeros(self._preamble_chirps, np.int64), sync])
        padding = np.zeros(SX126X_PADDING * self.layout.padded, np.int64)
        after = np.concatenate([padding, self.layout.encode(self.payload)])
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
        rate = arguments.number("the sample rate", rate)
        return math.ceil(self.waveform.length_chips * rate / self.within(rate).bw)

    def blocks(
        self, rate: float, offset_hz: float = 0.0, *, size: int = _BLOCK_SAMPLES
    ) -> Iterator[Samples]:
        """Unit-amplitude samples, in blocks, since a long preamble can outgrow memory."""
        rate = arguments.number("the sample rate", rate)
        offset_hz = arguments.number("the offset", offset_hz)
        return self.within(rate, offset_hz)._blocks(rate, offset_hz, size)

    def _blocks(self, rate: float, offset_hz: float, size: int) -> Iterator[Samples]:
        limits.check_rate(rate, self.bw)
        if not abs(offset_hz) + self.bw / 2 <= rate / 2 * 1.001:
            raise SettingError(
                f"a channel {format_hz(offset_hz)} from the centre does not fit in "
                f"{format_hz(rate, 'S/s')}; raise --rate or move the channel"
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


def modulate(
    payload: bytes, *, rate: float = 1e6, offset: float = 0.0, **settings: Unpack[SendSettings]
) -> Samples:
    """One frame at unit amplitude, `offset` Hz from the centre, with no silence around it."""
    (samples,) = Transmission(payload, **settings).blocks(rate, offset, size=sys.maxsize)
    return samples


def air_time(payload: bytes | int, **settings: Unpack[SendSettings]) -> float:
    """Seconds on the air for a payload, or for a payload of that many bytes."""
    if not isinstance(payload, bytes | bytearray | memoryview | str):
        payload = bytes(limits.check_length(payload))
    return Transmission(payload, **settings).duration_s
