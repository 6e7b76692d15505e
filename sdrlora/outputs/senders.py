"""Who sent a frame, in the terms that topics and devices are named by."""

from typing import Any, NamedTuple

from sdrlora.frame import Frame
from sdrlora.web.reports import report_of


class Sender(NamedTuple):
    network: str
    address: str
    direct: bool  # heard with no relay between
    facts: dict[str, Any]  # what this frame tells of it, named as in a node's record


def sender_of(frame: Frame) -> Sender | None:
    """None for a frame that is damaged, forged or unread, or does not say."""
    report = report_of(frame)
    if report is None or report.id is None:
        return None
    return Sender(report.network, report.id, report.hops == 0, report.facts)
