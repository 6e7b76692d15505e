"""A long recording in, the frames of a single pass out, from several processes or from Dask.

Start at decoding.py. spans.py cuts a recording up and decodes one piece; workers.py has the pools.
"""
