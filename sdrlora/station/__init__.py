"""What a permanent station keeps and tells of itself.

    record -> heard/ (nodes, texts, links) -> store/ (SQLite) -> report/

health.py    each radio's and output's state      metrics.py   the same, for Prometheus
clips.py     each frame's samples                 cutting.py   its channel, out of the band
vitals.py    level, clipping, losses and load     disk.py      the room that is left
"""
