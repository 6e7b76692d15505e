"""Radios: open one, iterate over its frames, send a payload. A new kind is added in backends/.

radio.py        what callers hold              stream.py    the samples, as a `Source`
opened.py       its opening and closing        reader.py    the thread that drains a radio
receiving.py    its half that listens          backlog.py   its bounded queue
sending.py      its half that sends            clock.py     how many samples were lost, and where
driver.py       what a backend provides        tuning.py    a rate and a centre
connection.py   a driver that can be reopened  playback.py  one burst, fed to the radio
backends/       each kind of radio
timed/          frames sent at an instant of the stream
"""

from sdrlora.radios.radio import Radio, open_radio

__all__ = ["Radio", "open_radio"]
