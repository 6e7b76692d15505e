"""What commands say on standard error. Start at console.py.

console.py   messages, and the one live line   summary.py   the closing summary
status.py    a radio's live line               hints.py     what to try if nothing decoded
stopping.py  Ctrl-C and SIGTERM                remarks.py   interference and mistuning
links.py     a link as flags                   looking.py   the command that would have worked
stalls.py    who waits for a stalled terminal  spool.py     the queue for those who cannot
loudest.py   the samples that the hints examine
"""
