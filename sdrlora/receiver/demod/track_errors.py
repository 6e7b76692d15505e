"""Measure, on decided symbols, how far the chirps lay from where the track put them.

An STO and a CFO both leak a peak into the bins beside it, each in its own pattern, which
depends on the symbol. The step in phase from one peak to the next measures the carrier again, far
more finely, if the sender keeps its phase.
"""

from functools import partial

from sdrlora.arrays import Floats
from sdrlora.kernels import measure_errors
from sdrlora.receiver.demod.demodulate import start_phases
from sdrlora.receiver.demod.observe import Chirps, Decisions
from sdrlora.receiver.demod.track import Track


def teach(track: Track, chirps: Chirps, decided: Decisions) -> None:
    """Offer the track the STO and CFO errors that these chirps show, given their symbols."""
    track.note(chirps.slots.times, partial(_measure, chirps, decided))


def _measure(chirps: Chirps, decided: Decisions) -> Floats:
    seen, slots = (chirps.bins, chirps.noise, chirps.level), chirps.slots
    return measure_errors(
        *seen, decided.symbols, decided.trust, slots.down, slots.data, start_phases(chirps.sf)
    )
