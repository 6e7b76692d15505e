"""The flags of `decode`, and its way through the files that they name."""

import argparse
import os
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from itertools import chain
from typing import TYPE_CHECKING

from sdrlora.cli.commands.decode.file import File
from sdrlora.cli.flags import options, values
from sdrlora.cli.flags.outputs import (
    NoPage,
    Outputs,
    Page,
    add_output_flags,
    open_outputs,
    page_from,
)
from sdrlora.cli.terminal.console import never_wait
from sdrlora.cli.terminal.stopping import INTERRUPTED, Stop, stop_on_signals
from sdrlora.cli.terminal.summary import Failures, with_progress
from sdrlora.errors import SettingError
from sdrlora.parallel import MAX_JOBS
from sdrlora.pipeline.pipeline import Pipeline
from sdrlora.recordings.gathering import gather
from sdrlora.recordings.recording import fresh_block

if TYPE_CHECKING:
    from sdrlora.cli.terminal.looking import Looking
    from sdrlora.parallel.workers import Workers

_GATHER_S = 0.05  # a file's frames are output in batches: this long, plus the current block


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="recordings or folders; - is a pipe"
    )
    options.add_recording_flags(parser)
    options.add_signal_flags(parser)
    add_output_flags(parser)
    group = parser.add_argument_group("archives")
    group.add_argument("--annotate", action="store_true", help="add the frames to SigMF metadata")
    add = group.add_mutually_exclusive_group().add_argument
    add("--jobs", type=_jobs, default=1, metavar="N", help="processes to use (1)")
    add("--scheduler", metavar="ADDRESS", help="a Dask cluster to use, like tcp://HOST:8786")


def _jobs(text: str) -> int:
    if (jobs := values.positive_int(text)) > MAX_JOBS:
        raise argparse.ArgumentTypeError(f"{jobs} is too many; give one a core, up to {MAX_JOBS}")
    return jobs


def _spread(args: argparse.Namespace) -> bool:
    return args.jobs > 1 or args.scheduler is not None


def _unshareable(name: str) -> SettingError:
    return SettingError(f"{name} cannot be shared out; name a file, or drop --jobs or --scheduler")


def run(args: argparse.Namespace) -> int:
    with page_from(args) as page:
        return _decode(args, page)


def _decode(args: argparse.Namespace, page: Page) -> int:
    if args.files.count("-") > 1:
        raise SettingError("standard input can be read only once; give - once")
    if _spread(args) and "-" in args.files:
        raise _unshareable("standard input")
    options.check_without_recording(args)
    several = len(args.files) > 1
    if several or os.path.isdir(args.files[0]):  # noqa: PTH112 (the name may be too long)
        named, args.files = args.files, gather(args.files)
        several = several or args.files != named
    failures = Failures(several)
    files = _open_each(args, several, failures)
    first = next(files, None)  # before the outputs, so that a mistake leaves no empty files behind
    if first is None:
        return failures.final_status(opened=False)
    if live := first.recording.live and len(args.files) == 1:
        never_wait()
    files = chain([first], files)
    with (
        _workers(args) as workers,
        open_outputs(args, live=live, page=page) as outputs,
        stop_on_signals() as stop,
    ):
        if workers is None:
            _decode_here(files, outputs, stop, failures)
        else:
            from sdrlora.cli.commands.decode.spreading import decode_on_workers

            decode_on_workers(args, workers, files, outputs, stop, failures)
    page.outlast(stop)
    return INTERRUPTED if stop.requested and not live else failures.status


def _open_each(args: argparse.Namespace, labelled: bool, failures: Failures) -> Iterator[File]:
    @cache  # one time budget for all the files
    def looking() -> "Looking":
        from sdrlora.cli.terminal.looking import Looking

        return Looking(args.variable)

    for path in args.files:
        with failures.noted():
            recording = options.recording_from(args, path)
            if recording.pipe and _spread(args):
                raise _unshareable(recording.name)
            yield File(args, path, recording, labelled, looking)


def _workers(args: argparse.Namespace) -> AbstractContextManager["Workers | None"]:
    if not _spread(args):
        return nullcontext()
    from sdrlora.parallel.workers import open_workers

    return open_workers(args.jobs, args.scheduler)


def _decode_here(files: Iterable[File], outputs: Outputs, stop: Stop, failures: Failures) -> None:
    for file in stop.until_requested(files):
        with failures.noted():
            recording, receiver, page = file.recording, file.receiver, outputs.page
            # The page keeps the blocks, as does the summary if it cannot read them again.
            kept = not (isinstance(page, NoPage) and recording.seekable)
            blocks = with_progress(recording, room=fresh_block if kept else receiver.room)
            taps = stop.until_requested, file.summary.watch, page.tap(receiver, recording)
            sinks = [partial(file.report, outputs)]
            pipeline = Pipeline(recording, receiver, taps, outputs.read, sinks)
            pipeline.run(blocks, gather_s=0.0 if kept else _GATHER_S)
            file.finish(whole=not stop.requested)
