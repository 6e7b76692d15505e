"""What a permanent station keeps and tells of itself.

    record -> observation -> nodes, texts -> store (the tables of schema.py) -> archive -> report

Start at observation.py. The live page keeps the same nodes and texts in memory.

health.py    each radio's and output's state      metrics.py   the same, for Prometheus
clips.py     each frame's samples, as a recording
"""
