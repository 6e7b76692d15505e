"""LLRs in; symbols out, with the trust in each and a verdict on the frame. Start at decide.py.

block_search.py   maximum-likelihood decoding of whole interleaver blocks, in codeword_search.py
erasures.py       which bits parity leaves open where symbols are missing
crc_repair.py     lets the CRC choose among readings.py's likely ones, or solve for the open bits
crc_blind_spot.py searches the errors in the last two bytes that the CRC cannot see
bursts.py         and those among the few symbols that a fade has taken
verdict.py        the probability that the result is right; confidence.py, what is enough
soft_bits.py      iterative decoding, for the long interleaver; long_decoding.py, its verdict
"""
