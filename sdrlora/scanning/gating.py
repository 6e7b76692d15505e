"""Which detectors work all the time, and which run only when another triggers them.

Twice the bandwidth and two more SFs give a chirp of the same slope and twice the length. Half of
each such chirp fills one of the shorter detector's rows without wrapping, so its preamble shows
there in every second row, for no more than the cost of a search. That saves a third of the FFTs.
"""

from sdrlora.receiver.detect.ring import WINDOW
from sdrlora.receiver.frontend.history import History
from sdrlora.scanning.band_detector import BandDetector, Sighting

_EITHER_SIDE = 3  # symbols by which a hint may miss the window that suits the gated detector best


class _GatedPair:
    """A detector, and the one that it triggers."""

    def __init__(self, trigger: BandDetector, gated: BandDetector) -> None:
        self._trigger, self._gated = trigger, gated
        self._enabled_to = 0  # the row before which the gated detector runs

    @property
    def next_sample(self) -> int:
        trigger, gated = self._trigger, self._gated
        if_triggered = trigger.next_sample - int((WINDOW + _EITHER_SIDE) * gated.period)
        return min(trigger.next_sample, max(gated.next_sample, if_triggered))

    def look(self, samples: History, final: bool) -> list[Sighting]:
        sightings, gated = self._trigger.look(samples, final), self._gated
        for row in self._trigger.hints:
            if row - _EITHER_SIDE > self._enabled_to:
                sightings += gated.look(samples, final, self._enabled_to)
                gated.skip_to(row - _EITHER_SIDE)
            self._enabled_to = row + WINDOW + _EITHER_SIDE
        return sightings + gated.look(samples, final, self._enabled_to)


def band_detectors(
    rate: float, settings: list[tuple[float, int]], start: int
) -> list[BandDetector | _GatedPair]:
    """Detectors for each bandwidth and SF, in both polarities."""
    detectors: list[BandDetector | _GatedPair] = []
    gated_settings = set()
    for bw, sf in sorted(settings, key=lambda setting: setting[1]):
        if (bw, sf) in gated_settings:
            continue
        if triggers := (longer := (2 * bw, sf + 2)) in settings:
            gated_settings.add(longer)
        for inverted in (False, True):
            first = BandDetector(rate, bw, sf, inverted, start, hinting=triggers)
            if triggers:
                detectors.append(_GatedPair(first, BandDetector(rate, *longer, inverted, start)))
            else:
                detectors.append(first)
    return detectors
