"""SigMF: metadata in, a `SampleLayout` out; frames in, annotations out. Start at dataset.py.

metadata.py    the JSON, within a size limit     entries.py         the fields that we write
dataset.py     what it says of the samples       annotating.py      frames into existing metadata
archive.py     a pair in a tar or zip file       live_metadata.py   metadata that stays valid
"""
