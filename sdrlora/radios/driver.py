"""What a backend provides: one open radio, with no threads, retries or policy of its own."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeAlias

from sdrlora.arrays import Samples
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.recordings import Recording
from sdrlora.source import Gap
from sdrlora.text import counted

if TYPE_CHECKING:
    from sdrlora.radios.timed.duplex import Duplex

BLOCK_S = 0.01  # short beside the receiver's tick, so that a frame is not kept waiting
POLL_S = 0.1  # a read's timeout, so that its caller can check for a stop
STALL_S = 3.0  # the slowest honest source, rtl_tcp at 250 kS/s, delivers every 0.52 s
SEND_BACKOFF_DB = 30.0  # the default transmit gain, below the radio's highest: tens of microwatts

Gain: TypeAlias = float | Literal["auto"] | None  # in dB; None is the default
Ranges: TypeAlias = Sequence[tuple[float, float]]


class RadioError(SdrLoraError):
    """A radio is absent, or has stopped working."""


class CannotTime(SettingError):
    """A radio has no way to send at a given instant."""


class Overflow:
    """A radio's own word that it lost samples, without their number."""


class Displaced:
    """Another program has retuned the radio. The driver takes it back by itself, when it can."""


@dataclass(frozen=True)
class Tuning:
    rate: float
    center: float  # 0 for a recording that does not say


@dataclass(frozen=True)
class FrontEnd:
    gain: Gain = None
    antenna: str | None = None
    bias_tee: bool = False
    duplex: bool = False  # the transmitter starts with the receiver, mute, for timed frames
    antennas: int = 1  # receivers, tuned alike: with several, blocks have a column for each


@dataclass(frozen=True, kw_only=True)
class Limits:
    freqs: Ranges
    rates: Ranges
    usual_rates: Sequence[float]  # default choices, ascending, known to be sustained
    gains: tuple[float, float] = (0.0, 0.0)  # the lowest and the highest, as it is tuned now
    wide_rates: Sequence[float] = ()  # above those, for channels that none of them holds
    filters: Mapping[float, float] = field(default_factory=dict)  # widths that those rates impose


class Driver(ABC):
    name: str  # as the user typed it
    live = True  # whether samples are lost if nobody reads them
    recording: Recording | None = None  # set for a replay, which cannot be tuned
    slack_s = 0.1  # how late samples can come with nothing wrong
    lasting_address: str | None = None  # finds this very radio again, wherever it is plugged in
    duplex: "Duplex | None" = None  # while it receives with `FrontEnd.duplex`
    antennas_rate = math.inf  # the highest that its link sustains for several antennas

    @abstractmethod
    def limits(self, *, sending: bool) -> Limits: ...

    def check_antennas(self, antennas: int) -> None:
        """Raises SettingError unless it can receive with so many `FrontEnd.antennas`."""
        check_receivers(self.name, antennas, 1)

    @abstractmethod
    def start_receiving(self, tuning: Tuning, front_end: FrontEnd) -> Tuning:
        """Returns what the radio really set."""

    @abstractmethod
    def read(self) -> Samples | Gap | Overflow | Displaced | None:
        """About BLOCK_S of samples, or None after POLL_S without any. EOFError ends the stream."""

    @abstractmethod
    def stop_receiving(self) -> None:
        """Also switches the bias tee off. Never fails."""

    def close(self) -> None:
        """Release the radio. Never fails, and may be called again."""
        self.stop_receiving()


class Sender(Driver):
    """A radio that can also transmit."""

    duplex_rate = 0.0  # up to this rate, one thread may send at it while another receives

    @abstractmethod
    def send_gain_db(self, gain: Gain) -> float:
        """Checked, and with the default in the place of None."""

    @abstractmethod
    def check_duplex(self) -> None:
        """Raises CannotTime unless it can receive with `FrontEnd.duplex`."""

    @abstractmethod
    def start_sending(self, tuning: Tuning, front_end: FrontEnd) -> Tuning:
        """Returns what the radio really set."""

    @abstractmethod
    def write(self, samples: Samples) -> None:
        """Queue all of them, waiting for room. Full scale is a magnitude of 1."""

    @abstractmethod
    def drain(self, queued_s: float) -> None:
        """Return once all that was written is on the air; at most `queued_s` of it is still due."""

    @abstractmethod
    def stop_sending(self) -> None:
        """Fall silent at once. Never fails."""


@contextmanager
def failing_as(message: str) -> Iterator[None]:
    """Turn a library's OSError into one line, with its reason in place of {reason}."""
    try:
        yield
    except OSError as error:
        raise RadioError(message.replace("{reason}", error.strerror or str(error))) from None


def within(value: float, ranges: Ranges) -> bool:
    return any(low <= value <= high for low, high in ranges)


def checked_gain(name: str, gain_db: float, low: float, high: float) -> float:
    if not low <= gain_db <= high:
        raise SettingError(
            f"{name} has no gain of {gain_db:g} dB; give `gain` from {low:g} to {high:g}"
        )
    return float(gain_db)


def check_receivers(name: str, antennas: int, receivers: int) -> None:
    if antennas > receivers:
        fix = f"give `antennas` {receivers}" if receivers > 1 else "drop `antennas`"
        raise SettingError(f"{name} has {counted(receivers, 'receiver')}; {fix}")


def send_gain(name: str, gain: Gain, low: float, high: float) -> float:
    if gain == "auto":
        raise SettingError(f"a transmitter has no automatic gain; give `gain` {low:g} to {high:g}")
    return max(low, high - SEND_BACKOFF_DB) if gain is None else checked_gain(name, gain, low, high)


def checked_antenna(name: str, antenna: str, choices: Sequence[str], *, sending: bool) -> str:
    """The radio's own spelling of this direction's port. `antenna` is a name, or RX,TX."""
    wanted = antenna.split(",", 1)[-1 if sending else 0].strip()
    for choice in choices:
        if choice.lower() == wanted.lower():
            return choice
    where = " to send on (a port for each direction is written RX,TX)" if sending else ""
    fix = f"give one of {', '.join(choices)}" if choices else "leave `antenna` out"
    raise SettingError(f"{name} has no antenna {wanted!r}{where}; {fix}")
