"""Keep count of what stood out in a stretch of the band, to tell the user."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from sdrlora.arrays import TINY, Floats
from sdrlora.frame import Frame

Kind = Literal["carrier", "narrow", "hopping", "bursts", "other"]

_SLOTS = 128  # across the samples' width, in which narrow signals are counted
# Sums over time: of 1, of the next three times the power, and of 1 while no frame is on the air.
_ON, _POWER, _PLACE, _WIDTH, _ON_BETWEEN = range(5)
_LEAST_BETWEEN = 0.1  # of the time: with less between the frames, too little is seen there
_ALL_UP_TO, _THEN_EVERY = 32, 7  # ticks with interference; a prime avoids locking to a period
_LEAST_MEAN_INR = 0.1  # of the noise, on average over all the time
_SPLATTER = 1e-4  # of the narrow signals: their starts and ends leave less than this
_LEAST_DB = 3.0  # while it is on
_LEAST_PASSING_DB = 10.0  # the same for chirps and brief signals, which cost a frame less
_STEADY = 0.3  # of the time, on one frequency
_MEMORY, _MOST_FRAMES = 170 << 12, 256  # chips: 170 symbols at SF12; and the frames in that time
_LEAKS = 2.0  # bandwidths, within which a strong frame splatters into a channel
_FAR_DB = 30.0  # beyond that, the splatter of its edges and wraps is at least this far down
_WINDOW_REACH = 1024  # chips: a long window sees this far beyond the samples that it is about
_SILENCE_REACH = 8 * _WINDOW_REACH  # chips: the context in which a cut measures the noise
_LOUDER_DB = 6.0  # that a frame can seem, from a survey's rougher measure of the noise
_PURE = 0.004  # of the bandwidth: a tone's width as the long window sees it
NOISELESS_DB = 110.0  # no radio has this range: what lies so far below a signal is only rounding


@dataclass(frozen=True)
class Disturbance:
    """Something that stood out of the noise, and was not a wanted frame."""

    # "carrier" and "narrow" keep to a frequency, and "hopping" is all the narrow signals that do
    # not. "bursts" are too short to be frames. "other" is the rest: LoRa not asked for, and so on.
    kind: Kind
    offset_hz: float  # its middle, from the stream's centre
    width_hz: float
    inr_db: float  # while it is on, over the noise inside a channel's bandwidth
    share: float  # of the time


class _WideEvent(NamedTuple):
    first: int
    stop: int
    kind: Kind
    on: int
    power: float


class _NarrowEvent(NamedTuple):
    first: int
    stop: int
    duration: int
    moments: Floats


class _DecodedFrame(NamedTuple):
    first: float
    stop: float
    power: float
    place: float
    width: float


class Survey:
    """Of `rate` samples a second around `offset_hz`. Powers are over the noise in a sample.

    Times are in samples, and frequencies in turns a sample.
    """

    def __init__(self, offset_hz: float, rate: float, bw: float) -> None:
        self.samples = self._cuts = 0
        self._in_frames = self._frames_reach = 0.0  # samples in which a frame hides what is weaker
        self._offset_hz, self._rate, self._bw = offset_hz, rate, bw
        self._interval, self._longest_note = (0, 0), 0
        self._silences: deque[tuple[float, float]] = deque(maxlen=_MOST_FRAMES)
        self._recent: deque[_WideEvent] = deque()  # which a frame may yet account for
        self._recent_narrow: deque[_NarrowEvent] = deque()
        self._frames: deque[_DecodedFrame] = deque(maxlen=_MOST_FRAMES)
        self._wide: dict[Kind, Floats] = {"bursts": np.zeros(2), "other": np.zeros(2)}
        self._narrow = np.zeros((5, 1 + _SLOTS))

    def add(self, other: "Survey") -> None:
        self.samples += other.samples
        self._in_frames += other._in_frames
        self._narrow += other._narrow_sums()
        for kind, sums in other._wide_sums().items():
            self._wide[kind] += sums

    def emptied(self) -> "Survey":
        return Survey(self._offset_hz, self._rate, self._bw)

    def clear(self) -> None:
        self.__dict__.update(
            self.emptied().__dict__, _frames=self._frames, _silences=self._silences
        )

    def weight_of_next(self) -> int:
        """The next cut's weight in the statistics, or 0 to skip it. Describing a cut costs
        as much as making it, so after the first few a sample will do."""
        self._cuts += 1
        return 1 if self._cuts <= _ALL_UP_TO else _THEN_EVERY * (self._cuts % _THEN_EVERY == 0)

    def set_interval(self, first: int, stop: int) -> None:
        """The samples that the next notes are about."""
        self._interval = first, stop
        settled = first - _MEMORY * self._rate / self._bw
        while self._recent and self._recent[0].stop < settled:
            self._count(self._recent.popleft(), self._wide)
        while self._recent_narrow and self._recent_narrow[0].stop < settled:
            self._count_narrow(self._recent_narrow.popleft(), self._narrow)

    def pass_over(self, first_s: float, stop_s: float) -> None:
        """Take no notes near digital silence: beside it, noise and the centre spike stand out."""
        reach_s = _SILENCE_REACH / self._bw
        self._silences.append(((first_s - reach_s) * self._rate, (stop_s + reach_s) * self._rate))

    def note_end(self, sample: int) -> None:
        """The stream reads as silence from here on."""
        self._silences.append((sample - 1, sample))

    def note_samples(self, first: int, stop: int) -> None:
        """Each share is of the samples in which notes could be taken."""
        if not (self._silences and self._near_silence(first, stop)):
            self.samples += stop - first

    def _near_silence(self, first: float, stop: float) -> bool:
        return any(begin < stop and first < end for begin, end in self._silences)

    def note_wide(self, kind: Kind, duration: int, powers: Floats) -> None:
        """Record wideband interference: one power for each interval of `duration` samples."""
        if len(powers) and not self._near_silence(*self._interval):
            self._recent.append(
                _WideEvent(*self._interval, kind, duration * len(powers), float(powers.mean()))
            )

    def discount(self, frame: Frame) -> None:
        """A frame was decoded. It was no interference to a channel beside its own, or its twin,
        nor to the whole band, where the start of a slow chirp looks like a narrow signal."""
        apart_hz = frame.offset_hz - self._offset_hz
        snr_db = frame.snr_db if frame.snr_db < NOISELESS_DB else math.inf
        near = abs(apart_hz) < max(_LEAKS * max(frame.bw, self._bw), self._rate / 2)
        if near or snr_db > _FAR_DB:
            width = frame.bw / self._rate
            power = 10 ** ((snr_db + _LOUDER_DB - (0 if near else _FAR_DB)) / 10) * width
            first, stop = frame.time_s * self._rate, frame.end_s * self._rate
            self._frames.append(_DecodedFrame(first, stop, power, apart_hz / self._rate, width))
            # A note that touches the frame counts as during it, and juts out by half on average.
            edge = self._longest_note / 2
            if not self._near_silence(first, stop):
                self._in_frames += max(stop + edge - max(first - edge, self._frames_reach), 0)
            self._frames_reach = max(stop + edge, self._frames_reach)

    def _during(self, note: _WideEvent | _NarrowEvent) -> list[_DecodedFrame]:
        return [
            frame for frame in self._frames if frame.first < note.stop and note.first < frame.stop
        ]

    def _count(self, note: _WideEvent, sums: dict[Kind, Floats]) -> None:
        if note.power > sum(frame.power for frame in self._during(note)):
            sums[note.kind] += note.on, note.on * note.power

    def _wide_sums(self) -> dict[Kind, Floats]:
        sums = {kind: total.copy() for kind, total in self._wide.items()}
        for note in self._recent:
            self._count(note, sums)
        return sums

    def note_narrow(self, duration: int, moments: Floats) -> None:
        """Signals of `duration` samples. `moments` is (3, signals): power times f^0, f and f^2."""
        if self._near_silence(*self._interval):
            return
        first, stop = self._interval
        reach = round(_WINDOW_REACH * self._rate / self._bw)
        self._longest_note = max(self._longest_note, stop - first + 2 * reach)
        self._recent_narrow.append(_NarrowEvent(first - reach, stop + reach, duration, moments))

    def _count_narrow(self, note: _NarrowEvent, slots: Floats) -> None:
        moments, frames = note.moments, self._during(note)
        for frame in frames:
            beside = np.abs(moments[1] / moments[0] - frame.place) > frame.width
            moments = moments[:, beside | (moments[0] > frame.power)]
        power, place = moments[0], moments[1] / moments[0]
        width = 4 * np.sqrt(np.abs(moments[2] / power - place**2))
        sums = np.array([power**0, power, moments[1], power * width, power**0 * (not frames)]).T
        np.add.at(slots.T, ((place + 0.5) * _SLOTS + 0.5).astype(int), note.duration * sums)

    def _narrow_sums(self) -> Floats:
        slots = self._narrow.copy()
        for note in self._recent_narrow:
            self._count_narrow(note, slots)
        return slots

    def disturbances(self) -> list[Disturbance]:
        """What has stood out often and strongly enough to be worth telling."""
        left = self._narrow_sums()
        splatter = _SPLATTER * float(left[_POWER].sum())
        found = [
            self._described(kind, on, power, 0, self._bw / self._rate, splatter)
            for kind, (on, power) in self._wide_sums().items()
        ]
        while (steady := np.convolve(left[_ON], np.ones(3), "same") > _STEADY * self.samples).any():
            slot = int(np.where(steady, left[_POWER], -1).argmax())
            around = left[:, max(slot - 1, 0) : slot + 2]
            found.append(self._one_place(around.sum(axis=1), splatter))
            around[:] = 0
        if left[_ON].any():
            low, high = np.searchsorted(
                left[_POWER].cumsum(), left[_POWER].sum() * np.array([0.02, 0.98])
            )
            sums, middle = left.sum(axis=1), (low + high) / 2 / _SLOTS - 0.5
            hopping = self._described(
                "hopping", sums[_ON], sums[_POWER], middle, (high - low) / _SLOTS, splatter
            )
            found.append(hopping if high - low > 2 else self._one_place(sums, splatter))
        return [disturbance for disturbance in found if disturbance]

    def _one_place(self, sums: Floats, splatter: float) -> Disturbance | None:
        """A frame hides a weaker signal, which is taken to go on as it does between the frames."""
        on, power, place, width, on_between = sums.tolist()
        pure = width / power * self._rate < _PURE * self._bw
        found = self._described(
            "carrier" if pure else "narrow", on, power, place / power, width / power, splatter
        )
        if found and (between := self.samples - self._in_frames) > _LEAST_BETWEEN * self.samples:
            return replace(found, share=min(max(found.share, on_between / between), 1.0))
        return found

    def _described(
        self, kind: Kind, on: float, power: float, place: float, width: float, splatter: float
    ) -> Disturbance | None:
        if power < splatter:
            return None
        power *= self._rate / self._bw
        inr_db = 10 * math.log10(power / (on + TINY) + TINY)
        least_db = (
            _LEAST_DB if kind != "other" and on > _STEADY * self.samples else _LEAST_PASSING_DB
        )
        if not (power > _LEAST_MEAN_INR * self.samples > 0 and inr_db > least_db):
            return None
        offset_hz, share = self._offset_hz + place * self._rate, min(on / self.samples, 1.0)
        return Disturbance(kind, float(offset_hz), float(width * self._rate), inr_db, float(share))


def merged(found: list[Disturbance]) -> list[Disturbance]:
    """Worst first, and each once, though channels overlap and a spark reaches them all."""
    kept: list[Disturbance] = []
    for disturbance in sorted(found, key=lambda d: -d.inr_db - 10 * math.log10(d.share)):
        if not any(_are_one(disturbance, other) for other in kept):
            kept.append(disturbance)
    return kept


def _are_one(one: Disturbance, other: Disturbance) -> bool:
    near = abs(one.offset_hz - other.offset_hz) < max(one.width_hz, other.width_hz)
    return one.kind == other.kind and (near or one.kind == "bursts")
