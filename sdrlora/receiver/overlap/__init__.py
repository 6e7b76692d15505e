"""A channel's stream in; every frame in it out, however they overlap. Start at search.py.

This is successive interference cancellation (SIC): decode the strongest, subtract it, search again.

attempts.py             one candidate being followed, and its states; active.py owns them all
ghosts.py               tests a candidate against the stronger frames that could have made it
subtract.py             rebuilds a decoded frame, and takes it out of the stream
under_interference.py   searches again in the loud stretches that no frame accounts for
foreign.py              decodes strong LoRa that nobody asked for, only to subtract it
"""
