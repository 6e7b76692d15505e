"""A running modem, and how to open one."""

import asyncio
import socket
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager, suppress
from ipaddress import ip_address
from typing import Any

from sdrlora import notes
from sdrlora.addresses import Address, parse_port
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.frame import Frame
from sdrlora.modem.clients.pty import Pty
from sdrlora.modem.clients.server import Server
from sdrlora.modem.dialect import Dialect
from sdrlora.modem.dialects import find_dialect
from sdrlora.modem.listening import RetuningListener, TapsFor
from sdrlora.modem.station import Station
from sdrlora.modem.transmit_queue import Refusal
from sdrlora.outputs.ports import open_port
from sdrlora.protocols.selection import Selection, find_presets
from sdrlora.radios import Radio
from sdrlora.radios.driver import Gain
from sdrlora.settings.sending import ModemSettings
from sdrlora.settings.sources import Gained, Stopping
from sdrlora.transmitter import as_payload
from sdrlora.units import format_hz


class Modem:
    """Made by `open_modem`. It hears, and so sends, only while `frames` or `run` is going."""

    def __init__(
        self, radio: Radio, dialect: Dialect, listener: socket.socket | None, pty: Pty | None
    ) -> None:
        self.address = Address(*listener.getsockname()[:2]) if listener else None
        self.dialect, self.station = dialect, dialect.station
        self._radio, self._listener, self._pty = radio, listener, pty
        self._stopping = False
        self._failure: BaseException | None = None
        self._loop, self._closing = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(target=self._run_loop, name="modem", daemon=True)
        self._thread.start()

    def frames(
        self,
        *,
        gain: Gain = None,
        duration: float | None = None,
        taps_for: TapsFor = lambda *_: (),
        until: Callable[[], bool] = lambda: False,
    ) -> Iterator[Frame]:
        """Serve the clients, and yield each frame of another station as they are given it."""
        gain, duration = Gained(gain=gain).gain, Stopping(duration=duration).duration
        stopped = self.station.queue.stopped = lambda: self._stopping or until()
        listening = RetuningListener(self._radio, self.station, gain, duration, taps_for, stopped)
        settings = self.station.settings
        if settings.protocol.lower() == "none":  # any keys are then the dialect's alone
            settings = settings.but(keys=None)
        read = Selection(settings).reader().with_message
        for frame in listening.frames():
            self._soon(self._hear, frame)
            yield read(frame)
        if self._failure:
            raise self._failure

    def run(self, *, gain: Gain = None, duration: float | None = None) -> None:
        for _ in self.frames(gain=gain, duration=duration):
            pass

    def send(self, payload: bytes) -> Future[None]:
        """Queue one frame beside the clients'. The future ends once it is sent, or raises."""
        payload = as_payload(payload)
        future: Future[None] = Future()
        future.set_running_or_notify_cancel()

        def done(refusal: Refusal | None) -> None:
            future.set_exception(refusal) if refusal else future.set_result(None)

        if not self._soon(self.station.send, [payload], self.dialect.back_off, done):
            raise SdrLoraError("the modem is closed; use it inside its with block")
        return future

    def stop(self) -> None:
        """End `frames` or `run`, from any thread."""
        self._stopping = True

    def close(self) -> None:
        self.stop()
        self._soon(self._closing.set)
        self._thread.join()
        self.station.note.flush()

    def _hear(self, frame: Frame) -> None:
        if frame.mended:  # it is stale, and clients have had the copy that mended it
            return
        self.station.count(frame)
        if frame.crc != "bad":
            self.dialect.heard(frame)

    def _soon(self, function: Callable[..., object], *values: object) -> bool:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(function, *values)
            return True
        return False

    def _run_loop(self) -> None:
        try:
            with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
                runner.run(self._serve())
        except Exception as error:  # raised again by `frames`
            self._failure, self._stopping = error, True

    async def _serve(self) -> None:
        server = Server(self.dialect, self.station.clients, self.station.note)
        async with asyncio.TaskGroup() as group:
            sending = group.create_task(self.station.queue.run())
            serving = [group.create_task(part.run()) for part in (self.station.note, self.dialect)]
            if self._listener:
                serving.append(group.create_task(server.serve_socket(self._listener)))
            if self._pty:
                serving.append(group.create_task(server.serve_pty(self._pty)))
            await self._closing.wait()
            sending.cancel()
            await server.linger()
            for task in serving:
                task.cancel()


@contextmanager
def open_modem(
    dialect: str | type[Dialect],
    radio: Radio,
    *,
    notify: notes.Notify = notes.notify,
    **keywords: Any,
) -> Iterator[Modem]:
    """Serve a dialect's clients from an open radio. The keywords are those of `ModemSettings`.

    `listen` is PORT or "HOST:PORT", and port 0 takes any that is free. With `pty` alone, no port
    is opened.
    """
    kind = find_dialect(dialect)
    settings = with_preset(kind, ModemSettings(**keywords))
    station, listen, pty = Station(radio, settings, notify), settings.listen, settings.pty
    radio.check_reach([])  # a client's wishes can now be judged without asking the radio
    if not kind.set_by_client or settings.is_placed or settings.region:
        station.tune(settings)
    if settings.transmit:
        _check_sending(radio, station)
    speaker = kind(station)
    with ExitStack() as stack:
        listener = None
        if listen is not None or pty is None:
            address = parse_port(kind.port if listen is None else listen, "listen", kind.port)
            listener = stack.enter_context(open_port(address))
            if not ip_address(listener.getsockname()[0]).is_loopback:
                notify(exposure(kind, station, Address(*listener.getsockname()[:2])))
        terminal = None if pty is None else stack.enter_context(closing(Pty(pty)))
        yield stack.enter_context(closing(Modem(radio, speaker, listener, terminal)))


def with_preset(kind: type[Dialect], settings: ModemSettings) -> ModemSettings:
    settings = settings.but(preset=settings.preset or kind.preset)
    networks = [preset.protocol for preset in find_presets(settings)]
    if kind.preset and networks != [kind.preset]:
        raise SettingError(f"this dialect takes one `preset`, of {kind.preset}; drop the other")
    return settings


def _check_sending(radio: Radio, station: Station) -> None:
    profile = station.profile
    freq = profile.freq_hz if profile else None
    radio.check_tx_gain(freq, station.settings.tx_gain)
    if profile and freq is None:
        raise SettingError(
            "`transmit` needs exactly one frequency; give `freq`, one that you may use"
        )
    if profile and freq and radio.center:  # which decides those of a preset's channels it hears
        try:
            radio.check_reach(list(filter(profile.shares_air_with, profile.channels)))
        except SettingError:
            raise SettingError(
                f"it would send on {format_hz(freq)} without hearing it; drop `center`, or move it"
            ) from None


def exposure(kind: type[Dialect], station: Station, address: Address) -> str:
    """What a stranger could do."""
    deeds = [kind.reveals]
    if kind.set_by_client:
        deeds.append("tune the radio" + " within `allow`" * (station.policy.allowed is not None))
    if station.settings.transmit:
        deeds.append("transmit whatever they like as you")
    return (
        f"warning: this protocol has no password, so anyone who can reach {address} can "
        f"{', and '.join(deeds)}; give `listen` only a port to keep it to this machine"
    )
