"""The test's side of the stand-ins' air. air.h lists its files."""

import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import numpy as np

PATIENCE_S = 60  # only a failing test waits this long


@dataclass
class Played:
    """A burst as the stand-in measured it at its antenna. Times are its sample clock's, which
    keeps step with `time.monotonic`."""

    start_s: float
    end_s: float
    center: float
    whole: bool  # the output was on throughout
    resumed: bool  # it is the rest of one that an underflow cut
    file: Path

    @property
    def samples(self):
        return np.fromfile(self.file, np.complex64)


class Air:
    def __init__(self, folder):
        self.folder = folder

    def carry(self, samples, rate, center, period_s):
        """Repeat some samples for ever, beginning at each multiple of the period on the clock."""
        signal = np.zeros(round(period_s * rate), np.complex64)
        signal[: len(samples)] = samples * (0.3 / np.abs(samples).max())
        signal.tofile(self.folder / "signal")
        (self.folder / "signal.txt").write_text(f"{rate} {center} {len(signal)}")

    def put(self, samples, rate, center, start_s):
        """Samples that pass once. Any part that the receiver is already beyond is lost."""
        (folder := self.folder / "passing").mkdir(exist_ok=True)
        with (draft := folder / f".{uuid4()}").open("wb") as file:
            np.array([start_s, rate, center, len(samples)], float).tofile(file)
            samples.astype(np.complex64).tofile(file)
        draft.rename(folder / draft.name[1:])

    def played(self):
        """Every burst of which any sample left the antenna."""
        text = (self.folder / "played").read_text() if self.is_("played") else ""
        rows = [map(float, line.split()) for line in text.split("\n")[:-1]]
        return [
            Played(
                start, end, center, heard == count, bool(resumed), self.folder / f"played-{n:.0f}"
            )
            for n, start, end, center, count, heard, resumed in rows
            if heard
        ]

    def is_(self, state):
        return (self.folder / state).exists()

    @contextmanager
    def being(self, state):
        (self.folder / state).touch()
        try:
            yield
        finally:
            (self.folder / state).unlink()

    def log(self, setting, value):
        with (self.folder / "log").open("a") as log:
            log.write(f"{setting} {value}\n")

    def history(self, setting):
        """Every value that a setting has been given."""
        lines = (self.folder / "log").read_text().splitlines() if self.is_("log") else []
        return [float(value) for name, value in map(str.split, lines) if name == setting]

    def last(self, setting):
        return self.history(setting)[-1]

    def send(self, samples):
        with (self.folder / "sent").open("ab") as file:
            samples.astype(np.complex64).tofile(file)

    def sent(self):
        return np.fromfile(self.folder / "sent", np.complex64) if self.is_("sent") else np.zeros(0)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
