"""The live page: samples and frames go in, and browsers see them. Start at page.py.

    the receiver's thread                                          the server's thread
    samples -> band/ (waterfall, health, clips) ---+
    frames  -> traffic (frames, nodes, texts) -----+-> board <- routes <- access <- server
    a store -> traffic at the start, and history for a range of time <- routes

The two threads share only the board, which holds bounded JSON and is never locked while waiting.
streams.py sends its changes as events, and health.py serves monitors.
static/ is the page itself: plain ES modules, starting at app.js.
"""
