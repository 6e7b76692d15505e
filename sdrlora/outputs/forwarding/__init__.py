"""Uplinks to a LoRaWAN network server. Start at forwarder.py; semtech.py has its datagrams."""
