"""What a closing summary says about the band, the tuning and the frames' layout."""

from collections import Counter, deque
from collections.abc import Iterator

from sdrlora.arrays import middle
from sdrlora.frame import Frame
from sdrlora.receiver.frontend.clipping import Clipping
from sdrlora.receiver.interference.survey import NOISELESS_DB, Disturbance
from sdrlora.text import counted
from sdrlora.units import flag_hz, format_hz

_MOST_NAMED = 5
_MIN_CLIPPED_SHARE = 0.001  # of the samples, clipped
_OFF_TUNE = 1 / 6  # of the bandwidth: 24 ppm at 868 MHz, more than senders' own crystals explain
_MAX_FRAMES_KEPT = 1000  # frames


def clipping(seen: Clipping) -> Iterator[str]:
    if seen.share > _MIN_CLIPPED_SHARE:
        yield (
            f"{_percent(seen.share)} of the samples are clipped, which hides weak "
            "frames and makes false signals: lower the radio's gain"
        )


def vanished(count: int) -> Iterator[str]:
    if count:
        yield (
            f"in {counted(count, 'frame')} the signal left the channel after the header: the "
            "sender hops in frequency, which sdrlora does not follow, or was cut off"
        )


def interference(found: list[Disturbance], center: float | None) -> Iterator[str]:
    for interferer in found[:_MOST_NAMED]:
        inr_db = interferer.inr_db
        noisy = inr_db < NOISELESS_DB
        level = f"{inr_db:.0f} dB over the noise" if noisy else "with no noise around it"
        name, share = _named(interferer, center), _percent(interferer.share)
        yield f"interference: {name}, {level}, {share} of the time"
    if more := len(found[_MOST_NAMED:]):
        yield f"interference: {more} more, all weaker"


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def _named(found: Disturbance, center: float | None) -> str:
    def place(beside_hz: float = 0.0) -> str:
        offset_hz = found.offset_hz + beside_hz
        if center is None:
            return f"{round(offset_hz / 1e3):+,} kHz"
        return f"{(center + offset_hz) / 1e6:.3f} MHz"

    half = found.width_hz / 2
    return {
        "carrier": f"a carrier at {place()}",
        "narrow": f"a signal {format_hz(float(f'{found.width_hz:.1g}'))} wide at {place()}",
        "hopping": f"narrow signals from {place(-half)} to {place(half)}",
        "bursts": "impulses or short bursts",
        "other": f"other LoRa or a wide signal around {place()}",
    }[found.kind]


def variants(passed: Counter[str | None]) -> Iterator[str]:
    """`passed` counts frames by their `variant`."""
    if parts := [f"{counted(n, 'frame')} as {name!r}" for name, n in passed.most_common() if name]:
        yield (
            f"long interleaver: {', '.join(parts)}; that layout is inferred, so if a real radio "
            "sent this, please see docs/long-interleaver.md"
        )


class Mistuning:
    """Notices when most good frames lie far from their channels. `ppm` is a radio's setting."""

    def __init__(self, ppm: float | None) -> None:
        self._ppm = ppm
        self._frames: deque[Frame] = deque(maxlen=_MAX_FRAMES_KEPT)

    def count(self, frame: Frame) -> None:
        if frame.crc != "bad":
            self._frames.append(frame)

    def implied_ppms(self) -> list[float]:
        """In order: the setting that would centre each frame."""
        errors = (frame.cfo_hz / frame.freq_hz for frame in self._frames if frame.freq_hz)
        return sorted((self._ppm or 0.0) - 1e6 * error for error in errors)

    def advice(self, channels: int) -> Iterator[str]:
        if not self._frames:
            return
        typical = sorted(self._frames, key=lambda frame: frame.cfo_hz)[len(self._frames) // 2]
        if abs(typical.cfo_hz) < _OFF_TUNE * typical.bw:
            return
        step = -3 if typical.bw > 50e3 else -2
        error_hz, fixes = round(typical.cfo_hz, step), []
        if self._ppm is not None and (ppms := self.implied_ppms()):
            fixes.append(f"--ppm {middle(ppms):.0f}")
        if channels > 1:
            fixes.append(f"moving every channel {'up' if error_hz > 0 else 'down'} by that")
        elif typical.freq_hz is None:
            fixes.append(f"--offset={flag_hz(typical.offset_hz + error_hz)}")
        else:
            fixes.append(f"--freq {flag_hz(typical.freq_hz + error_hz)}")
        side = "above" if error_hz > 0 else "below"
        yield (
            f"off tune: frames lie {format_hz(abs(error_hz))} {side} their channel; "
            f"{' or '.join(fixes)} would centre them"
        )
