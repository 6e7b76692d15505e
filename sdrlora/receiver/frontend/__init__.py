"""Blocks of any size and level in; each channel's complex64 stream out, at 1.5 samples a chip.

Start at intake.py, which cuts the input into ticks; levels.py keeps it within single precision.
clipping.py notices an overloaded converter.
channelise.py cuts the channels out, in bands.py's loop. envelope.py measures power.
history.py is the buffer that every stage reads.
"""
