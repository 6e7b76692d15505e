"""Payload in, samples out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypedDict, Unpack

import numpy as np

from sdrlora import arguments
from sdrlora.arrays import Samples, phasors
from sdrlora.channel import Ldro
from sdrlora.errors import SettingError
from sdrlora.phy import limits
from sdrlora.phy.bandwidths import sent_bandwidth
from sdrlora.phy.chirps import Waveform, sync_symbols
from sdrlora.phy.header import Header
from sdrlora.phy.layout import SX126X_PADDING, Layout, usual_ldro
from sdrlora.units import format_hz

Chip = Literal["sx126x", "sx127x"]
_BLOCK_SAMPLES = 1 << 16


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


@dataclass(frozen=True)
class Transmission:
    """One frame to send. A rounded `bw` becomes the chips' true one; see `within`."""

    payload: bytes
    sf: int = 7
    bw: float = 125e3
    cr: str = "4/5"
    crc: bool = True
    implicit: bool = False
    ldro: Ldro = None  # None: on where a symbol lasts over 16 ms
    sync_word: int = 0x12
    preamble: int | None = None  # None: 8, or the 12 that an SX126x needs at SF5 and SF6
    invert_iq: bool = False
    chip: Chip | None = None  # None: the SX127x, for every frame that it can send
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
        limits.parse_code_rate(self.cr)
        if (preamble := self.preamble) is not None:
            preamble = arguments.whole(
                "the preamble", preamble, limits.MIN_PREAMBLE, limits.MAX_PREAMBLE
            )
        if not isinstance(self.chip, str | None) or self.chip not in (None, "sx126x", "sx127x"):
            raise arguments.refusal("the chip", self.chip, "sx126x or sx127x")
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
            exact_bw=exact,
            # A copy by `replace` has the true bandwidth, and still knows the figure behind it.
            _typed_bw=self._typed_bw if sent_bandwidth(self._typed_bw) == bw == typed else typed,
        )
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
        return self.chip == "sx126x" or self._needs_sx126x

    @cached_property
    def layout(self) -> Layout:
        header = Header(len(self.payload), limits.parse_code_rate(self.cr), self.crc)
        ldro = usual_ldro(self.sf, self.bw) if self.ldro is None else bool(self.ldro)
        return Layout(self.sf, header, self.implicit, ldro, padded=self._sx126x and self.sf < 7)

    @cached_property
    def waveform(self) -> Waveform:
        """The chirps before any inversion."""
        padded = self.layout.padded
        preamble = np.zeros(self.preamble or (12 if padded else 8), np.int64)
        before = np.append(preamble, sync_symbols(self.sync_word, self.sf, self._sx126x))
        after = np.pad(self.layout.encode(self.payload), (SX126X_PADDING * padded, 0))
        return Waveform(self.sf, before, after)

    @property
    def duration_s(self) -> float:
        return self.waveform.length_chips / self.bw

    def within(self, rate: float, offset_hz: float = 0.0) -> "Transmission":
        """The frame as samples at `rate` carry it: at the bandwidth as typed, where the true one
        would not fit."""
        if self._typed_bw < self.bw and abs(offset_hz) + self.bw / 2 > rate / 2:
            return replace(self, bw=self._typed_bw, exact_bw=True)
        return self

    def sample_count(self, rate: float) -> int:
        rate = arguments.number("the sample rate", rate)
        return math.ceil(self.waveform.length_chips * rate / self.within(rate).bw)

    def blocks(self, rate: float, offset_hz: float = 0.0) -> Iterator[Samples]:
        """Unit-amplitude samples, in blocks, since a long preamble can outgrow memory."""
        rate = arguments.number("the sample rate", rate)
        offset_hz = arguments.number("the offset", offset_hz)
        return self.within(rate, offset_hz)._blocks(rate, offset_hz)

    def _blocks(self, rate: float, offset_hz: float) -> Iterator[Samples]:
        limits.check_rate(rate, self.bw)
        if not abs(offset_hz) + self.bw / 2 <= rate / 2 * 1.001:
            raise SettingError(
                f"a channel {format_hz(offset_hz)} from the centre does not fit in "
                f"{format_hz(rate, 'S/s')}; raise --rate or move the channel"
            )
        count = self.sample_count(rate)
        return (
            self._render(first, min(first + _BLOCK_SAMPLES, count), rate, offset_hz)
            for first in range(0, count, _BLOCK_SAMPLES)
        )

    def _render(self, first: int, stop: int, rate: float, offset_hz: float) -> Samples:
        index = np.arange(first, stop)
        turns = self.waveform.turns(index * (self.bw / rate))
        return phasors((-turns if self.invert_iq else turns) + index * (offset_hz / rate))


def modulate(
    payload: bytes, *, rate: float = 1e6, offset: float = 0.0, **settings: Unpack[SendSettings]
) -> Samples:
    """One frame at unit amplitude, `offset` Hz from the centre, with no silence around it."""
    return np.concatenate(list(Transmission(payload, **settings).blocks(rate, offset)))


def air_time(payload: bytes | int, **settings: Unpack[SendSettings]) -> float:
    """Seconds on the air for a payload, or for a payload of that many bytes."""
    if not isinstance(payload, bytes | bytearray | memoryview | str):
        payload = bytes(limits.check_length(payload))
    return Transmission(payload, **settings).duration_s
