"""A channel's samples in; the same out, with interference removed. Start at clean.py.

signs.py      whether anything stands out at all: the only cost in a quiet band
excise.py     removes, from the stream itself, what cannot be mistaken for LoRa
clip.py       clips what may be LoRa, in a view of the stream that spares one frame
tilings.py    the short-time FFTs that both work in; cuts.py estimates an excision's gain
outliers.py   finds the cells that hold bursts and narrow peaks
survey.py     counts what stood out, for the closing summary

../overlap/under_interference.py decides where to clip, since that depends on what has been decoded.
"""
