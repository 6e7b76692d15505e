"""What a permanent station keeps and tells of itself.

health.py    each radio's and output's state      metrics.py   the same, for Prometheus
clips.py     each frame's samples, as a recording
"""
