"""What a relay rewrites in a Meshtastic packet. The rest is the same in every copy."""

_HOP_LIMIT = 0x07  # among the flags
# to 4 | from 4 | id 4 | flags | channel hash | next hop | relay
REWRITTEN_BITS = bytes(12) + bytes([_HOP_LIMIT, 0x00, 0xFF, 0xFF])
