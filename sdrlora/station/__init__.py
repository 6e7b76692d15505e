"""What a permanent station keeps and tells of itself.

    record -> heard/ (nodes, texts, links) -> store/ (SQLite) -> report/

health.py    each radio's and output's state      metrics.py   the same, for Prometheus
clips.py     each frame's samples                 disk.py      the room for clips and the store
"""
