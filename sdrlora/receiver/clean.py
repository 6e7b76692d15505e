"""The stage between a channel's filter and its listener: glance at each tick, and excise if need be.

A quiet band passes straight through. Otherwise the last 11 to 16 ms (at 125 kHz) wait for the next
tick, because only what follows tells a burst from the start of a frame.
"""

from sdrlora.arrays import Samples
from sdrlora.receiver.history import History
from sdrlora.receiver.interference import Nuisances
from sdrlora.receiver.signs import LONG_WINDOW, Signs, signs_of

_GRID = LONG_WINDOW // 2  # fixed in the stream, so that the result does not depend on its start
_LEAST_SPAN = 5 * LONG_WINDOW  # enough for a chirp at SF12 to have swept the band


class Cleaner:
    def __init__(self, start: int, fastest_sf: int, found: Nuisances) -> None:
        self._raw, self._done = History(start), start
        self._sf, self._found = fastest_sf, found
        self._wary = False  # something was cut last time

    def clean(self, fresh: Samples, final: bool) -> tuple[Samples, Signs]:
        """The samples that follow on from the last call's, and the signs left in them."""
        raw, first = self._raw, self._done
        raw.forget_before(first - _LEAST_SPAN)
        raw.append(fresh)
        signs = signs_of(raw.read(min(first, raw.end - LONG_WINDOW), raw.end))
        if not (signs.bursty or signs.narrow or self._wary):
            self._done = raw.end
            return raw.view(first, raw.end), signs
        return self._excise(signs, final)

    def _excise(self, signs: Signs, final: bool) -> tuple[Samples, Signs]:
        from sdrlora.receiver.excise import excise  # a quiet band's start-up is spared it

        raw, first = self._raw, self._done
        end = (raw.end + final * (LONG_WINDOW + _GRID)) // _GRID * _GRID
        if (stop := min(end - LONG_WINDOW, raw.end)) <= first:
            return raw.view(first, first), Signs()
        origin = min(first // _GRID * _GRID - LONG_WINDOW, end - _LEAST_SPAN)
        samples, cuts, signs = excise(raw.read(origin, end), signs, self._sf)
        self._done, self._wary = stop, bool(cuts)
        if cuts:
            self._found.note_cuts(cuts, samples, first - origin, stop - origin)
        return samples[first - origin : stop - origin], signs
