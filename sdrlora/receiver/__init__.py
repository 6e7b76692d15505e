"""Blocks of samples in, frames out. Start at band.py; docs/receiver.md has the theory.

The stages, nearly in the order that samples pass through them: each imports only those above it,
and sync/ runs before demod/ but is built on it.

frontend/       ticks of input; one stream a channel, at 1.5 samples a chip
interference/   removes carriers, bursts and other signals that are not the wanted LoRa
detect/         finds preambles
demod/          correlates chirps with every symbol, tracks CFO, STO and SFO, and gives LLRs
sync/           estimates a frame's CFO and STO, and finds its sync word and SFD
fec/            soft decoding of interleaver blocks, erasures, and the CRC's verdict
framing/        follows one frame from its preamble to its payload
overlap/        follows many at once, and subtracts each to find those beneath it (SIC)
combine/        mends damaged frames with their copies, after the rest

Over them, listener.py runs one channel, bank.py those of one bandwidth, and band.py all of
them, a tick at a time (ticking.py). report.py makes each `Frame`, and tally.py counts the rest.
tracing.py adds what `trace` asks for.
repeats.py keeps one report of each transmission, and holding.py says how long to wait for a better.
antennas.py joins several such receivers, and thread_pool.py shares long kernel calls among cores.

Inside this package time is counted in chips from the stream's start, and frequency in bins (one
turn a symbol), unless a name says otherwise.
"""

from sdrlora.receiver.band import BandReceiver
from sdrlora.receiver.tally import Tally

__all__ = ["BandReceiver", "Tally"]
