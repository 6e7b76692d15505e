"""A radio that can be dropped and reopened, with its oscillator's error taken out."""

import threading
from collections.abc import Callable
from functools import partial

from sdrlora.radios.driver import Driver, FrontEnd, Tuning


class Connection:
    def __init__(self, connect: Callable[[str], Driver], address: str, ppm: float = 0.0) -> None:
        self.held = threading.RLock()  # while one thread has it, no other drops or opens the radio
        self._driver: Driver | None = connect(address)
        self._connect = partial(connect, self._driver.lasting_address or address)
        self.recording = self._driver.recording
        self.speed = 1.0 if self.recording else 1 + ppm * 1e-6

    @property
    def driver(self) -> Driver:
        if (driver := self._driver) is None:
            with self.held:
                driver = self._driver = self._driver or self._connect()
        return driver

    def start(
        self, start: Callable[[Tuning, FrontEnd], Tuning], tuning: Tuning, front_end: FrontEnd
    ) -> Tuning:
        """Call a driver's `start_` method, and return the true rate and centre.

        One oscillator drives the tuner and the converter, so both run fast by the same factor.
        Correcting here works alike on every radio, takes fractions, and leaves nothing stored in
        the radio for the next program.
        """
        believed = start(Tuning(tuning.rate, tuning.center / self.speed), front_end)
        return Tuning(believed.rate * self.speed, believed.center * self.speed)

    def stop_receiving(self) -> None:
        if self._driver is not None:
            self._driver.stop_receiving()

    def drop(self) -> None:
        with self.held:
            driver, self._driver = self._driver, None
            if driver is not None:
                driver.close()
