"""`decode --jobs` and `--scheduler`: the files in spans on workers, reported in order."""

import argparse
from collections.abc import Iterable

from sdrlora.cli.commands.decode.file import File
from sdrlora.cli.flags.outputs import Outputs
from sdrlora.cli.terminal.console import progress
from sdrlora.cli.terminal.loudest import STRETCH_SAMPLES
from sdrlora.cli.terminal.stopping import Stop
from sdrlora.cli.terminal.summary import Failures
from sdrlora.parallel.spans import Span, SpanResult, decode_recordings
from sdrlora.parallel.workers import Workers


def decode_on_workers(
    args: argparse.Namespace,
    workers: Workers,
    files: Iterable[File],
    outputs: Outputs,
    stop: Stop,
    failures: Failures,
) -> None:
    recordings = ((file, file.recording, _whole_span(args, file)) for file in files)
    file = ended = None
    with progress("decoding", len(args.files), "file", at_once=True) as bar:
        results = decode_recordings(workers, recordings, len(args.files))
        for (file, last), result in stop.until_requested(results):
            bar.advance(result.samples / (file.recording.sample_count or 1))
            if file is not ended:
                ended = file if last or result.error else None
                with failures.noted():
                    _report(file, result, outputs, last)
    if file and file is not ended:
        file.finish(whole=False)


def _whole_span(args: argparse.Namespace, file: File) -> Span:
    return Span(
        file.path,
        args.rate,
        args.center,
        args.format,
        tuple(file.receiver.channels),
        variable=args.variable,
        header_bytes=args.header_bytes,
    )


def _report(file: File, result: SpanResult, outputs: Outputs, last: bool) -> None:
    for frame in result.frames:
        file.report(outputs, outputs.read(frame))
    file.receiver.tally.add(result.tally)
    file.summary.samples += result.samples
    result.raise_error()
    if last:
        if not file.summary.decoded:  # the hints need samples, and only the workers read any
            file.summary.loudest.add(file.recording.read(0, STRETCH_SAMPLES))
        file.finish(whole=True)
