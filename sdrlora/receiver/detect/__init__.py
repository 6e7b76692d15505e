"""A channel's stream in; a `Candidate` out for each preamble, at each SF. Start at detector.py.

matched_filter.py fills ring.py's last few symbols, and sightings.py groups what is found there.
slants.py searches the ring for preambles that drift, and whole_preamble.py sums a long one.
sweep.py runs many detectors at once. second_look.py searches again with interference clipped.
"""
