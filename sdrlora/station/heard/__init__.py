"""Records in; who was heard and what they said out. Start at observation.py.

nodes.py   a record for each node      texts.py   each text once      links.py   who hears whom

The store keeps these in its tables, and the live page in memory.
"""
