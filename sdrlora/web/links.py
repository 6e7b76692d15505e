"""The links that the page's own frames tell of, without the cost of a whole report."""

from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean

from sdrlora.station.heard.links import Link
from sdrlora.station.report.figures import Json
from sdrlora.station.report.relays import Directory


def summed(told: Iterable[tuple[str, Link]], directory: Directory) -> list[Json]:
    """Each comes after its network. The result is like the report's `links`."""
    alike = defaultdict(list)
    for network, link in told:
        alike[network, link.sender, link.receiver].append(link)
    links = []
    for (network, sender, receiver), same in sorted(alike.items(), key=lambda item: -len(item[1])):
        snrs_db = [link.snr_db for link in same if link.snr_db is not None]
        links.append(
            {
                "network": network,
                "from": directory.end(network, sender),
                "to": directory.end(network, receiver),
                "sources": sorted({link.source for link in same}),
                "frames": len(same),
                "snr_db": round(fmean(snrs_db), 1) if snrs_db else None,
            }
        )
    return links
