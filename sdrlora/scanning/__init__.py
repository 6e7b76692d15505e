"""Samples of a band in; its frames and links out, with no setting known. Start at scanner.py.

whiten.py      cleans the band for the lookouts   sightings.py   keeps one report of each frame
lookout.py     sees preambles anywhere in it      links.py       groups frames by their settings
locate.py      finds each one's centre            tones.py       the lookouts' inner loop

For files that say too little: sample_type.py, sample_rate.py, and second_look.py if none decoded.
"""
