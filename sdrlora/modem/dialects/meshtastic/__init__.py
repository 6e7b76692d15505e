"""A Meshtastic node for its clients. Start at node.py; setup.py turns flags into its settings."""

from sdrlora.modem.dialects.meshtastic.node import Meshtastic as Meshtastic
