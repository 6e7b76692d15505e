"""Who hears whom, as traceroutes, neighbour info and paths tell it."""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise, repeat
from typing import NamedTuple

from sdrlora.protocols.message import Fields

EVERYONE = "!ffffffff"  # in a traceroute, a relay that did not add its number


class Link(NamedTuple):
    """Each end is a node's id. MeshCore gives only the start of one."""

    sender: str
    receiver: str
    source: str  # "traceroute", "neighborinfo", "path" or "trace"
    snr_db: float | None  # at the receiver


def along(
    nodes: Sequence[str], source: str, snrs_db: Sequence[float | None] = ()
) -> Iterator[Link]:
    for ends, snr_db in zip(pairwise(nodes), chain(snrs_db, repeat(None)), strict=False):
        if EVERYONE not in ends:
            yield Link(*ends, source, snr_db)


def in_meshtastic(fields: Fields) -> Iterator[Link]:
    if info := fields.get("neighborinfo"):
        receiver = info.get("node_id", fields["from"])
        for neighbor in info.get("neighbors", ()):
            if "node_id" in neighbor:
                yield Link(neighbor["node_id"], receiver, "neighborinfo", neighbor.get("snr", 0.0))
    if (route := fields.get("traceroute")) is not None:
        out, back = route.get("route", []), route.get("route_back", [])
        if fields.get("request_id"):  # the answer, on its way back from the far end
            yield from along([fields["from"], *back], "traceroute", route.get("snr_back", ()))
            out = [fields["to"], *out, fields["from"]]
        else:
            out = [fields["from"], *out]
        yield from along(out, "traceroute", route.get("snr_towards", ()))


def in_meshcore(fields: Fields, author: str | None) -> Iterator[Link]:
    """A direct packet's path is a plan, and proves nothing."""
    path = fields["path"]
    if fields["type"] == "trace":  # an SNR for each hop so far, the first from an unnamed sender
        snrs_db = fields["snrs_db"]
        yield from along(path[: len(snrs_db)], "trace", snrs_db[1:])
    elif fields["route"].endswith("flood"):
        yield from along([author, *path] if author else path, "path")
