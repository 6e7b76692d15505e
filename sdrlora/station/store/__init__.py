"""Records in; an SQLite file out, and back again. Start at schema.py.

database.py   the file, and who may read it      writer.py   records into the tables
archive.py    reads several stores as one        logs.py     JSON logs as a temporary store
age.py        what is old enough to forget
"""
