"""When a frame really started, from what leaks from the transmitter into the receiver.

The chirps turn round at the delimiter, so that is the one place that cannot be mistaken for its
neighbours. Each side of the turn is sought by itself. Another station's chirps can match one side,
but not both at one lag.
"""

import numpy as np

from sdrlora.arrays import Floats, Samples, phasors
from sdrlora.radios.timed.duplex import Burst, Stamp

_SIDE_S = 0.008  # a quarter of SF12's chirp, which resolves 30 µs, and places a peak to 1 or 2
_REACH_S = 0.005  # either way: what RadioLib's window tolerates
_AGREEING_S = 10e-6
_PEAK = 30.0  # over the median power: noise alone does that at one lag in a billion


class Echo:
    def __init__(self, burst: Burst, tick: int, offset_hz: float) -> None:
        """`tick` is where it should start, and `offset_hz` its place in the received band."""
        self.burst, self._offset_hz = burst, offset_hz
        frame, rate = burst.frame, burst.rate
        turn = round(len(frame.waveform.before) * (1 << frame.sf) / frame.bw * rate)
        side, self._reach = min(round(_SIDE_S * rate), turn), round(_REACH_S * rate)
        self._sides = range(turn - side, turn), range(turn, turn + side)
        self._first = tick + turn - side - self._reach
        self._heard: Samples = np.zeros(2 * (side + self._reach), np.complex64)

    def hear(self, stamp: Stamp, block: Samples) -> bool:
        """Returns whether it has had all that it will get."""
        if stamp.clock is not self.burst.clock:
            return True
        at = stamp.tick - self._first
        low, high = max(at, 0), min(at + len(block), len(self._heard))
        if low < high:
            self._heard[low:high] = block[low - at : high - at]
        return at + len(block) >= len(self._heard)

    def error_s(self) -> float | None:
        """Positive if it was late, and None if it was not heard."""
        lags = []
        for side in self._sides:
            heard = self._heard[side.start - self._sides[0].start :][: len(side) + 2 * self._reach]
            power: Floats = np.abs(correlation(heard - heard.mean(), self._sent(side))) ** 2
            if not power.max() > _PEAK * np.median(power):
                return None
            lags.append((int(power.argmax()) - self._reach) / self.burst.rate)
        return sum(lags) / 2 if abs(lags[0] - lags[1]) <= _AGREEING_S else None

    def _sent(self, side: range) -> Samples:
        frame, time_s = self.burst.frame, np.arange(side.start, side.stop) / self.burst.rate
        turns = frame.waveform.turns(time_s * frame.bw) * (-1 if frame.inverted else 1)
        return phasors(turns + time_s * self._offset_hz)


def correlation(heard: Samples, wanted: Samples) -> Samples:
    """At each lag where `wanted` lies wholly within `heard`."""
    size = 1 << len(heard).bit_length()
    product = np.fft.fft(heard, size) * np.fft.fft(wanted, size).conj()
    return np.fft.ifft(product)[: len(heard) - len(wanted) + 1].astype(np.complex64)
