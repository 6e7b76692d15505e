"""A station's radios: opened or waited for, each with its share of the channels."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from sdrlora.channel import Channel, places
from sdrlora.cli.commands.rx.settings import Settings
from sdrlora.cli.terminal.console import say
from sdrlora.cli.wiring.radio import radio_from
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.protocols.selection import Selection
from sdrlora.radios import Radio, tuning
from sdrlora.radios.backends import parse_device
from sdrlora.radios.driver import RadioError
from sdrlora.radios.reader import FIRST_RETRY_S, LAST_RETRY_S
from sdrlora.radios.stream import Stream
from sdrlora.radios.tuning import DEFAULT_FREQ
from sdrlora.station.health import RadioHealth
from sdrlora.text import abridged, counted


@dataclass
class StationRadio:
    settings: Settings
    selection: Selection
    waits: bool  # if it is absent at the start, or fails
    channels: list[Channel] = field(default_factory=list)
    radio: Radio | None = None
    stream: Stream | None = None

    def __post_init__(self) -> None:
        self.health = RadioHealth(self.name)

    @property
    def name(self) -> str:
        return self.settings.name or str(self.settings.device)

    def open(self) -> None:
        with self.surviving(RadioError):
            self.radio = self.radio or radio_from(self.settings)

    def listen(self, duration: float | None) -> None:
        if self.radio:
            with self.surviving(RadioError):
                trim = self.selection.placed_by_presets
                self.stream = self.radio.listen(
                    self.channels, duration=duration, trim=trim, every_antenna=True
                )

    def wait(self, stopped: Callable[[], bool], end_s: float | None) -> Stream | None:
        """Its stream, as soon as it has one, unless it is `stopped` first or the time is up."""
        retry_s = FIRST_RETRY_S
        while self.stream is None:
            for _ in range(round(retry_s / FIRST_RETRY_S)):
                time.sleep(FIRST_RETRY_S)
                if stopped() or (end_s and time.monotonic() >= end_s):
                    return None
            with self.surviving(SdrLoraError):  # now, not even a wrong setting ends the others
                self.open()
                self.listen(end_s and end_s - time.monotonic())
            retry_s = min(2 * retry_s, LAST_RETRY_S)
        return self.stream

    @contextmanager
    def surviving(self, kind: type[SdrLoraError]) -> Iterator[None]:
        try:
            yield
        except kind as error:
            if not self.waits:
                raise
            if str(error) != self.health.trouble:
                say(f"{self.name}: {error} (trying again until it is there)")
            self.health.trouble = str(error)
            self.close()

    def close(self) -> None:
        if self.radio:
            self.radio.close()
        self.radio = self.stream = None


@contextmanager
def open_radios(settings: Settings) -> Iterator[list[StationRadio]]:
    """Those that are there are listening. A lone radio that flags name must be."""
    groups = settings.groups()
    waits = bool(settings.radio) or len(groups[0]) > 1
    radios = [[StationRadio(s, Selection(s), waits and not s.is_replay) for s in g] for g in groups]
    everyone = [radio for group in radios for radio in group]
    for radio in everyone:  # a mistake in the settings is refused before any radio is touched
        parse_device(str(radio.settings.device))
        if not radio.settings.is_replay:
            radio.channels = radio.selection.channels(radio.settings.center or DEFAULT_FREQ)
    with ExitStack() as stack:
        for radio in everyone:
            stack.callback(radio.close)
            radio.open()
            if radio.radio and radio.radio.recording:
                radio.channels = radio.radio.channels_of(radio.selection)
        for group in radios:
            if len(real := [radio for radio in group if not radio.settings.is_replay]) > 1:
                _share_out(real)
        for radio in everyone:
            radio.listen(settings.duration)
        yield everyone


def _share_out(group: Sequence[StationRadio]) -> None:
    """Each takes as many as it holds of the channels that are left, or with none left of all."""
    wanted = left = group[0].channels
    for radio in group:
        limits = radio.radio.receiving_limits() if radio.radio else tuning.ANY_RADIO
        rate, center = radio.settings.rate, radio.settings.center
        radio.channels = tuning.best_group(radio.name, limits, left or wanted, rate, center)
        left = [channel for channel in left if channel not in radio.channels]
    if names := places(left):
        beyond = f"{counted(len(names), 'channel')}: {abridged(names)}"
        if not group[0].selection.placed_by_presets:
            raise SettingError(f"the radios cannot span {beyond}; add a `device`, or give fewer")
        say(f"the preset is wider than the radios: left out {beyond}")
