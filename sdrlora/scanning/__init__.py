"""Samples of a band in; its frames and links out, with no setting known. Start at scanner.py.

whiten.py          cleans the band for the detectors
band_detector.py   finds preambles anywhere in it; tones.py is its inner loop
gating.py          runs some detectors only when another triggers them
locate.py          finds each preamble's centre frequency
holding.py         holds each frame back for a better report of it
links.py           groups frames by their settings

For files that say too little: sample_type.py, sample_rate.py, and second_look.py if none decoded.
"""
