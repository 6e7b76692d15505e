"""Flags that several commands share. Each file adds a group to a parser, and turns it into objects.

options.py   the recording and the signal      radio.py     the radio
networks.py  presets                           outputs.py   keys, protocols and outputs
values.py    typed values, like 868.1M         web.py       the live page
parser.py    errors, and repeated flags
"""
