"""--db, against the real sqlite3 program and real kills."""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

import sdrlora
from sdrlora.outputs import outbox, store
from sdrlora.outputs.lines import json_line
from sdrlora.outputs.outbox import Parcel
from sdrlora.station.store import schema
from tests import commands
from tests.outputs.rig import NOON
from tests.station.rig import ALICE, BOB, DAY, damaged, hearing, query, text, user, write
from tests.web.rig import HELLO, PATIENCE_S, ROOT, events, get, opened, status

hear = hearing()
needs_sqlite3 = pytest.mark.skipif(not shutil.which("sqlite3"), reason="install sqlite3")


@pytest.fixture
def db(tmp_path):
    return tmp_path / "hill?#%.db"


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def stored(db):
    return query(db, "SELECT count(*) FROM frames")[0][0]


def parcel(frame):
    return Parcel(json_line(frame).encode(), None)


def page_tables(url):
    """All that a page is sent, but for its clock, which starts anew with each run."""
    with opened(url, "/page/stream") as response:
        stream = events(response)
        next(stream)
        tables = next(stream)["data"]
    del tables["program"]  # which describes the run, and not what was heard
    for _, *parts in (entry for entries in tables.values() for entry in entries):
        for part in filter(None, parts):
            for name in ("at_s", "last_heard_s", "damaged_so_far"):
                part.pop(name, None)
            for point in part.get("snr_history", ()):
                point[0] = 0
    return {name: sorted(entries, key=lambda entry: entry[0]) for name, entries in tables.items()}


_STATION = """
import sys, sdrlora
from tests.station.rig import *
hear = hearing()
frames = [user(ALICE, "Alice"), position(ALICE, 50), position(ALICE, 51), text(BOB, "hi", hops=1)]
frames = [hear(packet, at) for at, packet in enumerate([*frames, text(BOB, "hi", hops=2)])]
with sdrlora.open_page(0, db=sys.argv[1]) as page:
    with sdrlora.open_outputs(db=sys.argv[1], live=True) as send:
        for frame in [*frames, damaged(hear(b"noise", 9))]:
            page.add(frame)
            send(frame)
        print(page.url, flush=True)
        input()
"""


@needs_sqlite3
def test_sqlite3_reads_it_while_it_runs_and_a_kill_loses_nothing_written(db):
    def program(sql):
        return subprocess.check_output(["sqlite3", "-readonly", db, sql], text=True).split()

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", _STATION, db], cwd=ROOT, **pipes) as station:
        url = station.stdout.readline().strip()
        until(lambda: program("SELECT count(*) FROM frames") == ["6"])
        assert program("SELECT name, latitude FROM nodes WHERE hops = 0") == ["Alice|51.0"]
        assert get(url, "/api/report?range=week")["stations"][0]["frames"] == 6
        before = page_tables(url)
        station.send_signal(signal.SIGKILL)
    with sdrlora.open_page(0, db=db) as page:
        assert page_tables(page.url) == before
        assert [len(before[table]) for table in ("frames", "nodes", "texts")] == [6, 2, 1]
        page.add(hear(text(BOB, "hi", hops=3), 20))
        assert [said["copies"] for said in get(page.url, "/api/texts")] == [3]
    assert program("PRAGMA integrity_check; PRAGMA journal_mode") == ["ok", "wal"]


@needs_sqlite3
def test_the_manuals_queries_run_and_it_names_every_column(db):
    now = datetime.now(UTC)
    write([hear(user(ALICE, "Alice"), timestamp=now)], db=db)
    manual = (ROOT / "docs" / "store.md").read_text()
    examples = [part.partition("```")[0] for part in manual.split("```sql\n")[1:]]
    assert examples
    assert all(subprocess.check_output(["sqlite3", db], input=sql.encode()) for sql in examples)
    names = (
        "SELECT c.name FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.name != 'bounds'"
    )
    assert [name for (name,) in query(db, names) if f"`{name}`" not in manual] == []


def test_decoding_a_recording_twice_stores_its_frames_once(db):
    for _ in range(2):
        records = commands.sdrlora("decode", HELLO, "--json", "--db", db).frames
    assert [json.loads(line) for (line,) in query(db, "SELECT record FROM frames")] == records
    assert query(db, "SELECT sum(frames) FROM channel_hours") == [(len(records),)]
    assert [path.name for path in db.parent.iterdir()] == [db.name]


def test_a_mended_frame_replaces_the_damaged_one_in_every_sum(db):
    mended = hear(text(ALICE, "hello"))
    write([damaged(mended), mended], db=db)
    assert query(db, "SELECT frames, damaged, overlapped FROM channel_hours") == [(1, 0, 0)]
    assert query(db, "SELECT kind, frames FROM traffic_hours") == [("text_message", 1)]
    with sdrlora.open_page(0, db=db) as page:
        for frame in (mended, damaged(other := hear(text(BOB, "hi"), 5)), other):
            page.add(frame)
        assert [record["crc"] for record in get(page.url, "/api/frames")] == ["ok", "ok"]
        extra = page._board.since(0, ["frames"])[1]["frames"][-1].extra
        assert '"number": 2, "damaged_so_far": 0' in extra


def test_frames_that_are_read_again_with_more_keys_count_as_if_read_once(db):
    key = bytes(range(16))
    keyed = hearing(keys=f"meshtastic key={key.hex()}")
    packets = [text(ALICE, "private", key=key, hops=hops) for hops in (2, 1, 0)]
    unread, sealed, opened = (
        [read(packet, at_s, id=f"{at_s:016x}") for at_s, packet in enumerate(packets)]
        for read in (hear, hear, keyed)
    )
    write([replace(frame, message=None) for frame in unread] + sealed + opened + opened, db=db)
    assert query(db, "SELECT frames, hops FROM nodes") == [(3, 0)]
    assert query(db, "SELECT copies, hops FROM texts") == [(3, 0)]


def test_several_programs_may_create_and_fill_one_store_at_once(tmp_path):
    def fill(path, number):
        start.wait(PATIENCE_S)
        write([hear(text(ALICE, str(number)), number)], db=path)

    start = threading.Barrier(4)
    for path in (tmp_path / f"{number}.db" for number in range(10)):
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(fill, [path] * 4, range(4)))
        assert query(path, "SELECT frames FROM nodes") == [(4,)]


def test_writes_are_gathered_for_less_than_a_second(db, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now_s)
    monkeypatch.setattr(store, "time", clock)
    with closing(store.Database("db", db, None, "radio")) as database:
        counts = []
        for now_s in (0.0, 0.2, 0.4, 0.61):
            database.deliver(parcel(hear(text(ALICE, "hi"), now_s)))
            database.tend()
            counts.append((stored(db), database.unconfirmed))
        assert counts == [(0, 1), (0, 2), (0, 3), (3, 1)]
        assert database._store.db.execute("PRAGMA synchronous").fetchone()[0] == 2  # FULL


@pytest.mark.parametrize("origin", ["radio", "file"])
def test_frames_wait_for_the_stores_turn_and_wake_no_thread_until_the_end(db, monkeypatch, origin):
    monkeypatch.setattr(outbox, "_RETRY_S", 2 * PATIENCE_S)
    box = outbox.Outbox(store.Database("db", db, None, origin), print)
    until(lambda: box._changed._waiters)
    box.put(parcel(hear(text(ALICE, "hi"))))
    with box._changed:
        assert len(box._changed._waiters) == len(box._queue) == 1
    box.settle(0)
    until(lambda: not box._queue)
    box.close(0)


def test_it_is_its_owners_alone_until_the_user_shares_it(db):
    def access():
        files = sorted(db.parent.iterdir())
        return [(path.stat().st_mode & 0o777, path.stat().st_gid) for path in files]

    group = 12345 if os.getuid() == 0 else os.getgroups()[-1]
    with sdrlora.open_outputs(db=db):
        assert [mode for mode, _ in access()] == [0o600] * 3
        os.chown(db, -1, group)
        db.chmod(0o640)
        until(lambda: access() == [(0o640, group)] * 3)
    with sdrlora.open_outputs(db=db):
        assert access() == [(0o640, group)] * 3


def test_it_holds_what_a_key_opened_but_not_the_key(db):
    key = bytes(range(100, 116))
    write([hearing(keys=f"meshtastic key={key.hex()}")(text(ALICE, "private", key=key))], db=db)
    content = db.read_bytes()
    assert b"private" in content
    assert not any(form in content for form in (key, key.hex().encode(), b"ZGVmZ2hpamtsbW5v"))


def _foreign(path):
    with closing(sqlite3.connect(path)) as db:
        db.executescript("PRAGMA journal_mode = WAL; CREATE TABLE frames (x)")


def _newer(path):
    write([], db=path)
    query(path, f"PRAGMA user_version = {schema.VERSION + 1}")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (_foreign, "not a store of sdrlora's"),
        (_newer, "newer sdrlora"),
        (lambda path: path.write_text("my notes\n" * 99), "a store"),
    ],
)
def test_a_foreign_or_newer_file_is_refused_untouched(db, make, words):
    make(db)
    before = db.read_bytes(), db.stat().st_mtime_ns
    assert commands.sdrlora("decode", HELLO, "--db", db, "--force").refused(1, words)
    assert commands.sdrlora("decode", HELLO, "--db", db, "--web", 0).refused(1, words)
    assert commands.sdrlora("report", db).refused(1, words)
    assert (db.read_bytes(), db.stat().st_mtime_ns) == before
    assert list(db.parent.iterdir()) == [db]


@pytest.mark.parametrize("keep", ["30", "3m", "0d", "-1d", "soon"])
def test_a_time_to_keep_needs_a_clear_unit(db, keep):
    assert commands.sdrlora("decode", HELLO, "--db", db, f"--keep={keep}").refused(2, "30d")
    assert not db.exists()


def forget(db, monkeypatch, now_s, origin="radio"):
    """Chores with `keep` at 30 days, by a clock that reads so long after noon."""
    clock = SimpleNamespace(monotonic=time.monotonic, time=lambda: NOON.timestamp() + now_s)
    monkeypatch.setattr(store, "time", clock)
    with closing(store.Database("db", db, timedelta(days=30), origin)) as database:
        for _ in range(3):
            database.tend()


def listened(db, from_s, to_s):
    """A row of health each minute."""
    minutes = [(NOON.timestamp() + at_s,) for at_s in range(from_s, to_s + 1, 60)]
    with closing(sqlite3.connect(db)) as connection, connection:
        connection.executemany("INSERT INTO health (unix_time, station) VALUES (?, '')", minutes)


def test_what_is_older_than_keep_is_forgotten_in_every_table(db, monkeypatch):
    monkeypatch.setattr("sdrlora.station.store.writer._FORGOTTEN_AT_ONCE", 2)
    old = [hear(text(ALICE, str(n)), 10 * DAY - 1 - n) for n in range(5)]
    write([*old, hear(text(BOB, "new"), 10 * DAY + 1)], db=db)
    listened(db, 9 * DAY, 40 * DAY)
    forget(db, monkeypatch, 40 * DAY)
    for table in ("frames", "nodes", "texts", "channel_hours", "traffic_hours", "node_hours"):
        assert query(db, f"SELECT count(*) FROM {table}") == [(1,)]
    assert query(db, "SELECT count(*) FROM health") == [(30 * 24 * 60 + 1,)]


@pytest.mark.parametrize("origin", ["radio", "file"])
@pytest.mark.parametrize(
    ("ahead_days", "lasting_s"), [(1, 0), (1, 600), (31, 0), (3650, 600), (3, 5 * DAY)]
)
def test_a_clock_that_is_set_ahead_deletes_nothing_early(
    db, monkeypatch, origin, ahead_days, lasting_s
):
    """Also at the start, and with a frame and health that it has dated."""
    oldest_s, set_s = lasting_s - 30 * DAY + 900, ahead_days * DAY
    frames = hear(text(ALICE, "old"), oldest_s), hear(text(BOB, "misdated"), set_s)
    write(frames, db=db)
    listened(db, oldest_s, 0)
    listened(db, set_s, set_s + lasting_s)
    forget(db, monkeypatch, set_s + lasting_s, origin)
    assert stored(db) == 2
    listened(db, 0, lasting_s + 3600)  # the clock is put right, and time passes
    forget(db, monkeypatch, lasting_s + 3600, origin)
    assert query(db, "SELECT text FROM texts") == [("misdated",)]


def test_nor_does_one_that_is_set_ahead_three_times(db, monkeypatch):
    write([hear(text(ALICE, "hi"), day * DAY) for day in (-29, 400, 900, 7000)], db=db)
    listened(db, -29 * DAY, 0)
    forget(db, monkeypatch, 7000 * DAY)
    assert stored(db) == 4


def test_what_a_clock_that_was_behind_has_dated_goes_in_its_turn(db, monkeypatch):
    """As does an old recording that is added."""
    said = {0: text(ALICE, "first"), -9000: text(BOB, "misdated"), 1: text(ALICE, "last")}
    write([hear(packet, day * DAY) for day, packet in said.items()], db=db)
    listened(db, 0, 31 * DAY)
    forget(db, monkeypatch, -9000 * DAY)
    for now_days, counts in {29.9: [3, 3, 2], 30.1: [1, 1, 1]}.items():
        forget(db, monkeypatch, now_days * DAY)
        assert [
            len(query(db, f"SELECT * FROM {t}")) for t in ("frames", "texts", "nodes")
        ] == counts


@pytest.mark.parametrize(("every_days", "held_days"), [(1, 33), (3, 39), (60, 180)])
def test_frames_with_no_health_are_forgotten_however_few_and_old(
    db, monkeypatch, every_days, held_days
):
    write([hear(text(ALICE, str(n)), n * every_days * DAY) for n in range(50)], db=db)
    forget(db, monkeypatch, 9999 * DAY, "file")
    assert stored(db) == held_days / every_days + 1


@pytest.mark.parametrize(("back_days", "held_days"), [(1, 37), (29, 37), (31, 30)])
def test_a_week_in_which_the_station_was_off_does_not_count(db, monkeypatch, back_days, held_days):
    write([], db=db)
    listened(db, -40 * DAY, -7 * DAY)
    listened(db, 0, back_days * DAY)
    forget(db, monkeypatch, back_days * DAY)
    assert query(db, "SELECT max(unix_time) - min(unix_time) FROM health") == [(held_days * DAY,)]


def test_with_a_nearly_full_disk_it_stops_says_so_and_goes_on_later(db, monkeypatch):
    disk, said = SimpleNamespace(total=32e9, free=150e6), []
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk)
    with sdrlora.open_outputs(db=db, live=True, notify=said.append) as send:
        send(hear(text(ALICE, "one")))
        until(lambda: said)
        send(hear(text(ALICE, "two"), 1))
        assert (stored(db), "nearly full" in said[0]) == (0, True)
        disk.free = 1e9
        until(lambda: len(said) == 2)
    assert (stored(db), said[1].endswith("working now")) == (2, True)


def test_a_deleted_store_is_not_written_to_in_silence(db):
    refusal = pytest.raises(sdrlora.SdrLoraError, match=r"dropped 1 frame: .* deleted")
    with refusal, sdrlora.open_outputs(db=db) as send:
        db.unlink()
        send(hear(text(ALICE, "lost")))


def test_health_is_stored_each_minute_and_when_a_radio_comes_or_goes(db, monkeypatch):
    monkeypatch.setattr(store, "time", SimpleNamespace(monotonic=lambda: now_s))
    names = "center_hz", "rate", "clipping", "load", "last_sample_age_s", "last_frame_age_s"
    radio = dict.fromkeys(names) | {"name": "mesh", "noise_floor_dbfs": -61.5, "lost_samples": 7}
    health = {"station": "hill", "timestamp": "2026-03-01T12:00:00Z", "uptime_s": 5, "outputs": []}
    with closing(store.Database("db", db, None, "radio")) as database:
        for now_s in (0, 5, 10, 65, 70):
            present = now_s < 10
            database.health = health | {"radios": [radio | {"present": present}]}
            database.tend()
    columns = "unix_time, station, radio, noise_floor_dbfs, present"
    row = 1772366400, "hill", "mesh", -61.5
    assert query(db, f"SELECT {columns} FROM health") == [(*row, 1), (*row, 0), (*row, 0)]


def test_undated_recordings_keep_their_spacing_and_never_overlap(db):
    began = time.time()
    for _ in range(2):
        write([hear(text(ALICE, "hi"), at_s, timestamp=None) for at_s in (2, 500)], db=db)
    a, b, c, d = (at for (at,) in query(db, "SELECT unix_time FROM frames WHERE NOT overlapped"))
    assert began <= a <= time.time() and c > b
    assert [b - a, d - c] == pytest.approx([498, 498], abs=1e-3)


@pytest.mark.parametrize("undated", [{}, {"timestamp": None}])
def test_a_text_that_two_stations_put_in_one_store_shows_once(db, undated):
    def heard_at(station):
        said = {0: text(ALICE, "hi"), 7200: user(BOB, "Bob")}
        return [hear(packet, at_s, station=station, **undated) for at_s, packet in said.items()]

    write(heard_at("hill"), db=db)
    with sdrlora.open_page(0, db=db) as page:
        write(frames := heard_at("roof"), db=db)
        page.add(frames[0])
        for range in ("live", "all"):
            assert [said["copies"] for said in get(page.url, f"/api/texts?range={range}")] == [2]


@pytest.mark.parametrize("has_store", [True, False])
def test_the_page_answers_for_a_range_of_time(db, has_store):
    days = 20, 3, 0.5, 0
    frames = [hear(text(ALICE + n, f"{ago} days ago"), -ago * DAY) for n, ago in enumerate(days)]
    write(frames, db=db)
    with sdrlora.open_page(0, db=db if has_store else None) as page:
        for frame in frames * (not has_store):
            page.add(frame)
        for range, count in {"day": 2, "week": 3, "all": 4, "live": 4}.items():
            for table in ("frames", "nodes", "texts"):
                assert len(get(page.url, f"/api/{table}?range={range}")) == count
            assert get(page.url, f"/api/report?range={range}")["stations"][0]["frames"] == count
        earlier = get(page.url, "/api/texts?range=all&before=2026-02-28T00:00Z")
        assert [said["text"] for said in earlier] == ["20 days ago", "3 days ago"]
        assert status(page.url, "/api/report?range=year") == 400
