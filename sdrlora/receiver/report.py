"""From the receiver's chips and bins to a `Frame` in seconds, hertz and decibels."""

import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from sdrlora.arrays import TINY
from sdrlora.channel import Channel
from sdrlora.frame import Frame, Trace, reception_id
from sdrlora.phy.bandwidths import has_twin
from sdrlora.receiver.detect.detector import Candidate
from sdrlora.receiver.detect.ring import WINDOW
from sdrlora.receiver.framing.reception import Reception
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.frontend.intake import Intake
from sdrlora.receiver.holding import Detection
from sdrlora.receiver.tracing import trace_of

# n chirps of T seconds give the drift to about 0.1 / (n^1.5 T^2) Hz/s. This much keeps that to 20.
_LEAST_FOR_DRIFT = 0.005


class Reporter(NamedTuple):
    """What is needed to state one channel's results in the input's terms."""

    channel: Channel
    rate: float
    center: float | None
    start: datetime | None
    mixed_hz: float  # the offset that the channeliser really used
    intake: Intake
    trace: bool
    keep: bool  # a damaged frame's samples, for its copies

    def frame(self, reception: Reception, stream: History) -> Frame:
        channel, layout, lock = self.channel, reception.layout, reception.opening.lock
        n_chips, offset_hz = reception.track.n_chips, channel.offset_from(self.center)
        time_s, end_s = max(reception.start, 0) / channel.bw, reception.end / channel.bw
        cfo_hz = reception.track.cfo * channel.bw / n_chips * (-1 if channel.inverted else 1)
        guessed, verdict = layout.implicit and channel.implicit is None, reception.verdict
        if guessed and not verdict.has_crc:  # it may end at any byte of its last block
            verdict = verdict.doubted(layout.code.rows / 2 - 1)
        power_dbfs = self._dbfs(reception.power, reception.track.sfd)
        measured = round(time_s, 6), offset_hz, layout.sf, round(cfo_hz, 1), round(power_dbfs, 2)
        return Frame(
            id=reception_id(self.start, reception.payload, *measured),
            payload=reception.payload,
            crc=verdict.status,
            confidence=verdict.confidence,
            has_crc=layout.header.crc,
            time_s=time_s,
            sample=round(time_s * self.rate),
            duration_s=end_s - time_s,
            timestamp=self.start and self.start.astimezone(UTC) + timedelta(seconds=time_s),
            freq_hz=None if self.center is None else self.center + offset_hz,
            offset_hz=offset_hz,
            sf=layout.sf,
            bw=channel.bw,
            cr=layout.header.code_rate,
            ldro=layout.ldro,
            sync_word=lock.sync_word,
            sync_word_guessed=not lock.sync_heard,
            inverted=channel.inverted,
            snr_db=10 * math.log10(reception.snr),
            power_dbfs=power_dbfs,
            cfo_hz=cfo_hz + self.mixed_hz - offset_hz,
            drift_hz_s=_drift_hz_s(reception, channel),
            preamble=lock.preamble,
            implicit=layout.implicit,
            guessed=guessed,
            long_interleaver=layout.header.long_interleaver,
            variant=layout.variant if verdict.status == "ok" else None,
            overloaded=self.intake.clipping.may_overload(
                time_s * self.rate, end_s * self.rate, reception.power
            ),
            vanished=reception.vanished,
            clock_error=_clock_error(reception) if has_twin(channel.bw) else 0.0,
            trace=self._trace(reception, stream) if self.trace else None,
            kept=_kept(reception, stream) if self.keep and not verdict.good else None,
        )

    def unsure(self, reception: Reception, stream: History) -> list[Frame]:
        """A reading that noise might have made, if the pool of copies can use it."""
        if not self.keep or reception.cut_off or not (frame := self.frame(reception, stream)).kept:
            return []
        return [replace(frame, kept=frame.kept._replace(unsure=True))]

    def detection(self, candidate: Candidate) -> Detection:
        channel, start, sf = self.channel, candidate.start, candidate.sf
        power_dbfs = self._dbfs(candidate.level + TINY, start + (WINDOW << sf))
        offset_hz = channel.offset_from(self.center)
        return Detection(channel, offset_hz, sf, start / channel.bw, power_dbfs)

    def _dbfs(self, power: float, chip: float) -> float:
        """As it was in the input, before the intake's gain."""
        return 10 * math.log10(power) - 20 * math.log10(self._gain_at(chip))

    def _gain_at(self, chip: float) -> float:
        return self.intake.levels.gain_at(chip * self.rate / self.channel.bw)

    def _trace(self, reception: Reception, stream: History) -> Trace:
        mistuned_hz = self.mixed_hz - self.channel.offset_from(self.center)
        gain = self._gain_at(reception.track.sfd)
        return trace_of(reception, stream, self.channel, gain, mistuned_hz)


def _drift_hz_s(reception: Reception, channel: Channel) -> float | None:
    """The mean over the frame. None if that is too brief to tell, unless the carrier ran away."""
    track, first, count = reception.track, reception.opening.first, len(reception.decided)
    symbol_s = track.n_chips / channel.bw
    if not track.runaway and count**1.5 * symbol_s**2 < _LEAST_FOR_DRIFT:
        return None
    (track := track.copy()).update()
    return track.mean_drift(first, first + count) / symbol_s**2 * (-1 if channel.inverted else 1)


def _kept(reception: Reception, stream: History) -> object:
    """Only a CRC can vouch for a sum of copies, and only by blocks."""
    header = reception.layout.header
    if not header.crc or header.long_interleaver or reception.opening.lock.hurried:
        return None
    from sdrlora.receiver.combine.soft import Copy

    return Copy.of(reception, stream)


def _clock_error(reception: Reception) -> float:
    track = reception.track.copy()
    track.update()  # a short strong frame decodes before its track has learnt from it
    return track.clock_error
