"""What a transmitter is about to send in; whether it may, and when, out. Start at policy.py.

policy.py   the rules for every radio           ledger.py    the last hour's frames, of every run
bands.py    where, and for what share of time   airtime.py   how long to wait for a share
pacing.py   the rest between repeated frames    queue.py     frames that each have an instant
"""
