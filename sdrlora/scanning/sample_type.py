"""Tell a raw file's sample type from its bytes.

Read rightly, radio samples cluster around zero. So each type is scored by the bits that it would
take to store the bytes as Gaussian values of that type, and the cheapest wins.
"""

import math

import numpy as np

from sdrlora.arrays import Complexes, Floats, Samples
from sdrlora.recordings import Recording, open_recording
from sdrlora.recordings.errors import failing_to
from sdrlora.recordings.layout import Layout
from sdrlora.recordings.sample_types import CF32, CS8, CS16, CU8, Bytes, SampleType, sample_type

_COMMON = (CF32, CS16, CS8, CU8)
_TYPES = (*_COMMON, *filter(None, map(sample_type, ("cf64", "cs16_be", "cf32_be", "cf64_be"))))
_CHUNK_BYTES = 2048  # the level may change from one to the next
SAMPLED_BYTES = 1 << 21
_MOST_CHUNKS = 128  # spread over those bytes, to be quick
_CLEARLY_BITS, _AT_A_RAIL_BITS = 0.5, 16.0  # a byte
_SANE_FLOATS = 1e-35, 1e35  # no program scales samples beyond these


def guess_type(raw: Bytes) -> str:
    return min(_TYPES, key=lambda kind: _bits_per_byte(raw, kind)).name


def guess_format(path: str) -> str:
    """For a file that does not say its type."""
    return guess_type(_bytes_of(open_recording(path, rate=1, format="cu8").layout, 0))


def likelier_format(recording: Recording, first: int = 0) -> str | None:
    """The type that a raw file's bytes clearly have from a sample on, if it is another."""
    layout = recording.layout
    if layout.path is None or layout.container != "raw":
        return None
    return _likelier(_bytes_of(layout, first * layout.kind.size), layout.kind)


def likelier_type(samples: Samples, format: str) -> str | None:
    """The same for samples that cannot be read again, if their bytes can be told from them."""
    if (kind := sample_type(format)) not in _COMMON or kind is None:
        return None
    return _likelier(kind.encode(samples[: SAMPLED_BYTES // kind.size]), kind)


def _bytes_of(layout: Layout, byte: int) -> Bytes:
    """From the nearest place before `byte` at which a sample of any type may begin."""
    assert layout.path is not None
    byte -= byte % _CHUNK_BYTES
    size = min(SAMPLED_BYTES, layout.runs[0].count * layout.kind.size - byte)
    opened = layout.unpack() if layout.unpack else layout.path.open("rb")
    with failing_to(f"read {layout.path}"), opened as file:
        file.seek(byte)
        return np.frombuffer(file.read(max(size, 0)), np.uint8)


def _likelier(raw: Bytes, kind: SampleType) -> str | None:
    if kind.dtype not in (each.dtype for each in _TYPES):
        return None
    costs = {each: _bits_per_byte(raw, each) for each in _TYPES}
    best = min(costs, key=costs.__getitem__)
    own = next(cost for each, cost in costs.items() if each.dtype == kind.dtype)
    return best.name if costs[best] < own - _CLEARLY_BITS else None


def _bits_per_byte(raw: Bytes, kind: SampleType) -> float:
    chunks = raw[: min(len(raw), SAMPLED_BYTES) // _CHUNK_BYTES * _CHUNK_BYTES].reshape(
        -1, _CHUNK_BYTES
    )
    chunks = chunks[chunks.any(axis=1)]  # digital silence reads the same in any type
    chunks = np.ascontiguousarray(chunks[:: 1 + len(chunks) // _MOST_CHUNKS])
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
    share = sane.mean(axis=1)
    cost = float((share * np.minimum(bits / (kind.size / 2), 8) + (1 - share) * 8).mean())
    if is_float:
        return cost
    # Clipped signed bytes look like quiet unsigned ones, but no radio rests at a rail.
    at_a_rail = np.abs(values.mean(axis=1)) > 0.9 * kind.full_scale
    return cost + _AT_A_RAIL_BITS * float(at_a_rail.mean())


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
