"""A stream of samples that cannot be tuned: the user says what it holds."""

import math
import time
from abc import abstractmethod

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.errors import SettingError
from sdrlora.radios.driver import (
    BLOCK_S,
    POLL_S,
    STALL_S,
    Displaced,
    Driver,
    FrontEnd,
    Limits,
    RadioError,
    Tuning,
    failing_as,
)
from sdrlora.recordings.opening import stated
from sdrlora.recordings.sample_types import COMMON_TYPES, SampleType
from sdrlora.settings.sources import Recorded
from sdrlora.source import Gap

# Read as floats, a third or more of integer samples come out vast, or as no number at all.
_MOST_LEVEL, _LEAST_PLAUSIBLE = 1e12, 0.9


class NetworkStream(Driver):
    slack_s = 0.4  # the sender holds samples through a network's hiccups

    def __init__(self, name: str, settings: Recorded, usual: SampleType) -> None:
        info, container, kind = stated(settings)
        if not (info.rate and info.center):
            raise SettingError(
                f"{name} does not say what it holds; give the sender's `rate` and `center`"
            )
        if container:
            raise SettingError(f"{name} carries bare samples; give `format` {COMMON_TYPES}")
        self.name, self._kind, self._tuning = name, kind or usual, Tuning(info.rate, info.center)
        self._block_bytes = math.ceil(BLOCK_S * info.rate) * self._kind.size
        self._pending, self._heard_s = bytearray(), math.inf
        self._event: Gap | Displaced | None = None  # which follows the pending samples
        self._begun = False

    @abstractmethod
    def _open(self) -> None: ...

    @abstractmethod
    def _receive(self) -> bytes | Gap | Displaced | None:
        """What comes next, or None after POLL_S without anything."""

    def limits(self, *, sending: bool) -> Limits:
        rate, center = self._tuning.rate, self._tuning.center
        low, high = center - rate / 2, center + rate / 2
        return Limits(freqs=[(low, high)], rates=[(rate, rate)], usual_rates=[rate])

    def start_receiving(self, tuning: Tuning, front_end: FrontEnd) -> Tuning:
        if front_end != FrontEnd():
            raise SettingError(f"{self.name} has no tuner; set gain and antenna in its sender")
        self.stop_receiving()
        self._pending, self._heard_s, self._begun = bytearray(), time.monotonic(), False
        with failing_as(f"cannot reach {self.name}: {{reason}}; check its address and its sender"):
            self._open()
        return self._tuning

    def read(self) -> Samples | Gap | Displaced | None:
        with failing_as(f"{self.name} has stopped: {{reason}}; check its sender and the network"):
            while self._event is None and len(self._pending) < self._block_bytes:
                if (arrived := self._receive()) is None:
                    break
                self._heard_s = time.monotonic()
                if isinstance(arrived, bytes):
                    self._pending += arrived
                else:
                    self._event = arrived
        if whole := len(self._pending) - len(self._pending) % self._kind.size:
            raw, self._pending = self._pending[:whole], self._pending[whole:]
            samples = self._kind.decode(np.frombuffer(raw, np.uint8))
            if not self._begun:
                self._check_start(raw, samples)
                self._begun = True
            return samples
        if time.monotonic() - self._heard_s > STALL_S - 2 * POLL_S:
            raise RadioError(f"{self.name} sends nothing; check its address and its sender")
        event, self._event = self._event, None
        return event

    def _check_start(self, raw: bytearray, samples: Samples) -> None:
        """For the mistakes that show. Any bytes pass for integers."""
        if raw.startswith(b"RTL0"):  # its port is also that of SDR++'s exporter
            raise SettingError(f"{self.name} is an rtl_tcp server; give `device` rtl_tcp:HOST:PORT")
        with np.errstate(invalid="ignore"):
            plausible = np.abs(samples.view(np.float32)) < _MOST_LEVEL
        if plausible.mean() < _LEAST_PLAUSIBLE:
            raise SettingError(
                f"{self.name} does not send {self._kind.name}; give its `format`, like cs16"
            )
