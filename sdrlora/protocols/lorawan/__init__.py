"""LoRaWAN 1.0 and 1.1: channel plans, messages and class B beacons.

Start at packets.py. It asks joins.py and sessions.py what the keys open, mac.py what the MAC
commands say, and windows.py which uplink a downlink answers.
"""
