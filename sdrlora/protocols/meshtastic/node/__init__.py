"""What it takes to be a node, beyond reading packets. The modem's dialect puts these together.

identity.py   its key, number and name      contacts.py, contacts_file.py   the nodes that it knows
api.py        what it tells a client        routing.py    hop limits and traceroutes
blurring.py   how exact its position is     amateur.py    the rules of an amateur band
"""
