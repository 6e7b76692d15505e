"""`decode --jobs` and `--scheduler`: the files in spans on workers, reported in order."""

import argparse
import math
from collections.abc import Iterable, Iterator
from pathlib import Path

from sdrlora.cli.commands.decode.file import File
from sdrlora.cli.flags.outputs import Outputs
from sdrlora.cli.terminal.console import progress
from sdrlora.cli.terminal.stopping import Stop
from sdrlora.cli.terminal.summary import STRETCH_SAMPLES, Failures
from sdrlora.errors import SdrLoraError
from sdrlora.parallel.spans import Span, SpanResult, decode_spans, spans_of
from sdrlora.parallel.workers import Workers


def decode_on_workers(
    args: argparse.Namespace,
    workers: Workers,
    files: Iterable[File],
    outputs: Outputs,
    stop: Stop,
    failures: Failures,
) -> None:
    def spans() -> Iterator[tuple[tuple[File, bool], Span]]:
        for file in files:
            path, channels = str(Path(file.path).absolute()), tuple(file.receiver.channels)
            whole = Span(
                path,
                args.rate,
                args.center,
                args.format,
                channels,
                variable=args.variable,
                header_bytes=args.header_bytes,
            )
            for span in spans_of(whole, file.recording, spans_a_file):
                yield (file, span.stop is None), span

    spans_a_file = math.ceil(workers.width / len(args.files))
    file = ended = None
    with progress("decoding", len(args.files), "file", at_once=True) as bar:
        results = decode_spans(workers.executor, spans(), ahead=2 * workers.width)
        for (file, last), result in stop.until_requested(results):
            bar.advance(result.samples / (file.recording.sample_count or 1))
            if file is not ended:
                ended = file if last or result.error else None
                with failures.noted():
                    _report(file, result, outputs, last)
    if file and file is not ended:
        file.finish(whole=False)


def _report(file: File, result: SpanResult, outputs: Outputs, last: bool) -> None:
    for frame in result.frames:
        file.report(outputs, outputs.read(frame))
    file.receiver.tally.add(result.tally)
    file.summary.samples += result.samples
    if result.error:
        raise SdrLoraError(f"on a worker, {result.error}")
    if last:
        if not file.summary.decoded:  # no samples passed through here for the hints to see
            file.summary.loudest.add(file.recording.read(0, STRETCH_SAMPLES))
        file.finish(whole=True)
