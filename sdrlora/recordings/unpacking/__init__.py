"""What several formats share where samples do not lie in the file as plain bytes.

compression.py   compressed bytes in, plain ones out, within a limit
variables.py     a workspace's named arrays in, the one with the samples out
whole.py         I and Q that were loaded whole in, samples out, within a limit
tables.py        a text's first lines in, its table and the meaning of its columns out
pmt.py           GNU Radio's serialised values in, Python's out
"""
