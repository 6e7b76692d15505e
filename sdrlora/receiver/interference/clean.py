"""Between a channel's filter and its detectors: measure each tick, and excise if need be.

A quiet band passes straight through. Otherwise the last 11 to 16 ms (at 125 kHz) wait for the next
tick, because only what follows tells a burst from the start of a frame.
"""

from sdrlora.arrays import Samples
from sdrlora.receiver.frontend.history import History
from sdrlora.receiver.interference.excise import excise, may_be_starting
from sdrlora.receiver.interference.signs import LONG_WINDOW, Signs, signs_of
from sdrlora.receiver.interference.survey import Survey

_LEAST_WINDOWS = 5  # excised at once: enough for a chirp at SF12 to have swept the band


class Cleaner:
    """Takes and gives complex64 at 1.5 samples a chip. What it removes is noted in `survey`."""

    window = LONG_WINDOW

    def __init__(self, start: int, fastest_sf: int, survey: Survey) -> None:
        self._raw, self._done = History(start), start
        self._sf, self._survey = fastest_sf, survey
        self._excising = False  # something was cut last time

    def clean(self, fresh: Samples, final: bool) -> tuple[Samples, Signs]:
        """The samples that follow on from the last call's, and the signs left in them.

        They are `fresh` itself where nothing has to be done or to wait.
        """
        raw, first = self._raw, self._done
        context = _LEAST_WINDOWS * self.window
        lead = 3 * self.window // 2 + max(context - len(fresh), 0)  # context for the next tick
        whole = first == raw.end and len(fresh) >= lead
        if whole and not (self._excising or (signs := signs_of(fresh)).dirty):
            raw.append_and_keep(fresh, lead)
            return self._passed_on(fresh), signs
        raw.forget_before(first - context)
        raw.append(fresh)
        signs = signs_of(raw.read(min(first, raw.end - LONG_WINDOW), raw.end))
        if not (self._excising or signs.dirty):
            return self._passed_on(raw.read(first, raw.end)), signs
        samples, signs = self._with_context(signs, final)
        return self._passed_on(samples), signs if len(samples) else Signs()

    def _passed_on(self, samples: Samples) -> Samples:
        first, self._done = self._done, self._done + len(samples)
        self._survey.note_samples(first, self._done)
        return samples

    def _with_context(self, signs: Signs, final: bool) -> tuple[Samples, Signs]:
        raw, first, window = self._raw, self._done, self.window
        grid = window // 2  # fixed in the stream, so that the result does not depend on its start
        end = (raw.end + final * (window + grid)) // grid * grid
        stop = min(end - window, raw.end)
        origin = min(first // grid * grid - window, end - _LEAST_WINDOWS * window)
        wanted = slice(min(first, stop) - origin, stop - origin)
        self._survey.set_interval(first, stop)
        if final:
            self._survey.note_end(raw.end)
        samples, signs, self._excising = self._excise(raw.read(origin, end), signs, wanted)
        if self._excising or self._may_be_starting():
            return samples, signs
        return raw.read(first, raw.end), signs

    def _may_be_starting(self) -> bool:
        raw = self._raw
        return may_be_starting(raw.read(raw.end - 2 * LONG_WINDOW, raw.end), self._sf)

    def _excise(self, samples: Samples, signs: Signs, wanted: slice) -> tuple[Samples, Signs, bool]:
        return excise(samples, signs, wanted, self._sf, self._survey)
