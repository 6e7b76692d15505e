"""A simulation's points, printed as they come and plotted at the end."""

import csv
import json
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from sdrlora.cli.terminal.console import above_live_line, say
from sdrlora.settings.model import Model, file, switch
from sdrlora.sim import Rate

RATE_HEADS = "{:>10}  {:^20}"


class Reported(Model, title="outputs (default: a table)"):
    json: bool = switch("one JSON object a point")
    csv: bool = switch("the same fields as CSV", excludes=("json",))
    plot: str | None = file("also draw to .png, .svg or .pdf")
    force: bool = switch("replace that file if it exists")


def rate_text(rate: Rate) -> str:
    """With no errors the rate is not known to be zero, only to be under a bound."""
    return f"{rate.value:10.2e}" if rate.errors else f"< {rate.high:.2e}"


def rate_cells(rate: Rate) -> str:
    """The two columns under RATE_HEADS."""
    interval = f"{rate.low:.2e} to {rate.high:.2e}" if rate.errors else "no errors"
    return RATE_HEADS.format(rate_text(rate), interval)


def rate_fields(name: str, rate: Rate) -> dict[str, object]:
    return {name: rate.value, f"{name}_low": rate.low, f"{name}_high": rate.high}


@dataclass(frozen=True)
class _Series:
    words: list[str]
    theory: Callable[[float], float] | None
    points: dict[float, Rate] = field(default_factory=dict)


class ResultTable:
    def __init__(self, settings: Reported, heads: str) -> None:
        self._settings, self._heads = settings, heads
        self._series: list[_Series] = []
        self._csv: csv.DictWriter[str] | None = None
        self._picture = None
        if settings.plot:
            from sdrlora.plots.picture import Picture

            self._picture = Picture(Path(settings.plot), settings.force)

    def begin(self, words: list[str], theory: Callable[[float], float] | None = None) -> None:
        """Start a curve. The words that all curves share become the plot's title."""
        if not (self._settings.json or self._settings.csv):
            with above_live_line():
                print("\n" * bool(self._series) + ", ".join(words), self._heads, sep="\n")
        self._series.append(_Series(words, theory))

    def add(self, level_db: float, rate: Rate, row: str, record: dict[str, object]) -> None:
        self._series[-1].points[level_db] = rate
        with above_live_line():
            if not self._settings.csv:
                print(json.dumps(record) if self._settings.json else row)
            else:
                if self._csv is None:
                    self._csv = csv.DictWriter(sys.stdout, list(record), lineterminator="\n")
                    self._csv.writeheader()
                self._csv.writerow(record)
            sys.stdout.flush()

    def plot(self, x_label: str, y_label: str, note: str) -> None:
        if self._picture is None:
            return
        from sdrlora.plots.curves import SIZE_PX, Curve, draw_curves

        shared = [w for w in self._series[0].words if all(w in s.words for s in self._series)]
        curves = [
            Curve(
                ", ".join(word for word in series.words if word not in shared) or "simulated",
                list(series.points),
                list(series.points.values()),
                series.theory,
            )
            for series in self._series
        ]
        with self._picture.drawing(*SIZE_PX) as figure:
            draw_curves(figure, curves, ", ".join([*shared, note]), x_label, y_label)
        say(f"wrote {self._picture.path}")
