"""Meshtastic: modem presets and regions, packets, and the messages inside them.

To listen, start at presets.py and packets.py, which asks keyring.py what the keys open and
contents.py what a message says. To be a node, start at building.py and node/.
"""
