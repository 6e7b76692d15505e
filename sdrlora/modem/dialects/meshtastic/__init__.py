"""A Meshtastic node for its clients. Start at node.py, which joins the rest.

setup.py       flags in, the node's settings out
sessions.py    what the clients are told
admin.py       what they ask of the node itself
addressing.py  the channel or key for a client's packet, or why it is refused
sending.py     turns on the air, retries, and an amateur's call sign
answering.py   all that goes out unasked by a client, and its limits
"""

from sdrlora.modem.dialects.meshtastic.node import Meshtastic as Meshtastic
