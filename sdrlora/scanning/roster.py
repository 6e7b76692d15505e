"""Which lookouts work all the time, and which sleep until another wakes them.

Twice the bandwidth and two more SFs give a chirp of the same slope and twice the length. Half of
each such chirp fills one of the shorter lookout's rows without wrapping, so its preamble shows
there in every second row, for no more than the cost of a search. That saves a third of the FFTs.
"""

from sdrlora.receiver.detect.ring import WINDOW
from sdrlora.receiver.frontend.history import History
from sdrlora.scanning.lookout import Lookout, Sighting

_EITHER_SIDE = 3  # symbols by which a hint may miss the window that suits the sleeper best


class _Pair:
    """A lookout, and the one that it wakes."""

    def __init__(self, waker: Lookout, sleeper: Lookout) -> None:
        self._waker, self._sleeper = waker, sleeper
        self._awake_to = 0  # the row before which the sleeper is wanted

    @property
    def next_sample(self) -> int:
        waker, sleeper = self._waker, self._sleeper
        if_woken = waker.next_sample - int((WINDOW + _EITHER_SIDE) * sleeper.period)
        return min(waker.next_sample, max(sleeper.next_sample, if_woken))

    def look(self, samples: History, final: bool) -> list[Sighting]:
        sightings, sleeper = self._waker.look(samples, final), self._sleeper
        for row in self._waker.hints:
            if row - _EITHER_SIDE > self._awake_to:
                sightings += sleeper.look(samples, final, self._awake_to)
                sleeper.skip_to(row - _EITHER_SIDE)
            self._awake_to = row + WINDOW + _EITHER_SIDE
        return sightings + sleeper.look(samples, final, self._awake_to)


def roster(rate: float, settings: list[tuple[float, int]], start: int) -> list[Lookout | _Pair]:
    """Lookouts for each bandwidth and SF, in both polarities."""
    posts: list[Lookout | _Pair] = []
    asleep = set()
    for bw, sf in sorted(settings, key=lambda setting: setting[1]):
        if (bw, sf) in asleep:
            continue
        if wakes := (longer := (2 * bw, sf + 2)) in settings:
            asleep.add(longer)
        for inverted in (False, True):
            first = Lookout(rate, bw, sf, inverted, start, hinting=wakes)
            posts.append(_Pair(first, Lookout(rate, *longer, inverted, start)) if wakes else first)
    return posts
