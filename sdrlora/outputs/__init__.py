"""Frames in; lines, logs, the store, pcap and KISS files, gateway datagrams, MQTT and feeds out.

Start at deliveries.py, which has `open_outputs`. A new output is added in routes.py. Each
destination has a queue and a thread of its own (outbox.py), so that none can delay the receiver.
brokers/ has MQTT, feeds/ the communities' formats, and forwarding/ the way to a LoRaWAN server.
"""
