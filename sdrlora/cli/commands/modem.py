"""`sdrlora modem`: a radio in place of a LoRa modem, for other programs."""

from functools import partial

from sdrlora import values
from sdrlora.cli.terminal.console import say, status_line
from sdrlora.cli.terminal.status import Status, describe
from sdrlora.cli.terminal.stopping import stop_on_signals
from sdrlora.cli.wiring.outputs import Reporting, key_files, open_sinks, page_from
from sdrlora.cli.wiring.radio import radio_from
from sdrlora.errors import SettingError
from sdrlora.modem import Modem, open_modem
from sdrlora.modem.dialects import DIALECTS
from sdrlora.modem.modem import with_preset
from sdrlora.pipeline.junction import labelled
from sdrlora.pipeline.pipeline import Tap
from sdrlora.pipeline.receivers import ChannelReceiver
from sdrlora.radios.backends import check_sends
from sdrlora.radios.stream import Stream
from sdrlora.settings.model import setting
from sdrlora.settings.sending import ModemSettings, Sender
from sdrlora.settings.sources import Configured, Recorded, Stopping, Tuner
from sdrlora.station.health import Health, RadioHealth
from sdrlora.station.vitals import Meter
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
    heard = RadioHealth(str(settings.device))
    health = Health(settings.station, [heard])
    with (
        page_from(settings) as page,
        stop_on_signals() as stop,
        radio_from(settings) as radio,
        open_modem(settings.dialect, radio, **keywords) as modem,
        open_sinks(
            settings,
            live=settings.receives_live,
            page=page,
            health=health,
            radios=[settings],
        ) as sinks,
        status_line() as line,
    ):
        _announce(settings, modem)

        def taps_for(stream: Stream, receiver: ChannelReceiver) -> list[Tap]:
            """A client that retunes the radio begins a new stream."""
            if stream.live:
                modem.station.note(describe(stream))
            meter = Meter(stream.rate, receiver.tally.clipping, live=stream.live)
            shown = Status(health, line).watch, page.tap(receiver, stream.recording, None, meter)
            return [partial(heard.watch, stream, meter), *shown]

        for frame in modem.frames(
            duration=settings.duration, taps_for=taps_for, until=lambda: stop.requested
        ):
            sinks.send(labelled(frame, station=settings.station))
            heard.count(frame)
            if heard.frames.total() == settings.count:
                break
    sent = counted(modem.station.queue.sent, "packet")
    say(f"heard {counted(heard.frames.total(), 'frame')}, and sent {sent}")
    return 0


def _announce(settings: Settings, modem: Modem) -> None:
    places = " and ".join(str(place) for place in (modem.address, settings.pty) if place)
    percent = modem.station.duty_percent
    limit = f", for at most {percent:g}% of each hour" * (percent < 100)
    mode = f"it transmits{limit}" if settings.transmit else "it only listens, without --transmit"
    say(f"serving {settings.dialect} at {places}; {mode}")
    if about := modem.dialect.about:
        say(about)
    if modem.station.profile is None:
        say("waiting for a client to tune the radio")
