"""The report as tables. Names come off the air and vary in width, so they stand last."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from sdrlora.station.heard.observation import UNKNOWN_RELAY
from sdrlora.station.report.figures import Json
from sdrlora.text import abridged, counted, printable
from sdrlora.units import format_hz

_BAR = 30  # columns
_Rows = list[list[str]]


def lines_of(report: Json, most: int) -> Iterator[str]:
    stations, nodes = report["stations"], report["nodes"]
    if not stations:
        start = report["since"] and f" since {_minute(report['since'])} UTC"
        end = report["until"] and f"; the files end at {_minute(report['until'])}"
        yield f"No frames{start or ''}{end or ''}."
        return
    yield f"From {_minute(report['since'])} to {_minute(report['until'])}. All times are UTC."
    heard = sorted((n for n in nodes if n["frames"]), key=lambda node: -node["frames"])
    title = f"Heard: {counted(len(heard), 'node')}. SNR is the mean of direct frames"
    rows = [_heard(node, len(stations) > 1) for node in heard]
    yield from _table(title, "frames|direct|SNR|hops|last heard|node", rows, most)
    rows = [_quiet(node) for node in nodes if node["quiet"]]
    yield from _table("Gone quiet", "silent|usual gap|last heard|node", rows, most)
    names = {node["node"]: _name(node) for node in nodes}
    for station in stations:
        yield from _station(station, names, most)
    rows = [_link(link) for link in report["links"]]
    yield from _table(
        "Links. ? is a guess from the start of a key", "frames|SNR|told by|link", rows, most
    )


def _station(station: Json, names: dict[str, str], most: int) -> Iterator[str]:
    total_s = station["air_time_s"] or 1

    def air(row: Json) -> list[str]:
        return [_time(row["air_time_s"]), f"{row['air_time_s'] / total_s:.1%}"]

    yield ""
    yield (
        f"Station{' ' + printable(station['station']) if station['station'] else ''}: "
        f"{counted(station['frames'], 'frame')}, {station['damaged']:,} damaged, "
        f"{_time(station['air_time_s'])} on the air in {_time(station['listened_s'])}"
    )
    if station["undated"]:
        yield f"{station['undated']:,} had no date, and count from when they were written."
    rows = [
        [
            f"{channel['frames']:,}",
            f"{channel['damaged']:,}",
            f"{channel['busy']:.1%}",
            f"{channel['busiest']:.1%} at {_minute(channel['busiest_hour'])}",
            f"{_frequency(channel)}, {format_hz(channel['bw'])}",
        ]
        for channel in station["channels"]
    ]
    yield from _table("Channels", "frames|damaged|busy|busiest hour|channel", rows, most)
    rows = [
        [
            *air(node),
            _time(node["own_s"]),
            _time(node["relaying_s"]) + "?" * bool(node["relaying_s"]),
            _time(node["relayed_s"]),
            names.get(node["node"]) or printable(node["node"]),
        ]
        for node in station["by_node"]
    ]
    title = "Air time by node. Copies of its packets count for their relays"
    yield from _table(title, "air time|share|own|relaying|copies|node", rows, most)
    rows = [
        [*air(relay), f"{relay['frames']:,}", relay["network"], _relay(relay, names)]
        for relay in station["by_relay"]
    ]
    title = "Air time by relay. A mesh names a relay by a byte or so, which others may share"
    yield from _table(title, "air time|share|frames|network|relay", rows, most)
    rows = [
        [
            *air(kind),
            f"{kind['frames']:,}",
            printable(f"{kind['network'] or ''} {kind['kind']}").strip(),
        ]
        for kind in station["by_kind"]
    ]
    yield from _table("Air time by kind", "air time|share|frames|kind", rows, most)
    rows = _hours_of_day(station["by_hour"])
    yield from _table("Air time by hour of the day", "hour|air time|frames|of the time|", rows, 24)
    title = (
        f"Overlaps: {counted(station['overlapped'], 'frame')}, of which "
        f"{station['overlapped_damaged']:,} damaged. The latest"
    )
    pairs = station["overlaps"][::-1][: most // 2 or 1]
    rows = [row for pair in pairs for row in _overlap(pair, names)]
    yield from _table(title, "at|for|channel|SF|SNR|frame", rows, len(rows))


def _table(title: str, heads: str, rows: _Rows, most: int) -> Iterator[str]:
    if not rows:
        return
    yield from ("", title)
    shown = [heads.split("|"), *rows[:most]]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    for *cells, last in shown:
        yield "  ".join(["", *map(str.rjust, cells, widths), last]).rstrip()
    if len(rows) > most:
        yield f"  and {len(rows) - most:,} more"


def _heard(node: Json, several: bool) -> list[str]:
    stations = node["heard_by"]
    direct = sum(station["direct"] for station in stations)
    best = max((s["snr_db"] for s in stations if s["direct"]), default=None)
    where = ", ".join(
        printable(station["station"] or "unnamed")
        + f" {_snr(station['snr_db'])}" * bool(station["direct"])
        for station in stations
    )
    hops = "-" if node["hops"] is None else str(node["hops"])
    name = _name(node) + f"  [{where}]" * several
    return [
        f"{node['frames']:,}",
        f"{direct:,}",
        _snr(best),
        hops,
        _minute(node["last_heard"]),
        name,
    ]


def _quiet(node: Json) -> list[str]:
    gap = _time(node["usual_gap_s"] or 0)
    return [_time(node["silent_s"]), gap, _minute(node["last_heard"]), _name(node)]


def _relay(relay: Json, names: dict[str, str]) -> str:
    if relay["relay"] == UNKNOWN_RELAY:
        return "not named in the packets"
    address, likely = printable(relay["relay"]), relay["likely"]
    others = [names[node["node"]] for node in relay["candidates"] if node["node"] != likely]
    if relay["network"] == "aprs":  # a whole call sign
        return address
    if likely:
        return f"{address}: likely {names[likely]}" + f", or {abridged(others, 1)}" * bool(others)
    return (
        f"{address}: one of {abridged(others, 2)}" if others else f"{address}: no node heard fits"
    )


def _hours_of_day(hours: Sequence[Json]) -> _Rows:
    days = defaultdict(list)
    for hour in hours:
        days[hour["hour"][11:16]].append(hour)
    sums = {
        at: [sum(hour[name] for hour in same) for name in ("air_time_s", "frames", "listened_s")]
        for at, same in sorted(days.items())
    }
    shares = {at: air_s / (listened_s or 1) for at, (air_s, _, listened_s) in sums.items()}
    scale = _BAR / (max(shares.values()) or 1)
    return [
        [at, _time(air_s), f"{frames:,}", f"{shares[at]:.1%}", "#" * round(shares[at] * scale)]
        for at, (air_s, frames, _) in sums.items()
    ]


def _overlap(pair: Json, names: dict[str, str]) -> _Rows:
    when = [pair["timestamp"][5:19].replace("T", " "), _time(pair["overlap_s"])]
    rows = []
    for start, frame in zip([when, ["", ""]], pair["frames"], strict=True):
        author = f" of {names[frame['node']]}" if frame["node"] in names else ""
        what = printable(frame["kind"]) + author + ", relayed" * bool(frame["relay"])
        rows.append([*start, _frequency(frame), str(frame["sf"]), _snr(frame["snr_db"]), what])
    return rows


def _link(link: Json) -> list[str]:
    def end(node: Json) -> str:
        guessed = node["node"] != f"{link['network']}:{node['id']}"
        return printable(node["name"] + "?" * guessed if node["name"] else node["id"][:9])

    ends = f"{end(link['from'])} > {end(link['to'])}"
    return [f"{link['frames']:,}", _snr(link["snr_db"]), ", ".join(link["sources"]), ends]


def _name(node: Json) -> str:
    name, address = node["name"], node["id"] or ""
    address = address[:8] if node["network"] == "meshcore" else address
    return printable(f"{name} ({address})" if name and address not in name else name or address)


def _frequency(channel: Json) -> str:
    if channel["freq_hz"] is None:
        return f"{channel['offset_hz'] / 1e3:+.1f} kHz"
    return f"{channel['freq_hz'] / 1e6:.3f} MHz"


def _snr(snr_db: Any) -> str:
    return "-" if snr_db is None else f"{snr_db:+.1f}"


def _minute(timestamp: str) -> str:
    return timestamp[:16].replace("T", " ")


def _time(seconds: float) -> str:
    for unit, size_s in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size_s:
            return f"{seconds / size_s:.1f} {unit}"
    return f"{seconds:.{1 if seconds >= 10 else 2}f} s" if seconds else "-"
