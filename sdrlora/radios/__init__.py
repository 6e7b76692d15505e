"""Radios: open one, iterate over its frames, send a payload. A new kind is added in backends/.

radio.py        what callers hold              stream.py    the samples, as a `Source`
driver.py       what a backend provides        reader.py    the thread that drains a radio
backends/       each kind of radio             backlog.py   its bounded queue
connection.py   a driver that can be reopened  clock.py     how many samples were lost, and where
tuning.py       a rate and a centre            sending.py   one burst
timed/          frames sent at an instant of the stream
"""

from sdrlora.radios.radio import Radio, open_radio

__all__ = ["Radio", "open_radio"]
