"""Settings in; the channels to hear, and how to send on one of them, out."""

from dataclasses import dataclass
from typing import Any

from sdrlora.channel import Channel
from sdrlora.phy.limits import MIN_LONG_PAYLOAD
from sdrlora.protocols.preset import Band
from sdrlora.protocols.selection import Selection, frame_settings
from sdrlora.radios import Radio
from sdrlora.settings.sending import ModemSettings
from sdrlora.transmitter import Transmission


@dataclass(frozen=True)
class Profile:
    channels: tuple[Channel, ...]
    trim: bool  # whether those beyond the radio's reach may be left out
    freq_hz: float | None  # to send on, if the settings name just one
    sending: dict[str, Any]  # the keywords of a `Transmission`

    def frame(self, payload: bytes = bytes(MIN_LONG_PAYLOAD)) -> Transmission:
        """By default, of a length that any settings can send."""
        return Transmission(payload, **self.sending)

    @property
    def symbol_s(self) -> float:
        frame = self.frame()
        return (1 << frame.sf) / frame.bw

    def shares_air_with(self, channel: Channel) -> bool:
        if self.freq_hz is None or channel.freq_hz is None:
            return True
        return abs(channel.freq_hz - self.freq_hz) < (channel.bw + self.frame().bw) / 2

    @property
    def channel(self) -> Band:
        """What its frames fill."""
        assert self.freq_hz is not None
        return Band.around(self.freq_hz, self.frame().bw)


def make_profile(settings: ModemSettings, radio: Radio) -> Profile:
    """Frames go out at the first bandwidth and lowest SF named, or the usual ones."""
    selection, center = Selection(settings), radio.center
    channels = radio.channels_of(selection)
    freqs: set[float | None] = set()
    if settings.freq or (center and settings.offset):
        freqs = {channel.freq_hz or (center or 0) + channel.offset_hz for channel in channels}
    elif selection.placed_by_presets:
        freqs = {c.freq_hz for preset in selection.presets for c in preset.for_sending().channels}
    freq = freqs.pop() if len(freqs) == 1 else None
    single = settings.but(
        sf=settings.sf and min(settings.sf),
        bw=settings.bw and settings.bw[0],
        invert_iq=False if settings.invert_iq == "both" else settings.invert_iq,
    )
    sending = frame_settings(single, next(iter(selection.presets), None), [freq or 0])
    profile = Profile(tuple(channels), selection.placed_by_presets, freq, sending)
    profile.frame()  # refuses what cannot be sent
    return profile
