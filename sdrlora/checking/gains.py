"""The noise floor at each gain, and the gain to use.

Noise from ahead of the gain, which is the antenna's and the first amplifier's, grows with it. The
converter's does not. Once the first is ten times the second, more gain only costs headroom.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sdrlora.arrays import Samples, count_at_full_scale, power
from sdrlora.receiver.frontend.clipping import Clipping
from sdrlora.station.health import noise_floor
from sdrlora.units import decibels

_MARGIN_DB = 10.0  # of the floor over the converter's noise, which then costs under 0.5 dB
_HEADROOM_DB = 12.0  # from the mean level to full scale: noise then clips one sample in 10^7
_CLIPPED = 0.001  # of the samples
_ENOUGH_DB = 15.0  # of rise in the floor: no gain above can be the one to use


@dataclass(frozen=True)
class Level:
    gain_db: float | None  # None where it is automatic, or not ours to set
    floor_dbfs: float  # in FLOOR_BW
    level_dbfs: float  # of everything in the band
    clipping: float  # as a share of the samples
    constant: bool  # every sample is the same

    @property
    def clips(self) -> bool:
        return self.clipping > _CLIPPED

    @property
    def has_room(self) -> bool:
        return not self.clips and self.level_dbfs <= -_HEADROOM_DB


@dataclass(frozen=True)
class Choice:
    level: Level
    converter_dbfs: float | None  # its noise in FLOOR_BW; None if one gain is all there was

    @property
    def cost_db(self) -> float | None:
        """The sensitivity that the converter's noise takes; None where that is the whole floor."""
        if self.converter_dbfs is None:
            return None
        share = 10 ** ((self.converter_dbfs - self.level.floor_dbfs) / 10)
        return -decibels(1 - share) if share < 0.9 else None

    @property
    def antenna_sets_floor(self) -> bool:
        converter_dbfs = self.converter_dbfs
        return converter_dbfs is not None and self.level.floor_dbfs >= converter_dbfs + _MARGIN_DB


def measure_level(rows: Samples, rate: float, gain_db: float | None) -> Level:
    at_rails = Clipping()  # which finds them below full scale too
    for row in rows:
        at_rails.look_at(row, 0)
    return Level(
        gain_db,
        decibels(float(np.median([noise_floor(row, rate) for row in rows]))),
        decibels(float(power(rows).mean(dtype=float))),
        max(at_rails.share, count_at_full_scale(rows.ravel()) / rows.size),
        bool((rows == rows[0, 0]).all()),
    )


def between_frames(looks: Iterable[Level]) -> Level:
    """The first that has room, or else the quietest. A near sender's frame overloads any gain."""
    crowded = []
    for level in looks:
        if level.has_room:
            return level
        crowded.append(level)
    return min(crowded, key=lambda level: level.level_dbfs)


def sweep(rising: Iterable[Level]) -> list[Level]:
    """Takes no more of them than it needs, so that no amplifier comes on under a strong signal."""
    levels: list[Level] = []
    for level in rising:
        levels.append(level)
        floors = [seen.floor_dbfs for seen in levels if not seen.constant]
        if level.clips or (floors and floors[-1] - min(floors) >= _ENOUGH_DB):
            break
    return levels


def choose(levels: Sequence[Level]) -> Choice:
    """The lowest gain at which the antenna sets the floor, or else the highest that has room."""
    linear = [level for level in levels if not (level.clips or level.constant)]
    converter_dbfs = _converters_noise(linear) if len(linear) > 1 else None
    choices = [Choice(level, converter_dbfs) for level in linear if level.has_room]
    fallback = choices[-1] if choices else Choice((linear or levels)[0], converter_dbfs)
    return next((choice for choice in choices if choice.antenna_sets_floor), fallback)


def _converters_noise(levels: Sequence[Level]) -> float:
    """Fits floor = converter + antenna * gain, with each floor's error relative to itself."""
    floors = 10 ** (np.array([level.floor_dbfs for level in levels]) / 10)
    gains = 10 ** (np.array([level.gain_db for level in levels], float) / 10)
    terms = np.column_stack([1 / floors, gains / floors])
    scale = terms.max(axis=0)
    converter = np.linalg.lstsq(terms / scale, np.ones(len(levels)), rcond=None)[0][0] / scale[0]
    # So far below the lowest floor, the fit cannot tell it from nothing.
    return decibels(float(np.clip(converter, floors.min() / 100, floors.min())))
