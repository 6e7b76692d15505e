"""A radio's samples as its driver delivers them: no queue, no made-up gaps and no second try."""

import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace

import numpy as np

from sdrlora.arrays import Samples
from sdrlora.radios import Radio
from sdrlora.radios.backends import parse_device
from sdrlora.radios.driver import STALL_S, Displaced, Gain, Overflow, RadioError, Tuning
from sdrlora.source import Gap

ROW = 4096  # samples: bins of 250 Hz to 5 kHz at the usual rates
_ROWS = 128  # whose median power in a bin is good to 0.6 dB
_SETTLING_S = 0.05  # of a tuner's loop, and of its correction of the centre spike
_MOST_SAMPLES = 1 << 23  # 64 MiB


class Probe(Radio):
    """Any stream of its own must be closed while these are used."""

    @property
    def tunes(self) -> bool:
        return parse_device(str(self._settings.device))[0].tunes

    def gains(self, *, sending: bool) -> tuple[float, float]:
        return self._connection.driver.limits(sending=sending).gains

    def deliveries(
        self, tuning: Tuning, gain: Gain
    ) -> Generator[tuple[float, Samples | Gap | Overflow], None, None]:
        """Each with its time of arrival. The radio receives until this is closed."""
        driver, front_end = self._connection.driver, replace(self._front_end, gain=gain)
        try:
            self._connection.start(driver.start_receiving, tuning, front_end)
            heard_s = time.monotonic()
            while True:
                item, now_s = driver.read(), time.monotonic()
                if isinstance(item, Displaced):
                    raise RadioError(f"another program has retuned {self.name}; close that first")
                if item is not None:
                    heard_s = now_s
                    yield now_s, item
                elif now_s - heard_s > STALL_S:
                    raise RadioError(f"{self.name} sends no samples; check its cable and power")
        except EOFError:
            return
        finally:
            driver.stop_receiving()

    def snapshot(self, tuning: Tuning, gain: Gain, duration_s: float) -> Samples:
        """Rows of ROW samples, spread over so long, or over enough for a steady median."""
        settling = 0 if self.recording else round(_SETTLING_S * tuning.rate)
        wanted = settling + np.clip(duration_s * tuning.rate, ROW * _ROWS // 4, _MOST_SAMPLES)
        blocks, count = [np.empty(0, np.complex64)], 0
        with closing(self.deliveries(tuning, gain)) as deliveries:
            for _, item in deliveries:
                if not isinstance(item, Gap | Overflow):
                    blocks.append(item.copy())
                    if (count := count + len(item)) >= wanted:
                        break
        samples = np.concatenate(blocks)[settling:]
        if not (rows := len(samples) // ROW):
            raise RadioError(f"{self.name} ends after {count:,} samples; give a longer recording")
        kept = np.linspace(0, rows - 1, min(rows, _ROWS)).astype(int)
        spread: Samples = samples[: rows * ROW].reshape(rows, ROW)[kept]
        return np.nan_to_num(spread, posinf=0, neginf=0)
