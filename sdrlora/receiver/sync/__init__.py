"""A `Candidate` in; `Lock`s out, each with a CFO, an STO and a sync word. Start at synchronise.py.

This is where CFO and STO are first estimated; ../demod/track.py refines them along the frame.

preamble.py     the fractions of CFO and STO, with SFO and drift, from the preamble's peaks
drift.py        takes a fast drift out of the preamble first
sfd.py          the sync word and the SFD, which split the whole bins into CFO and STO
coarse_cfo.py   CFO of up to half the bandwidth, from where in the band the preamble lies
hypotheses.py   the sync words and CFOs to choose among, with their odds
"""
