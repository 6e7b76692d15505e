"""When nothing in a file decoded: look for the user, and say which command would work."""

import shlex
import time
from collections.abc import Iterator
from contextlib import suppress

from sdrlora.arrays import Samples
from sdrlora.cli.terminal.links import link_flags
from sdrlora.errors import SdrLoraError
from sdrlora.recordings import Recording
from sdrlora.recordings.recording import GIVEN, NAME
from sdrlora.scanning.second_look import Finding, look
from sdrlora.units import flag_hz

MOST_SECONDS = 4.0  # of CPU, for all the files of a run together
_MOST_SAMPLES = 1 << 23
_MARGIN_S = 1.0  # on each side of the loudest stretch, for a slow frame that reaches into it
_MOST_COMMANDS = 3


class Looking:
    def __init__(self, variable: str | None) -> None:
        self._variable, self._left_s = variable, MOST_SECONDS

    def findings(
        self, recording: Recording, bw: float, loudest: Samples, first: int
    ) -> list[Finding]:
        """`loudest` is a stretch of the recording, which begins at its sample `first`.

        Findings that keep the recording's rate come first.
        """
        if recording.pipe or self._left_s <= 0:
            return []
        began_s, samples = time.process_time(), loudest
        if recording.seekable:
            spare = max(_MOST_SAMPLES - len(loudest), 0) // 2
            margin = min(round(_MARGIN_S * recording.rate), spare)
            start = max(first - margin, 0)
            with suppress(SdrLoraError):
                samples = recording.read(start, first - start + len(loudest) + margin)
        stated = recording.origins.get("rate") not in (GIVEN, NAME)
        found = look(samples, recording.rate, recording.center, bw, self._left_s, stated)
        self._left_s -= time.process_time() - began_s
        kept = [finding for finding in found if finding.rate == recording.rate]
        changed = [finding for finding in found if finding.rate != recording.rate]
        room = _MOST_COMMANDS - bool(changed)  # keep one place for a finding at another rate
        return [*kept[:room], *changed][:_MOST_COMMANDS]

    def advice(self, recording: Recording, found: list[Finding]) -> Iterator[str]:
        for index, finding in enumerate(found):
            flags = file_flags(recording, finding.rate, self._variable)
            command = shlex.join(["sdrlora", "decode", recording.name, *flags])
            link = link_flags(finding.channel, finding.rate, recording.center)
            lead = "others" if index and finding.rate == found[index - 1].rate else "or"
            yield f"{lead if index else 'frames decode'} with: {command} {link}"


def header_flags(recording: Recording) -> list[str]:
    layout = recording.layout
    byte = layout.runs[0].byte if layout.container == "raw" else 0
    return ["--header-bytes", str(byte)] if byte else []


def file_flags(recording: Recording, rate: float, variable: str | None) -> list[str]:
    """Those that were given, and the rate if it has changed."""
    flags, given = [], {name for name, origin in recording.origins.items() if origin == GIVEN}
    if "format" in given:
        flags += ["--format", recording.format]
    if variable:
        flags += ["--variable", variable]
    flags += header_flags(recording)
    if "rate" in given or rate != recording.rate:
        flags += ["--rate", flag_hz(rate)]
    if "center" in given and recording.center is not None:
        flags += ["--center", flag_hz(recording.center)]
    return flags
