"""Reads the files, and prints the report or serves the page."""

import json
from datetime import datetime

from sdrlora import values
from sdrlora.cli.commands.report.tables import lines_of
from sdrlora.cli.terminal.console import print_line
from sdrlora.cli.terminal.stopping import Stop, interrupted_once
from sdrlora.settings.model import Model, operand, setting, switch
from sdrlora.settings.periods import moment_or_ago
from sdrlora.station.report.figures import report_of
from sdrlora.station.store.archive import reading
from sdrlora.station.store.logs import as_stores


class Settings(Model):
    files: tuple[str, ...] = operand("FILE", "stores and JSON logs, of one station or several", "+")
    since: datetime | None = setting(moment_or_ago, "WHEN", "like 12h, 7d or 2024-01-31 (UTC)")
    rows: int = setting(values.whole(1), "N", "of each table, at most (default 15)", 15)
    json: bool = switch("all of it, as one JSON object")
    web: str | None = setting(
        values.port, "[HOST:]PORT", "serve the page on these files", excludes=("json", "since")
    )


def run(settings: Settings) -> int:
    with interrupted_once(), as_stores(settings.files) as stores:  # so SIGTERM, too, cleans up
        if settings.web is not None:
            from sdrlora.cli.wiring.page import served_page

            with served_page(settings.web, None, stores) as page:
                page.outlast(Stop())
            return 0
        with reading(stores) as archive:
            report = report_of(archive, max(settings.since.timestamp(), 0) if settings.since else 0)
    for line in [json.dumps(report)] if settings.json else lines_of(report, settings.rows):
        print_line(line)
    return 0
