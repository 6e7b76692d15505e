"""Channel models: what the way from one antenna to another does to a signal, noise aside."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sdrlora.arrays import Floats, Samples, phasors
from sdrlora.errors import SettingError
from sdrlora.sim.noise import white_noise

MAX_TAPS = 64
MAX_DELAY_CHIPS = 128  # 300 km of detour at 125 kHz
MAX_K_DB = 40  # beyond this, nothing fades
MAX_DB = 100  # single precision has room for this, and for noise beside it
_RAYS, _TRUE_CYCLES = 32, 7  # so many rays have Clarke's correlation, to 1e-6, for so many cycles


def check_db(name: str, level_db: float) -> None:
    if not abs(level_db) <= MAX_DB:
        raise SettingError(f"{name} cannot be {level_db:g} dB; give -{MAX_DB} to {MAX_DB}")


@dataclass(frozen=True)
class ChannelModel:
    """Paths, each with a delay and a gain that may fade. Their mean powers are scaled to sum to 1.

    `taps` are complex amplitudes, one chip apart unless `delays_chips` says otherwise. Each fades
    on its own, with `k_db` more power in its steady part than in its scattered part: infinity is
    no fading, and minus infinity is Rayleigh fading. With no Doppler a fade holds still for a
    whole frame, or in `sim ber` for a symbol.
    """

    taps: tuple[complex, ...] = (1.0,)
    delays_chips: tuple[float, ...] | None = None
    k_db: float = math.inf
    doppler_hz: float = 0.0  # the largest shift of a scattered ray

    def __post_init__(self) -> None:
        if not 0 < len(self.taps) <= MAX_TAPS or not 0 < np.abs(self.taps).max() < math.inf:
            raise SettingError(f"a channel needs 1 to {MAX_TAPS} finite taps, not all of them zero")
        if len(self.delays) != len(self.taps) or not all(
            0 <= delay <= MAX_DELAY_CHIPS for delay in self.delays
        ):
            raise SettingError(f"each tap needs a delay from 0 to {MAX_DELAY_CHIPS} chips")
        if len(set(self.delays)) < len(self.taps):
            raise SettingError("two taps have the same delay; add them into one")
        if not (self.k_db <= MAX_K_DB or self.k_db == math.inf):
            raise SettingError(f"the K factor cannot be {self.k_db:g} dB; give up to {MAX_K_DB}")
        if not 0 <= self.doppler_hz < math.inf:
            raise SettingError(
                f"the Doppler spread cannot be {self.doppler_hz:g} Hz; give 0 or more"
            )
        if self.doppler_hz and not self.fades:
            raise SettingError("Doppler spread needs fading; add `channel` rayleigh or rice")

    @property
    def delays(self) -> Floats:
        """Each path's delay, in chips."""
        given = range(len(self.taps)) if self.delays_chips is None else self.delays_chips
        return np.array(given, float)

    @property
    def amplitudes(self) -> Samples:
        taps = np.array(self.taps, complex) / np.abs(self.taps).max()
        return np.asarray(taps / np.linalg.norm(taps), np.complex64)

    @property
    def fades(self) -> bool:
        return self.k_db < math.inf

    @property
    def scattered_share(self) -> float:
        """The part of the power that fades."""
        return 1 / (1 + math.pow(10, self.k_db / 10))

    def check_symbol(self, sf: int, bw: float) -> None:
        """Refuse a symbol so long that its FFT would resolve the rays' Doppler shifts."""
        if self.doppler_hz > (most_hz := _TRUE_CYCLES * bw / (1 << sf)):
            raise SettingError(
                f"fading at {self.doppler_hz:g} Hz is too fast to model at SF{sf}; "
                f"give `doppler` up to {math.floor(most_hz)}"
            )

    def draw(self, rng: np.random.Generator, draws: int = 1) -> Callable[[Floats], Samples]:
        """Independent histories, as a function from seconds to gains: (paths, draws, instants).

        An axis along which nothing changes has length 1.
        """
        steady, share = self.amplitudes[:, None, None], self.scattered_share
        if not self.fades:
            return lambda _: steady
        count = _RAYS if self.doppler_hz else 1
        rays = white_noise(rng, len(self.taps), draws, count) * math.sqrt(share / count)
        # Rays arrive from all around. The quarter step keeps any two from sharing a shift.
        shifts_hz = self.doppler_hz * np.cos(2 * np.pi * (np.arange(count) + 0.25) / count)

        def gains(at_s: Floats) -> Samples:
            scattered = rays @ phasors(np.outer(shifts_hz, at_s)) if self.doppler_hz else rays
            return np.asarray(steady * (math.sqrt(1 - share) + scattered))

        return gains


AWGN = ChannelModel()
TWO_TAP = ChannelModel((math.sqrt(0.8), math.sqrt(0.2)))  # the channel of Vangelista's paper


def rayleigh(doppler_hz: float = 0.0) -> ChannelModel:
    """Flat fading with no line of sight."""
    return ChannelModel(k_db=-math.inf, doppler_hz=doppler_hz)


def rice(k_db: float = 6.0, doppler_hz: float = 0.0) -> ChannelModel:
    """Flat fading with a line of sight `k_db` above the scattered power."""
    return ChannelModel(k_db=k_db, doppler_hz=doppler_hz)
