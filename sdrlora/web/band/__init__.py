"""From samples to what the page shows of the band. Start at watcher.py.

blocks -> recent -+-> waterfall -> channels           five times a second, on a few of the samples
                  +-> clips -> anatomy                a clip for each frame; its anatomy on a click

Each stream has a watcher. totals.py carries a radio's figures from one stream to its next.
"""
