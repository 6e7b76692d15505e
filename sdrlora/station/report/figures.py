"""Who was heard, and who used the air. docs/store.md describes each field."""

import math
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from typing import Any

from sdrlora.station.heard.nodes import Node
from sdrlora.station.heard.observation import timestamp_of
from sdrlora.station.report.relays import Directory
from sdrlora.station.store.archive import Archive, Totals
from sdrlora.station.store.schema import CHANNELS, HOUR_S, NODES, TRAFFIC
from sdrlora.station.store.writer import OVERLAPPING

Json = dict[str, Any]
MAX_NODES, MAX_LINKS, MAX_OVERLAPS = 20_000, 20_000, 100
# A node that sends at random is silent for five of its mean gaps once in 150. Three hours is the
# longest that a Meshtastic node waits by default, and a day serves where there is no gap to go by.
_QUIET_GAPS, _QUIET_S, _QUIET_AFTER_ONE_S = 5, 3 * HOUR_S, 24 * HOUR_S


def report_of(archive: Archive, since: float = 0, facts: Mapping[str, Json] | None = None) -> Json:
    """`facts` adds what is known of each node from before the archive."""
    nodes = archive.nodes(MAX_NODES)
    for node in nodes:
        node.facts = (facts or {}).get(node.key, {}) | node.facts
    start, until = since or archive.oldest(), archive.newest()
    heard = _by_station(archive.totals(NODES, ["station", "node"], since))
    hours = _by_station(archive.totals(CHANNELS, ["station", *CHANNELS.keys, "hour"], since))
    traffic = _by_station(archive.totals(TRAFFIC, ["station", *TRAFFIC.keys], since))
    listened = _listened(archive, hours, since)
    directory = Directory(nodes)
    stations = []
    for station in sorted(listened):
        channels = _channels(hours[station], listened[station])
        direct = {key for (key,), sums in heard[station].items() if sums["direct"]}
        relays = _relays(traffic[station], directory, direct)
        stations.append(
            {
                "station": station or None,
                "listened_s": round(sum(listened[station].values()), 3),
                **_rounded(_sum(hours[station].values(), CHANNELS.values), "busy_s"),
                "channels": channels,
                "by_hour": _hours(hours[station], listened[station]),
                "by_node": _air_by_node(heard[station], relays, directory),
                "by_relay": relays,
                "by_kind": _kinds(traffic[station]),
                "overlaps": _overlaps(archive, station, since),
            }
        )
    return {
        "since": start and timestamp_of(start),
        "until": until and timestamp_of(until),
        "stations": stations,
        "nodes": [_node(node, heard, until or 0) for node in reversed(nodes)],
        "links": _links(archive, since, directory),
    }


def _by_station(totals: Totals) -> dict[str, Totals]:
    split: dict[str, Totals] = defaultdict(dict)
    for key, sums in totals.items():
        split[key[0]][key[1:]] = sums
    return split


def _sum(rows: Iterable[Mapping[str, float]], names: Iterable[str]) -> dict[str, float]:
    rows = list(rows)
    return {name: sum(row[name] for row in rows) for name in names}


def _grouped(totals: Totals, part: slice) -> dict[tuple[Any, ...], dict[str, float]]:
    groups = defaultdict(list)
    for key, sums in totals.items():
        groups[key[part]].append(sums)
    return {key: _sum(rows, rows[0]) for key, rows in groups.items()}


def _rounded(sums: Mapping[str, float], *without: str) -> Json:
    return {name: round(value, 3) for name, value in sums.items() if name not in without}


def _most_first(rows: Iterable[Json], name: str = "air_time_s") -> list[Json]:
    return sorted(rows, key=itemgetter(name), reverse=True)


def _listened(
    archive: Archive, hours: Mapping[str, Totals], since: float
) -> dict[str, dict[int, float]]:
    """For each station and hour, the seconds that it is taken to have listened: all of an hour in
    which it stored a frame or a working radio's health, from its first such sign to its last."""
    active = defaultdict(set, {name: {key[-1] for key in sums} for name, sums in hours.items()})
    signs: dict[str, list[float | None]] = defaultdict(list)
    health = f"""SELECT station, CAST(unix_time / {HOUR_S} AS INTEGER) * {HOUR_S} AS hour,
        min(unix_time), max(unix_time) FROM health WHERE present AND unix_time >= ? GROUP BY 1, 2"""
    for station, hour, *times in archive.rows(health, since):
        active[station].add(hour)
        signs[station] += times
    frames = f"""SELECT min(unix_time), max(unix_time + duration_s) FROM frames
        WHERE unix_time >= max(?2, ?3) AND unix_time < ?2 + {HOUR_S} AND +station = ?1"""
    listened = {}
    for station, its_hours in active.items():
        for hour in {min(its_hours), max(its_hours)}:
            signs[station] += (
                at for row in archive.rows(frames, station, hour, since) for at in row
            )
        times = [at for at in signs[station] if at is not None]
        first, last, final = min(times), max(times), max(its_hours)
        listened[station] = {
            hour: (last if hour == final else hour + HOUR_S) - max(hour, first)
            for hour in sorted(its_hours)
        }
    return listened


def _share(busy_s: float, listened_s: float) -> float:
    """A frame counts for the hour in which it began, and so can be longer than what is left."""
    return round(busy_s / max(listened_s, busy_s, 1e-9), 5)


def _channels(hours: Totals, listened: Mapping[int, float]) -> list[Json]:
    """The keys of `hours` are the frequency, the offset, the bandwidth and the hour."""
    shares: dict[tuple[Any, ...], dict[int, float]] = defaultdict(dict)
    for key, sums in hours.items():
        shares[key[:3]][key[3]] = _share(sums["busy_s"], listened[key[3]])
    channels = []
    for key, sums in _grouped(hours, slice(3)).items():
        freq_hz, offset_hz, bw = key
        # A minute at either end of the range would often pass for the busiest hour.
        busiest = max(shares[key], key=lambda hour: (listened[hour] > 600, shares[key][hour]))
        channels.append(
            {
                "freq_hz": freq_hz or None,
                "offset_hz": None if freq_hz else offset_hz,
                "bw": bw,
                **_rounded(sums, "undated"),
                "busy": _share(sums["busy_s"], sum(listened.values())),
                "busiest_hour": timestamp_of(busiest),
                "busiest": shares[key][busiest],
                "busy_by_hour": [shares[key].get(hour, 0) for hour in listened],
            }
        )
    return _most_first(channels)


def _hours(hours: Totals, listened: Mapping[int, float]) -> list[Json]:
    sums, nothing = _grouped(hours, slice(3, 4)), dict.fromkeys(CHANNELS.values, 0)
    return [
        {
            "hour": timestamp_of(hour),
            "listened_s": round(listened_s, 3),
            **_rounded(sums.get((hour,), nothing), "undated", "busy_s"),
        }
        for hour, listened_s in listened.items()
    ]


def _kinds(traffic: Totals) -> list[Json]:
    return _most_first(
        {"network": network or None, "kind": kind, **_rounded(sums)}
        for (network, kind), sums in _grouped(traffic, slice(2)).items()
    )


def _relays(traffic: Totals, directory: Directory, direct: set[str]) -> list[Json]:
    by_relay = {(network, relay, kind): sums for (network, kind, relay), sums in traffic.items()}
    return _most_first(
        {"network": network, "relay": relay, **_rounded(sums)}
        | directory.relay(network, relay, direct)
        for (network, relay), sums in _grouped(by_relay, slice(2)).items()
        if relay
    )


def _air_by_node(heard: Totals, relays: Iterable[Json], directory: Directory) -> list[Json]:
    relaying: dict[str, float] = defaultdict(float)
    for relay in relays:
        if relay["likely"]:
            relaying[relay["likely"]] += relay["air_time_s"]
    nothing = dict.fromkeys(NODES.values, 0)
    rows = []
    for key in sorted({key for (key,) in heard} | relaying.keys()):
        sums = heard.get((key,), nothing)
        times = {
            "air_time_s": sums["own_s"] + relaying[key],
            "own_s": sums["own_s"],
            "relaying_s": relaying[key],
            "relayed_s": sums["relayed_s"],
        }
        rows.append({**directory.named(key), "frames": sums["frames"], **_rounded(times)})
    return _most_first(rows)


def _node(node: Node, heard: Mapping[str, Totals], until: float) -> Json:
    gap_s = (node.last_time - node.first_time) / (node.packets - 1) if node.packets > 1 else None
    quiet_s = _QUIET_AFTER_ONE_S if gap_s is None else max(_QUIET_GAPS * gap_s, _QUIET_S)
    heard_by = [
        {
            "station": station or None,
            "frames": sums["frames"],
            "direct": sums["direct"],
            "snr_db": _mean(sums["direct_snr_sum"], sums["direct"]),
        }
        for station, totals in sorted(heard.items())
        if (sums := totals.get((node.key,)))
    ]
    shown = node.record()
    return {
        "node": node.key,
        **{name: shown[name] for name in shown if name not in _NOT_REPORTED},
        "frames": sum(station["frames"] for station in heard_by),
        "heard_by": heard_by,
        "first_heard": timestamp_of(node.first_time),
        "last_heard": timestamp_of(node.last_time),
        "silent_s": round(until - node.last_time, 1),
        "usual_gap_s": gap_s and round(gap_s, 1),
        "quiet": until - node.last_time > quiet_s,
    }


_NOT_REPORTED = ("last_heard_s", "snr_history", "track")


def _mean(total: float, count: float) -> float | None:
    return round(total / count, 1) if count else None


def _overlaps(archive: Archive, station: str, since: float) -> list[Json]:
    """The latest pairs, oldest first."""
    query = """SELECT * FROM frames WHERE overlapped AND station = ? AND unix_time >= ?
        ORDER BY unix_time DESC"""

    def pairs(db: sqlite3.Connection) -> Iterator[tuple[sqlite3.Row, sqlite3.Row]]:
        found = 0
        for second in db.execute(query, [station, since]):
            for first in db.execute(OVERLAPPING, dict(second)):
                if _order(first) < _order(second):
                    found += 1
                    yield first, second
            if found >= MAX_OVERLAPS:
                return

    latest = sorted((p for db in archive.stores for p in pairs(db)), key=lambda p: _order(p[1]))
    return [_overlap(*pair) for pair in latest[-MAX_OVERLAPS:]]


_order = itemgetter("unix_time", "number")
_OF_A_FRAME = "id", "freq_hz", "offset_hz", "bw", "sf", "snr_db", "crc", "kind", "node", "relay"


def _overlap(first: sqlite3.Row, second: sqlite3.Row) -> Json:
    left_s = first["unix_time"] + first["duration_s"] - second["unix_time"]
    return {
        "timestamp": timestamp_of(second["unix_time"]),
        "overlap_s": round(min(left_s, second["duration_s"]), 4),
        "frames": [{name: frame[name] for name in _OF_A_FRAME} for frame in (first, second)],
    }


def _links(archive: Archive, since: float, directory: Directory) -> list[Json]:
    query = """SELECT network, sender, receiver, source, sum(frames), sum(snr_count), sum(snr_sum),
        max(hour) FROM link_hours WHERE hour >= ? GROUP BY 1, 2, 3, 4 ORDER BY 5 DESC LIMIT ?"""
    found = defaultdict(list)
    for row in archive.rows(query, math.floor(since / HOUR_S) * HOUR_S, MAX_LINKS):
        found[row[:3]].append(row[3:])
    links = []
    for (network, sender, receiver), rows in found.items():
        sources, frames, snr_counts, snr_sums, hours = zip(*rows, strict=True)
        links.append(
            {
                "network": network,
                "from": directory.end(network, sender),
                "to": directory.end(network, receiver),
                "sources": sorted(set(sources)),
                "frames": sum(frames),
                "snr_db": _mean(sum(snr_sums), sum(snr_counts)),
                "last_hour": timestamp_of(max(hours)),
            }
        )
    return _most_first(links, "frames")[:MAX_LINKS]
