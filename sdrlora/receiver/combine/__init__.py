"""Damaged frames in; those that their copies can mend, out. Start at pool.py.

pool.py         keeps recent frames, and tries each damaged one with its likely copies
matching.py     picks those, knowing what relays make of a packet
mending.py      adds their LLRs, and decodes each with what the others say
differences.py  the bits in which copies may differ, and what one copy says of another
edits.py        the odds that a frame is only like its copies, from its own LLRs alone
soft.py         what is kept of a damaged frame, and its LLRs on ever better pilots
fading.py       those LLRs, against the level that a fading copy has at each chirp

Only the first two are imported before a frame fails.
"""
