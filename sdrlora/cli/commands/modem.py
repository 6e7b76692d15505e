"""`sdrlora modem`: a radio in place of a LoRa modem, for other programs."""

from sdrlora import values
from sdrlora.cli.terminal.console import LiveLine, say, status_line
from sdrlora.cli.terminal.status import Status, describe
from sdrlora.cli.terminal.stopping import stop_on_signals
from sdrlora.cli.wiring.outputs import Page, Reporting, key_files, open_sinks, page_from
from sdrlora.cli.wiring.radio import radio_from
from sdrlora.errors import SettingError
from sdrlora.modem import Modem, open_modem
from sdrlora.modem.dialects import DIALECTS
from sdrlora.modem.modem import with_preset
from sdrlora.modem.notes import Notes
from sdrlora.pipeline.pipeline import Tap
from sdrlora.pipeline.receivers import ChannelReceiver
from sdrlora.radios.backends import check_sends
from sdrlora.radios.stream import Stream
from sdrlora.settings.model import setting
from sdrlora.settings.sending import ModemSettings, Sender
from sdrlora.settings.sources import Configured, Recorded, Stopping, Tuner
from sdrlora.text import counted


class Settings(Configured, Tuner, Recorded, ModemSettings, Reporting, Stopping):
    dialect: str = setting(values.one_of(*DIALECTS), "DIALECT", ", ".join(DIALECTS), operand=1)


def run(settings: Settings) -> int:
    # A mistake in the flags is refused before any radio is touched.
    given = with_preset(DIALECTS[settings.dialect], ModemSettings.of(settings))
    if settings.transmit and settings.device:
        check_sends(settings.device)
    if settings.dialect != "meshtastic" and (settings.given(Sender) or settings.position_bits):
        raise SettingError(
            "`name`, `node_file` and `position_bits` are for meshtastic; set those in the client"
        )
    keywords = given.but(keys=key_files(settings)).given()
    with (
        page_from(settings) as page,
        stop_on_signals() as stop,
        radio_from(settings) as radio,
        open_modem(settings.dialect, radio, **keywords) as modem,
        open_sinks(settings, live=settings.receives_live, page=page) as sinks,
        status_line() as line,
    ):
        _announce(settings, modem)
        watcher = _Watcher(page, line, modem.station.note)
        for frame in modem.frames(
            duration=settings.duration, taps_for=watcher, until=lambda: stop.requested
        ):
            sinks.send(frame)
            if watcher.count() == settings.count:
                break
    sent = counted(modem.station.queue.sent, "packet")
    say(f"heard {counted(watcher.frames, 'frame')}, and sent {sent}")
    return 0


def _announce(settings: Settings, modem: Modem) -> None:
    policy = modem.station.policy
    places = " and ".join(str(place) for place in (modem.address, settings.pty) if place)
    profile = modem.station.profile
    limits = policy.limits(profile.channel) if profile and profile.freq_hz else []
    percent = min((band.duty_percent for band in limits), default=policy.duty_percent or 100)
    limit = f", for at most {percent:g}% of each hour" * (percent < 100)
    mode = f"it transmits{limit}" if settings.transmit else "it only listens, without --transmit"
    say(f"serving {settings.dialect} at {places}; {mode}")
    if about := modem.dialect.about:
        say(about)
    if modem.station.profile is None:
        say("waiting for a client to tune the radio")


class _Watcher:
    """Shows each stream in turn: a client that retunes the radio begins a new one."""

    def __init__(self, page: Page, line: LiveLine, note: Notes) -> None:
        self.frames = 0
        self._page, self._line, self._note = page, line, note

    def __call__(self, stream: Stream, receiver: ChannelReceiver) -> list[Tap]:
        if stream.live:
            self._note(describe(stream))
        self._status = Status(stream, self._line)
        self._status.frames = self.frames
        return [self._status.watch, self._page.tap(receiver, stream.recording)]

    def count(self) -> int:
        self._status.frames = self.frames = self.frames + 1
        return self.frames
