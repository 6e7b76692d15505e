"""A radio in place of a LoRa modem: other programs' packets go out, and heard frames come back.

    client <-> clients/ <-> dialects/ <-> station.py -> transmit_queue.py -> radio
                                ^-------------------------- listening.py <----'

modem.py            what callers hold: start there    profile.py   the settings on the air
station.py          all that a dialect may use        dialect.py   what a dialect provides
transmit_queue.py   packets that wait for their turn  activity.py  whether the channel is clear
listening.py        the receiver, through retuning    notes.py     lines that cannot flood

The caller's thread receives. Clients, dialects and the queue share one event loop on another, so
they need no locks.
"""

from sdrlora.modem.dialect import Dialect
from sdrlora.modem.modem import Modem, open_modem

__all__ = ["Dialect", "Modem", "open_modem"]
