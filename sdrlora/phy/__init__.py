"""The LoRa format as pure functions: a payload in, symbols and chirps out. Start at layout.py.

header.py, body.py   the header, and the whitened payload with its CRC, as nibbles
blocks.py            the FEC: Hamming code, interleaver and Gray map, from nibbles to symbols
block_layout.py      how a frame's nibbles are spread over blocks
long_interleaver.py  the same for the other interleaver, of SX128x and LR11xx radios
layout.py            picks one of those two by the header
chirps.py            the waveform
limits.py            the values that settings may take; bandwidths.py and sx128x.py, real radios'
"""
