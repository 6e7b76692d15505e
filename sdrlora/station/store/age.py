"""What in a store is old, by a clock that may be wrong.

A clock that is set ahead leaves a pause in the store, just as a station that was off does. The two
cannot be told apart, so the longest pauses do not count. Were a jump not among them, a longer pause
would be left out in its place.
"""

import math
import sqlite3

_DOUBTED_PAUSES = 3
_HOPS = 1000  # a pause is longer than the time to keep over this, which bounds the search
_LATEST = """SELECT max(at) FROM (
    SELECT max(unix_time) AS at FROM frames WHERE unix_time <= :until
    UNION ALL SELECT max(unix_time) FROM health WHERE unix_time <= :until)"""
_EARLIEST = """SELECT min(at) FROM (
    SELECT min(unix_time) AS at FROM frames WHERE unix_time >= :since
    UNION ALL SELECT min(unix_time) FROM health WHERE unix_time >= :since)"""


def horizon(db: sqlite3.Connection, now: float, keep_s: float) -> float:
    """The Unix time `keep_s` before the newest frame or health, less the longest pauses."""
    (newest,) = db.execute(_LATEST, {"until": now}).fetchone()
    at, hop_s, pauses_s = newest, keep_s / _HOPS, list[float]()
    while at is not None:
        if at <= (before := newest - keep_s - sum(pauses_s)):
            return float(before)
        (earlier,) = db.execute(_EARLIEST, {"since": at - hop_s}).fetchone()
        if earlier == at:
            (earlier,) = db.execute(_LATEST, {"until": math.nextafter(at, -math.inf)}).fetchone()
            if earlier is not None:
                pauses_s = sorted([*pauses_s, at - earlier])[-_DOUBTED_PAUSES:]
        at = earlier
    return -math.inf
