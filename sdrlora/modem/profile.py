"""Settings in; the channels to hear, and how to send on one of them, out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

from sdrlora.channel import Channel
from sdrlora.phy.limits import MIN_LONG_PAYLOAD
from sdrlora.protocols.preset import Band
from sdrlora.protocols.resolve import send_settings
from sdrlora.radios.radio import DEFAULT_FREQ
from sdrlora.recordings import Recording
from sdrlora.selection import ReceiveKeywords, Selection
from sdrlora.transmitter import SendSettings, Transmission


class ModemSettings(ReceiveKeywords, total=False):
    preamble: int | None


@dataclass(frozen=True)
class Profile:
    channels: tuple[Channel, ...]
    trim: bool  # whether those beyond the radio's reach may be left out
    freq_hz: float | None  # to send on, if the settings name just one
    sending: SendSettings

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


def selection_of(settings: ModemSettings) -> Selection:
    return Selection(
        **cast(ReceiveKeywords, {k: v for k, v in settings.items() if k != "preamble"})
    )


def make_profile(
    settings: ModemSettings,
    center: float | None,
    file: Recording | None,
    notify: Callable[[str], None],
) -> Profile:
    """`settings` holds no None. Frames go out at the lowest SF named, or else the usual one."""
    selection = selection_of(settings)
    if file:
        channels = selection.channels_within(file.name, file.rate, file.center, notify)
    else:
        channels = selection.channels(center or DEFAULT_FREQ)
    given: dict[str, Any] = {k: v for k, v in settings.items() if k in SendSettings.__annotations__}
    if "sf" in given:
        given["sf"] = min(channels[0].sfs)
    if given.get("invert_iq") == "both":
        given["invert_iq"] = False
    freqs: set[float | None] = set()
    if "freq" in settings or (center and "offset" in settings):
        freqs = {each.freq_hz or (center or 0) + each.offset_hz for each in channels}
    elif selection.placed_by_presets:
        freqs = {c.freq_hz for each in selection.presets for c in each.for_sending().channels}
    freq = freqs.pop() if len(freqs) == 1 else None
    if selection.presets:
        given = {**send_settings(selection.presets[0], [freq or 0], given.get("sf")), **given}
    profile = Profile(tuple(channels), selection.placed_by_presets, freq, cast(SendSettings, given))
    profile.frame()  # refuses what cannot be sent
    return profile
