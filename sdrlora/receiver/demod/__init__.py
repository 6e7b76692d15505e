"""A stream and a `Track` in; each chirp's FFT bins and LLRs out. Start at demodulate.py.

slots.py          where a frame's chirps lie
track.py          a Bayesian estimate of STO, SFO, CFO and carrier drift, which ../sync starts
track_equations.py   its least-squares fit
observe.py        a run of demodulated chirps, with their level and noise
track_errors.py   measures what is left of STO and CFO on decided symbols, to refine the track
slips.py          tells from the same spill whether the track has been lost
llr.py            an LLR for every value of every chirp, from these three:
likelihood.py     in noise and among other frames; fades.py, in fades; coherence.py, with phase
fast_fading.py    LLRs at a level that varies, for the verdict on a frame that fades
"""
