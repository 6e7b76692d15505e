"""An archive in; who was heard and who used the air out, as JSON. Start at figures.py.

relays.py   which node a relay's byte may stand for
"""
