"""The frames of the last hour, in a file that all of a user's runs share."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from sdrlora.errors import SdrLoraError
from sdrlora.folders import state_folder
from sdrlora.protocols.preset import Band
from sdrlora.transmit.airtime import HOUR_S, Airtime

START_UP_S = 3.0  # the longest that a radio should take from a frame's booking to its first sample
MOST_LEAD_S = 20.0  # of a booking: LoRaWAN's last receive window opens after 16 s


class Ledger:
    """Times are Unix times, since no other clock lasts through a restart."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self.now_s = time.time()
        database.execute("CREATE TABLE IF NOT EXISTS frames (low_hz, high_hz, end_s, air_s)")
        database.execute("DELETE FROM frames WHERE end_s <= ?", [self.now_s - HOUR_S])
        # After the clock is set back, frames would otherwise count for longer than an hour.
        database.execute(
            "UPDATE frames SET end_s = :latest + air_s WHERE end_s > :latest + air_s",
            {"latest": self.now_s + MOST_LEAD_S + START_UP_S},
        )

    def airtime(self, band: Band) -> Airtime:
        """Of the frames that reached into a band."""
        query = "SELECT end_s, air_s FROM frames WHERE low_hz < ? AND high_hz > ? ORDER BY end_s"
        return Airtime(frames=self._database.execute(query, [band.high_hz, band.low_hz]))

    def book(self, channel: Band, air_s: float, lead_s: float) -> float:
        """Returns the entry's end, by which `cancel` knows it."""
        end_s = self.now_s + lead_s + START_UP_S + air_s
        entry = channel.low_hz, channel.high_hz, end_s, air_s
        self._database.execute("INSERT INTO frames VALUES (?, ?, ?, ?)", entry)
        return end_s

    def cancel(self, channel: Band, end_s: float) -> None:
        entry = "SELECT rowid FROM frames WHERE low_hz = ? AND end_s = ?"
        self._database.execute(
            f"DELETE FROM frames WHERE rowid = ({entry})", [channel.low_hz, end_s]
        )


@contextmanager
def open_ledger() -> Iterator[Ledger]:
    """One transaction: no other thread or process reads or books until it ends."""
    path = state_folder() / "airtime.sqlite"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o600)
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            database.execute("BEGIN IMMEDIATE")
            try:
                yield Ledger(database)
            finally:  # after a refusal too, or the clock's correction would be undone
                database.commit()
    except (OSError, sqlite3.OperationalError) as error:
        raise SdrLoraError(
            f"cannot keep the duty cycle's count in {path}: {getattr(error, 'strerror', error)}; "
            "set XDG_STATE_HOME to a folder that you can write"
        ) from None
    except sqlite3.DatabaseError:
        raise SdrLoraError(f"the duty cycle's count in {path} is damaged; delete it") from None
