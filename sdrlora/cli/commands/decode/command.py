"""The way of `decode` through the files that it is given."""

import os
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from itertools import chain
from typing import TYPE_CHECKING

from sdrlora.cli.commands.decode.file import File, Run
from sdrlora.cli.commands.decode.settings import Settings
from sdrlora.cli.terminal.console import never_wait
from sdrlora.cli.terminal.stopping import INTERRUPTED, stop_on_signals
from sdrlora.cli.terminal.summary import Failures, with_progress
from sdrlora.cli.wiring.clips import clips_from
from sdrlora.cli.wiring.outputs import NoPage, Page, open_sinks, page_from, payload_reader
from sdrlora.errors import SettingError
from sdrlora.phy.bandwidths import heard_bandwidths
from sdrlora.phy.limits import check_rate, suits_rate
from sdrlora.pipeline.pipeline import Pipeline
from sdrlora.protocols.selection import Selection
from sdrlora.recordings.gathering import expanded, gather
from sdrlora.recordings.opening import open_recording, stated
from sdrlora.recordings.recording import fresh_block
from sdrlora.settings.sources import Recorded

if TYPE_CHECKING:
    from sdrlora.cli.terminal.looking import Looking
    from sdrlora.parallel.workers import Workers

_GATHER_S = 0.05  # a file's frames are output in batches: this long, plus the current block


def _unshareable(name: str) -> SettingError:
    return SettingError(f"{name} cannot be shared out; name a file, or drop --jobs or --scheduler")


def run(settings: Settings) -> int:
    with page_from(settings) as page:
        return _decode(settings, page)


def _decode(settings: Settings, page: Page) -> int:
    paths = expanded(settings.files)
    if paths.count("-") > 1:
        raise SettingError("standard input can be read only once; give - once")
    if settings.is_spread and "-" in paths:
        raise _unshareable("standard input")
    _check_without_recording(settings)
    several, given = len(paths) > 1, paths
    if several or os.path.isdir(paths[0]):  # noqa: PTH112 (the name may be too long)
        paths = gather(paths)
        several = several or paths != given
    settings, failures = settings.but(files=paths), Failures(several)
    files = _open_each(settings, several, failures)
    first = next(files, None)  # before the outputs, so that a mistake leaves no empty files behind
    if first is None:
        return failures.final_status(opened=False)
    if live := first.recording.live and len(paths) == 1:
        never_wait()
    files, read = chain([first], files), payload_reader(settings)
    with (
        _workers(settings) as workers,
        open_sinks(settings, live=live, page=page) as sinks,
        clips_from(settings, live) as clips,
        stop_on_signals() as stop,
    ):
        run = Run(read, sinks, stop, failures, settings.count, clips)
        if workers is None:
            _decode_here(files, run)
        else:
            from sdrlora.cli.commands.decode.spreading import decode_on_workers

            decode_on_workers(settings, workers, files, run)
    page.outlast(stop)
    return INTERRUPTED if stop.requested and not live else failures.status


def _check_without_recording(settings: Settings) -> None:
    """Refuse what no recording could make right, so that many files do not each get the line."""
    stated(settings)
    selection = Selection(settings)
    channels = selection.all_channels()
    if settings.rate and not selection.presets:  # a preset keeps the channels that fit
        for channel in channels:
            if not any(suits_rate(settings.rate, bw) for bw in heard_bandwidths(channel.bw)):
                check_rate(settings.rate, channel.bw)


def _open_each(settings: Settings, labelled: bool, failures: Failures) -> Iterator[File]:
    @cache  # one time budget for all the files
    def looking() -> "Looking":
        from sdrlora.cli.terminal.looking import Looking

        return Looking(settings.variable)

    for path in settings.files:
        with failures.noted():
            recording = open_recording(path, **settings.given(Recorded))
            if recording.pipe and settings.is_spread:
                raise _unshareable(recording.name)
            if settings.clips and settings.is_spread and not recording.seekable:
                raise SettingError(f"{path} can only be read in order; for `clips`, drop `jobs`")
            yield File(settings, path, recording, labelled, looking)


def _workers(settings: Settings) -> AbstractContextManager["Workers | None"]:
    if not settings.is_spread:
        return nullcontext()
    from sdrlora.parallel.workers import open_workers

    return open_workers(settings.jobs or 1, settings.scheduler)


def _decode_here(files: Iterable[File], run: Run) -> None:
    stop, page = run.stop, run.sinks.page
    for file in stop.until_requested(files):
        with run.failures.noted():
            recording, receiver = file.recording, file.receiver
            # The page keeps the blocks, as does the summary if it cannot read them again.
            kept = not (isinstance(page, NoPage) and recording.seekable)
            room = fresh_block if kept else receiver.room
            blocks = with_progress(recording, file.end, room, every_antenna=True)
            taps = stop.until_requested, file.summary.watch, page.tap(receiver, recording)
            read, report = partial(file.read, run), partial(file.report, run)
            pipeline = Pipeline(
                recording, receiver, taps, read, [report], [file.clip_to(run.clips)]
            )
            pipeline.run(
                blocks, run.frames_left, gather_s=0.0 if kept or run.frames_left else _GATHER_S
            )
            file.finish(whole=not stop.requested)
            page.conclude(file.summary.hints)
        if run.frames_left == 0:
            return
