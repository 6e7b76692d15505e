"""`sdrlora sim`: error-rate curves. Each list of values gives a curve for each.

Start at ber.py or per.py. They share flags.py, and report.py prints and plots their points.
"""

COMMANDS = {
    "ber": "uncoded bit and symbol error rates against Eb/N0, beside theory",
    "per": "frame loss against SNR, through the real transmitter and receiver",
}
