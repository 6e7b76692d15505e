"""Tell from a raw file's bytes its sample type, and whether a header puts them out of step.

Read rightly, radio samples cluster around zero. So each type is scored by the bits that it would
take to store the bytes as Gaussian values of that type, and the cheapest wins.

Little-endian numbers that are one byte out of step look much like big-endian ones, and read as
those they decode, but with I and Q swapped. So the same score is taken at each byte of a sample.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Complexes, Floats, Ints, Samples
from sdrlora.recordings import Recording
from sdrlora.recordings.errors import failing_to
from sdrlora.recordings.layout import SampleLayout
from sdrlora.recordings.sample_types import (
    CF32,
    CF64,
    CS8,
    CS16,
    CU8,
    Bytes,
    SampleType,
    sample_type,
)

_COMMON = (CF32, CS16, CS8, CU8)
_LITTLE_ENDIAN = (*_COMMON, CF64)
_BIG_ENDIAN = tuple(filter(None, map(sample_type, ("cs16_be", "cf32_be", "cf64_be"))))
_TYPES = (*_LITTLE_ENDIAN, *_BIG_ENDIAN)
_WIDEST_SAMPLE = CF64.size
_CHUNK_BYTES = 2048  # the level may change from one to the next
SAMPLED_BYTES = 1 << 21
_MOST_CHUNKS = 128  # spread over those bytes, to be quick
_CLEARLY_BITS, _SLIGHTLY_BITS, _AT_A_RAIL_BITS = 0.5, 0.05, 16.0  # a byte
_CHANCE_BITS = 150  # in all: well above what one reading of noise gains on another
_SANE_FLOATS = 1e-35, 1e35  # no program scales samples beyond these


class Reading(NamedTuple):
    format: str
    # The least lengths of a header that put the samples in step, if they are not. There are two
    # where the bytes cannot tell I from Q.
    header_bytes: tuple[int, ...] = ()

    def advice(self, believed: str) -> str:
        if not self.header_bytes:
            return f"the bytes look like {self.format}, not {believed}: try `format` {self.format}"
        format = f"`format` {self.format} and " * (self.format != believed)
        return (
            f"the bytes look like {self.format} out of step, as behind a header: give {format}its "
            f"length, or try `header_bytes` {' or '.join(map(str, self.header_bytes))}"
        )


def guess_type(raw: Bytes) -> str:
    chunks = _chunks(raw)
    return min(_TYPES, key=lambda kind: _bits_per_byte(chunks, kind)).name


def guess_reading(recording: Recording) -> Reading:
    """For a raw file that does not say its type, and was opened as any."""
    raw = _bytes_of(recording.layout, 0)
    return _out_of_step(_chunks(raw), recording.layout) or Reading(guess_type(raw))


def likelier_reading(recording: Recording, first: int = 0) -> Reading | None:
    """How a raw file's bytes are clearly to be read from a sample on, if it is otherwise."""
    layout = recording.layout
    if layout.path is None or layout.container != "raw":
        return None
    return _likelier(_bytes_of(layout, first * layout.kind.size), layout)


def likelier_in_samples(recording: Recording, samples: Samples) -> Reading | None:
    """The same for samples that cannot be read again, if their bytes can be told from them."""
    if (kind := recording.layout.kind) not in _COMMON:
        return None
    return _likelier(kind.encode(samples[: SAMPLED_BYTES // kind.size]), recording.layout)


def _bytes_of(layout: SampleLayout, byte: int) -> Bytes:
    """From the nearest place before `byte` at which a sample of any type may begin."""
    assert layout.path is not None
    byte -= byte % _CHUNK_BYTES
    size = min(SAMPLED_BYTES, layout.runs[0].count * layout.kind.size - byte)
    opened = layout.unpack() if layout.unpack else layout.path.open("rb")
    with failing_to(f"read {layout.path}"), opened as file:
        file.seek(layout.runs[0].byte + byte)
        return np.frombuffer(file.read(max(size, 0)), np.uint8)


def _likelier(raw: Bytes, layout: SampleLayout) -> Reading | None:
    kind, chunks = layout.kind, _chunks(raw)
    if kind.dtype not in (other.dtype for other in _TYPES):
        return None
    costs = {other: _bits_per_byte(chunks, other) for other in _TYPES}
    best = min(costs, key=costs.__getitem__)
    own = next(cost for other, cost in costs.items() if other.dtype == kind.dtype)
    if layout.container == "raw" and (shifted := _out_of_step(chunks, layout)):
        same = sample_type(shifted.format) or kind  # as cs16 is to sc16q11
        return shifted._replace(format=kind.name) if same.dtype == kind.dtype else shifted
    return Reading(best.name) if costs[best] < own - _CLEARLY_BITS else None


def _out_of_step(chunks: Bytes, layout: SampleLayout) -> Reading | None:
    """None unless the samples begin part way into what would be the first."""
    run, spare = layout.runs[0], layout.spare_bytes
    size = None if spare is None else run.count * layout.kind.size + spare
    margin = _SLIGHTLY_BITS * chunks.size + _CHANCE_BITS

    @cache
    def bits(kind: SampleType, shift: int) -> float:
        part = np.ascontiguousarray(chunks[:, shift : shift + _CHUNK_BYTES - _WIDEST_SAMPLE])
        return _bits_per_byte(part, kind) * part.size

    def ends_whole(kind: SampleType, shift: int) -> bool:
        return size is not None and (size - shift) % kind.size == 0

    def beats(kind: SampleType, shift: int, other: int) -> bool:
        return bits(kind, shift) < bits(kind, other) - margin

    def as_numbers(kind: SampleType, shift: int, whole_bits: float) -> float:
        """The cost with I or Q first, less `whole_bits` if the file ends on a whole number."""
        shifts = shift, shift + kind.size // 2
        whole = any(ends_whole(kind, at) for at in shifts)
        return min(bits(kind, at) for at in shifts) - whole_bits * whole

    # First where each number begins, and then which of the numbers are I.
    starts = [(kind, shift) for kind in _LITTLE_ENDIAN for shift in range(kind.size // 2)]
    kind, shift = min(starts, key=lambda start: bits(*start))
    if bits(kind, shift) > min(bits(other, 0) for other in _LITTLE_ENDIAN) - margin:
        kind = min(_TYPES, key=lambda other: bits(other, 0))
        half = kind.size // 2
        # A spare half sample may also mean a truncated file, so the scores must confirm it.
        swapped = ends_whole(kind, half) and bits(kind, half) < bits(kind, 0) - _CHANCE_BITS
        return Reading(kind.name, (run.byte + half,)) if swapped else None
    # From the second number, so that both byte orders are scored on the same high bytes.
    # Headers are much commoner than big-endian files, so the file's length counts for more there.
    big = min(as_numbers(other, other.size // 2, 2 * _CHANCE_BITS) for other in _BIG_ENDIAN)
    if big < as_numbers(kind, shift, margin) - _CHANCE_BITS:
        return None
    both = shift, shift + kind.size // 2
    by_signal = [at for at, other in (both, both[::-1]) if beats(kind, at, other)]
    shifts = by_signal or [at for at in both if ends_whole(kind, at)] or both
    return Reading(kind.name, tuple(run.byte + at for at in shifts))


def _chunks(raw: Bytes) -> Bytes:
    chunks = raw[: min(len(raw), SAMPLED_BYTES) // _CHUNK_BYTES * _CHUNK_BYTES].reshape(
        -1, _CHUNK_BYTES
    )
    chunks = chunks[chunks.any(axis=1)]  # digital silence reads the same in any type
    return np.ascontiguousarray(chunks[:: 1 + len(chunks) // _MOST_CHUNKS])


def _bits_per_byte(chunks: Bytes, kind: SampleType) -> float:
    if not len(chunks):
        return 0.0
    is_float = kind.dtype[1] == "f"
    with np.errstate(all="ignore"):
        numbers = chunks.view(kind.dtype).astype(np.float64) - kind.zero
        sizes = np.abs(numbers)
        sane = (sizes == 0) | ((_SANE_FLOATS[0] < sizes) & (sizes < _SANE_FLOATS[1]))
    numbers[~sane] = 0
    values = numbers.view(np.complex128)
    spread = np.minimum(_spread(values), _prediction_error(values))
    steps = 2.0 ** _unused_bits(chunks, kind)
    if is_float:  # a float's step is a fixed share of its own size
        used = sane & (sizes > 0)
        log_size = np.log(np.where(used, sizes, 1)).sum(axis=1) / np.maximum(used.sum(axis=1), 1)
        steps = steps * np.exp(log_size) * 2 ** -(np.finfo(kind.dtype).nmant + 0.5)
    bits = np.log2(np.maximum(spread / steps * math.sqrt(2 * math.pi * math.e), 1))
    if not is_float:
        bits = np.minimum(bits, _bits_if_clipped(chunks.view(kind.dtype)))
    share = sane.mean(axis=1)
    cost = float((share * np.minimum(bits / (kind.size / 2), 8) + (1 - share) * 8).mean())
    if is_float:
        return cost
    # Clipped signed bytes look like quiet unsigned ones, but no radio rests at a rail.
    at_a_rail = np.abs(values.mean(axis=1)) > 0.9 * kind.full_scale
    return cost + _AT_A_RAIL_BITS * float(at_a_rail.mean())


def _bits_if_clipped(numbers: Ints) -> Floats:
    """For each chunk, if its numbers lie on a rail or else anywhere.

    A rail is charged two bits for its one, so that a radio that hardly moves is not taken for this.
    """
    limits = np.iinfo(numbers.dtype)
    on = ((numbers == limits.min) | (numbers == limits.max)).mean(axis=1)
    return np.asarray(
        on * (2 - np.log2(on + TINY)) + (1 - on) * (limits.bits - np.log2(1 - on + TINY))
    )


def _unused_bits(chunks: Bytes, kind: SampleType) -> int:
    """The low bits that are zero throughout, as in samples widened from a narrower type."""
    words = chunks.view(f"{kind.dtype[0]}u{kind.size // 2}")
    ever_set = int(np.bitwise_or.reduce(words, axis=None))
    return (ever_set & -ever_set).bit_length() - 1


def _spread(values: Complexes) -> Floats:
    return np.asarray(np.sqrt(np.mean(np.abs(values) ** 2, axis=1) / 2))


def _prediction_error(values: Complexes) -> Floats:
    """A signal that fills the range is still cheap, if each sample follows from the last."""
    now, before = values[:, 1:], values[:, :-1]
    turn = (now * before.conj()).sum(axis=1) / ((np.abs(before) ** 2).sum(axis=1) + 1e-300)
    return _spread(now - turn[:, None] * before)
