"""What in a store is old, by a clock that may be wrong.

A clock that is set ahead leaves a gap in the store, just as a station that was off does. So age is
counted back along the frames and the health, and the gaps between them are doubted.
"""

import math
import sqlite3

_PLAIN_GAP_S = 120.0  # always counts: a station stores its health each minute
_LONGEST_GAP_S = 2 * 86400.0  # that ever counts, so that a daily recording's does
_LATEST = """SELECT max(at) FROM (
    SELECT max(unix_time) AS at FROM frames WHERE unix_time <= :until
    UNION ALL SELECT max(unix_time) FROM health WHERE unix_time <= :until)"""
_EARLIEST = """SELECT min(at) FROM (
    SELECT min(unix_time) AS at FROM frames WHERE unix_time >= :since
    UNION ALL SELECT min(unix_time) FROM health WHERE unix_time >= :since)"""


def horizon(db: sqlite3.Connection, now: float, keep_s: float) -> float:
    """The Unix time before which all is surely older than `keep_s`.

    A gap counts for no more than the time after it, so a brief jump weighs as little as it lasted.
    """
    (at,) = db.execute(_LATEST, {"until": now}).fetchone()
    age_s = 0.0
    while at is not None and age_s < keep_s:
        believed_s = min(max(age_s, _PLAIN_GAP_S), _LONGEST_GAP_S)
        (earlier,) = db.execute(_EARLIEST, {"since": at - believed_s}).fetchone()
        if earlier < at:
            age_s += at - earlier
        else:
            (earlier,) = db.execute(_LATEST, {"until": at - believed_s}).fetchone()
            if earlier is not None:
                age_s += believed_s if at - earlier <= _LONGEST_GAP_S else _PLAIN_GAP_S
        at = earlier
    return -math.inf if at is None else float(at + age_s - keep_s)
