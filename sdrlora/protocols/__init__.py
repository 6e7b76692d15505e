"""Networks that run over LoRa. Presets' names and payloads go in; channels and fields come out.

Each network has a folder with its `presets`, its `packets` and its key file `entries`. Start at
selection.py for presets, reader.py for payloads and keyfile.py for keys.
"""

# In the order in which they are tried. 0x12 is every chip's default, and says little.
SYNC_WORDS = {"aprs": 0x12, "meshtastic": 0x2B, "lorawan": 0x34, "meshcore": 0x12}
LORAWAN_AT_2_4_GHZ = 0x21
