"""The benchmark of every command and library call. timing.py runs the cases of the other files."""
