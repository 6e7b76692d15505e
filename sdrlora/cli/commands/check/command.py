"""`sdrlora check`: measure, then print the findings, the flags and the figures."""

import json
import shutil
import textwrap
from collections.abc import Iterator
from contextlib import suppress

from sdrlora.channel import Channel
from sdrlora.checking.checkup import Checkup, Examination
from sdrlora.checking.loopback import frame_for, loop_back
from sdrlora.checking.probe import Probe
from sdrlora.cli.commands.check.figures import figures
from sdrlora.cli.commands.check.findings import Finding, Verdict, findings, flags
from sdrlora.cli.commands.check.settings import Settings
from sdrlora.cli.terminal.console import print_line, say, status_line
from sdrlora.cli.terminal.remarks import Mistuning
from sdrlora.cli.terminal.stopping import INTERRUPTED, interrupted_once
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.protocols.preset import Band
from sdrlora.protocols.selection import Selection
from sdrlora.radios.backends import check_sends, parse_device
from sdrlora.radios.driver import CannotTime
from sdrlora.radios.tuning import DEFAULT_FREQ
from sdrlora.settings.sending import RadioSettings
from sdrlora.settings.signal import Receiving
from sdrlora.text import without_passwords
from sdrlora.transmit.policy import BudgetSpent, Policy

_WIDEST = 100
_VERDICTS = {
    "ok": "The radio is sound.",
    "change": "The radio works, and would do better with the changes above.",
    "FAULT": "The radio is not usable as it is.",
}


def run(settings: Settings) -> int:
    if settings.device is None:
        raise SettingError("no radio is named; give `device`, like rtlsdr or pluto")
    parse_device(settings.device)
    checkup, tuning = Checkup(), Mistuning(settings.ppm)
    status, ending = INTERRUPTED, [Finding("check", "note", "interrupted, so this is not all")]
    with suppress(KeyboardInterrupt), interrupted_once():
        try:
            status, ending = 0, [*_measure(settings, checkup, tuning)]
        except SettingError:
            raise
        except SdrLoraError as error:
            say(f"sdrlora: {without_passwords(str(error))}")  # which may name a host or a serial
            failure = "it stopped during the check" if checkup.tuning else "it does not start"
            status, ending = 0, [Finding("radio", "FAULT", failure)]
    found = [*findings(checkup, tuning, settings), *ending]
    verdict: Verdict = "ok"
    for worse in ("change", "FAULT"):
        verdict = worse if any(finding.verdict == worse for finding in found) else verdict
    advised, block = flags(checkup, tuning, settings), figures(checkup, tuning, settings)
    if settings.json:
        told = [finding._asdict() | {"verdict": finding.verdict.lower()} for finding in found]
        usable = None if status and verdict != "FAULT" else verdict != "FAULT"
        print_line(json.dumps({"usable": usable, "findings": told, "flags": advised, **block}))
    else:
        lines = [*_gain_table(checkup), *_finding_lines(found), ""]
        lines += [_VERDICTS[verdict]] * (not status or verdict == "FAULT")
        lines += [f"Flags to use: {' '.join(advised)}"] * bool(advised and verdict != "FAULT")
        lines += ["", "For a bug report (it has no serial number, host, key or payload):", "```"]
        for line in [*lines, *_block_lines(block), "```"]:
            print_line(line)
    return status or int(verdict == "FAULT")


def _measure(settings: Settings, checkup: Checkup, tuning: Mistuning) -> Iterator[Finding]:
    """Yields what it had to leave out."""
    selection = Selection(Receiving.of(settings))
    policy = Policy(selection.presets).overridden(settings)
    sent_on = _channel_to_send_on(settings, selection, policy) if settings.transmit else None
    with status_line() as line, Probe(RadioSettings.of(settings)) as radio:
        channels, trim = radio.channels_of(selection), selection.placed_by_presets
        examination = Examination(radio, checkup, line.show)
        examination.run(channels, trim, settings.gain, settings.duration, tuning.count)
    if not (sent_on and checkup.choice and checkup.reception):
        return
    if any(finding.verdict == "FAULT" for finding in findings(checkup, tuning, settings)):
        yield Finding("transmit", "note", "nothing was sent: mend the fault first")
        return
    try:
        with Probe(RadioSettings.of(settings, timed=True)) as radio:
            radio.policy, gain = policy, checkup.choice.level.gain_db
            checkup.loopback = loop_back(radio, sent_on, gain, settings.tx_gain)
    except CannotTime:
        why = "this radio cannot send at a set time while it receives, so it can be no gateway"
        yield Finding("transmit", "note", f"nothing was sent: {why}")
    except BudgetSpent as spent:
        yield Finding("transmit", "note", f"nothing was sent: {spent}")
    except SettingError as refusal:  # which only the open radio can make, and may name it
        say(f"sdrlora: {without_passwords(str(refusal))}")
        yield Finding(
            "transmit", "change", "nothing was sent: a setting was refused, as said above"
        )


def _channel_to_send_on(settings: Settings, selection: Selection, policy: Policy) -> Channel:
    """Whatever can be refused before the radio is opened is refused here."""
    check_sends(str(settings.device))
    channels = selection.channels(DEFAULT_FREQ) if settings.freq or selection.presets else []
    if len({channel.freq_hz for channel in channels}) != 1 or not (freq := channels[0].freq_hz):
        raise SettingError(
            "`transmit` needs exactly one frequency; give `freq`, one that you may use"
        )
    policy.check_band(Band.around(freq, frame_for(channels[0]).bw))
    return channels[0]


def _gain_table(checkup: Checkup) -> Iterator[str]:
    if not checkup.swept or checkup.choice is None:
        return
    yield "   gain  floor in 125 kHz  whole band  clipped"
    for level in checkup.levels:
        yield (
            f"{level.gain_db:4g} dB {level.floor_dbfs:12.1f} dBFS {level.level_dbfs:6.1f} dBFS "
            f"{level.clipping:8.1%}" + "  <- chosen" * (level is checkup.choice.level)
        )
    yield ""


def _finding_lines(found: list[Finding]) -> Iterator[str]:
    width = max(40, min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST))
    for topic, verdict, text in found:
        head = f"{verdict:<7}{topic:<10}"
        yield from textwrap.wrap(
            text,
            width,
            initial_indent=head,
            subsequent_indent=" " * len(head),
            break_on_hyphens=False,
        )


def _block_lines(block: dict[str, object]) -> Iterator[str]:
    def plain(value: object) -> str:
        if isinstance(value, dict):
            return " ".join(f"{key}={plain(v)}" for key, v in value.items() if v is not None)
        return ",".join(map(plain, value)) if isinstance(value, list) else str(value)

    for name, part in block.items():
        for row in part if isinstance(part, list) else [part]:
            if row and (text := plain(row)):
                yield f"{name}: {text}"
