"""Simulation: channel models, interference, generated recordings, error rates and their theory.

Start at ber.py for symbols, per.py for frames and air.py for recordings.
What this module exports is public.
"""

from sdrlora.sim.air import Burst, record
from sdrlora.sim.ber import error_rates
from sdrlora.sim.channels import AWGN, TWO_TAP, ChannelModel, rayleigh, rice
from sdrlora.sim.interference import Interference
from sdrlora.sim.link import Interferer, Link
from sdrlora.sim.per import frame_loss
from sdrlora.sim.rates import Rate
from sdrlora.sim.theory import exact_error_rates
from sdrlora.transmitter import Transmission

__all__ = [
    "AWGN",
    "TWO_TAP",
    "Burst",
    "ChannelModel",
    "Interference",
    "Interferer",
    "Link",
    "Rate",
    "Transmission",
    "error_rates",
    "exact_error_rates",
    "frame_loss",
    "rayleigh",
    "record",
    "rice",
]
