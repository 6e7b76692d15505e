"""MQTT, for `mqtt` and the feeds. Start at publisher.py.

topics.py   fields in a topic      privacy.py   what a public broker may see
"""
