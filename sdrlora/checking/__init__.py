"""A radio in; figures on how sound it is, out. Their wording is in cli/commands/check/.

checkup.py    the measurements in their order: start there
probe.py      a radio's samples as its driver delivers them
pace.py       the true sample rate and the losses, from when the samples arrive
gains.py      the noise floor at each gain, and the gain to use
lines.py      the centre spike, spurs and carriers
loopback.py   one frame from the transmitter into the receiver
"""
