"""Samples from another program, which holds the radio. Start at stream.py.

stream.py   what they share      tcp.py, udp.py   bare samples      zeromq.py   GNU Radio's sinks
"""
