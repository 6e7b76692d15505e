"""What an RTL-SDR can do, whether it hangs on USB or on an rtl_tcp server."""

from dataclasses import dataclass

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.radios.driver import FrontEnd, Limits, Ranges, checked_antenna, checked_gain
from sdrlora.recordings.sample_types import CU8

_CRYSTAL_HZ = 28_800_000
HIGHEST_RATE = 3.2e6
_RATES = [(225_001.0, 300e3), (900_001.0, HIGHEST_RATE)]
_USUAL_RATES = (1.024e6, 1.44e6, 2.048e6, 2.4e6)  # the crystal gives these exactly; above is lossy


@dataclass(frozen=True)
class Tuner:
    freqs: Ranges
    min_gain_db: float
    max_gain_db: float

    @property
    def limits(self) -> Limits:
        gains = self.min_gain_db, self.max_gain_db
        return Limits(freqs=self.freqs, rates=_RATES, usual_rates=_USUAL_RATES, gains=gains)

    def manual_gain(self, name: str, front_end: FrontEnd) -> float | None:
        """The gain in dB, or None for automatic. Refuses what a dongle does not have."""
        if front_end.antenna is not None:
            checked_antenna(name, front_end.antenna, [], sending=False)
        if front_end.gain is None or front_end.gain == "auto":
            return None
        return checked_gain(name, front_end.gain, self.min_gain_db, self.max_gain_db)


_R820T = Tuner([(24e6, 1766e6)], 0, 50)  # and the R828D, and the guess for any other
_TUNERS = {  # by librtlsdr's numbers
    1: Tuner([(52e6, 2200e6)], -1, 42),  # E4000
    2: Tuner([(22e6, 948.6e6)], -10, 20),  # FC0012
    3: Tuner([(22e6, 1100e6)], -10, 20),  # FC0013
    4: Tuner([(146e6, 308e6), (438e6, 924e6)], 0, 0),  # FC2580
}


def tuner(number: int) -> Tuner:
    return _TUNERS.get(number, _R820T)


def true_rate(rate: int) -> float:
    """The chip resamples by a fixed-point ratio whose two lowest bits are zero."""
    ticks = _CRYSTAL_HZ << 22
    return ticks / (ticks // rate & ~3)


def samples_from(raw: bytes) -> Samples:
    return CU8.decode(np.frombuffer(raw, np.uint8))
