"""A source, a receiver and sinks, joined for every command and the library. Start at pipeline.py.

    source -> taps -> receiver -> combine -> source.placed -> payload reader -> sinks

receivers.py   the receiver that suits a source, with its pool of copies; and `sdrlora.Receiver`
retuning.py    the one for a recording whose centre frequency changes
junction.py    several pipelines, side by side, into the same sinks
diversity.py   one frame for a transmission that several of them heard
recent.py      the last seconds of a stream, for taps that look back
decoding.py    `sdrlora.decode`

A sink is any function of a frame. Those that leave the program are in outputs/.
"""
