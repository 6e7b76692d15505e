"""What the receiver has seen besides the frames that it reported."""

from collections import Counter
from dataclasses import dataclass, field

from sdrlora.channel import Channel
from sdrlora.frame import Frame
from sdrlora.receiver.frontend.clipping import Clipping
from sdrlora.receiver.interference.survey import Disturbance, Survey, merged

_PRODUCTS_LAST = 1.5  # distortion lasts at most this many times the detected clipping


@dataclass
class Tally:
    """Counts since the receiver was made, or since `clear`."""

    bad_headers: int = 0  # a preamble and an SFD, but no header that passed its checksum
    other_sync_words: Counter[int] = field(default_factory=Counter)  # frames left out, by word
    clipping: Clipping = field(default_factory=Clipping, compare=False, repr=False)
    _surveys: dict[Channel | None, Survey] = field(default_factory=dict, compare=False, repr=False)

    def interference(self) -> list[Disturbance]:
        """What stood out of the noise besides the frames, the worst first.

        What lasted no longer than the input was clipped is left out, as a product of that.
        """
        found = (source for survey in self._surveys.values() for source in survey.disturbances())
        clipped = self.clipping.in_clipped_ticks / max(self.clipping.samples, 1)
        return merged([source for source in found if source.share > _PRODUCTS_LAST * clipped])

    def pass_over(self, first_s: float, stop_s: float) -> None:
        """Digital silence lies between these times, as where samples were lost."""
        for survey in self._surveys.values():
            survey.pass_over(first_s, stop_s)

    def add(self, other: "Tally") -> None:
        self.bad_headers += other.bad_headers
        self.other_sync_words += other.other_sync_words
        self.clipping.add(other.clipping)
        for channel, survey in other._surveys.items():
            survey_in(self, channel, survey.emptied()).add(survey)

    def clear(self) -> None:
        self.bad_headers = 0
        self.other_sync_words.clear()
        self.clipping.clear()
        for survey in self._surveys.values():
            survey.clear()


def survey_in(tally: Tally, channel: Channel | None, new: Survey) -> Survey:
    """The survey of a channel, or with None of the band. `new` is stored if there is none yet."""
    return tally._surveys.setdefault(channel, new)


def discount_frames(tally: Tally, frames: list[Frame]) -> None:
    """Keep decoded frames from being counted as interference on any channel."""
    for frame in frames:
        for survey in tally._surveys.values():
            survey.discount(frame)
