"""What a radio's receiving and its sending share, from its opening to its closing."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Self, cast

from sdrlora import notes
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.radios.backends import parse_device
from sdrlora.radios.connection import Connection
from sdrlora.radios.driver import (
    CannotTime,
    FrontEnd,
    RadioError,
    Sender,
)
from sdrlora.radios.stream import Stream
from sdrlora.radios.timed.scheduler import Scheduler
from sdrlora.settings.sending import RadioSettings
from sdrlora.source import vouched


class OpenedRadio:
    def __init__(self, settings: RadioSettings, notify: notes.Notify = notes.notify) -> None:
        if settings.device is None:
            raise SettingError("no radio is named; give `device`, like rtlsdr or pluto")
        backend, address = parse_device(settings.device)
        if settings.timed and not backend.sends:
            raise CannotTime(f"{backend.name} only receives")
        if settings.timed and (settings.antennas or 1) > 1:
            raise CannotTime("timed sending takes one antenna; drop `antennas`")
        connect = backend.module.connect
        if not backend.tunes:
            connect = partial(connect, settings=settings)
        self._connection = connection = Connection(connect, address, settings.ppm)
        self._settings, self._notify = settings, notify
        self._origin = vouched(backend.origin, settings.radio_pipe)
        self._rate, self.center = settings.rate, settings.center
        self._front_end = FrontEnd(None, settings.antenna, settings.bias_tee, settings.timed)
        self.recording = connection.recording  # of a replay
        self.antennas = self.recording.antennas if self.recording else settings.antennas or 1
        self.name = connection.driver.name
        driver = connection.driver
        self._duplex_rate = driver.duplex_rate if isinstance(driver, Sender) else 0.0
        self._stream: Stream | None = None
        self._lock = threading.Lock()  # one thread may send while another iterates
        self._closed = False
        self.scheduler: Scheduler | None = None  # with `timed`
        try:
            if self.antennas > 1 and not self.recording:
                driver.check_antennas(self.antennas)
            if settings.timed:
                cast(Sender, driver).check_duplex()
                self.sending_limits = driver.limits(sending=True)
        except SdrLoraError:
            connection.drop()
            raise
        if settings.timed:
            self.scheduler = Scheduler(connection.speed, notify)

    @contextmanager
    def _dropped_on_failure(self) -> Iterator[None]:
        try:
            yield
        except RadioError:
            self._connection.drop()  # the next use opens it afresh
            raise

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        with self._lock:
            if self._closed:
                raise RadioError(f"{self.name} is closed; use it inside its with block")
            yield

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self.scheduler:
                self.scheduler.close()
            if self._stream:
                self._stream.close()
            self._connection.drop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
