"""`decode --jobs` and `--scheduler`: the files in spans on workers, reported in order."""

from collections.abc import Iterable
from functools import lru_cache, partial

from sdrlora.cli.commands.decode.file import File, Run
from sdrlora.cli.commands.decode.settings import Settings
from sdrlora.cli.terminal.console import progress
from sdrlora.cli.terminal.loudest import STRETCH_SAMPLES
from sdrlora.parallel.spans import Span, SpanResult, decode_recordings
from sdrlora.parallel.workers import Workers
from sdrlora.pipeline.pipeline import Reading
from sdrlora.settings.sources import Recorded


def decode_on_workers(
    settings: Settings, workers: Workers, files: Iterable[File], run: Run
) -> None:
    given, count = settings.given(Recorded), len(settings.files)
    recordings = (
        (file, file.recording, Span(file.path, given, tuple(file.receiver.channels), end=file.end))
        for file in files
    )
    file = ended = None
    reading = lru_cache(maxsize=1)(lambda file: Reading(partial(file.read, run)))
    with progress("decoding", count, "file", at_once=True) as bar:
        results = decode_recordings(workers, recordings, count)
        for (file, last), result in run.stop.until_requested(results):
            bar.advance(result.samples / (file.end or file.recording.sample_count or 1))
            if file is not ended:
                ended = file if last or result.error else None
                with run.failures.noted():
                    _report(file, result, run, reading(file), last)
            if run.frames_left == 0:
                break
    if file and file is not ended:
        file.finish(whole=False)


def _report(file: File, result: SpanResult, run: Run, read: Reading, last: bool) -> None:
    file.clip_to(run.clips)
    for frame in read(file.combine(result.frames)):
        file.report(run, frame)
        if run.frames_left == 0:
            break
    file.receiver.tally.add(result.tally)
    file.summary.samples += result.samples
    result.raise_error()
    if last:
        if not file.summary.decoded:  # the hints need samples, and only the workers read any
            file.summary.loudest.add(file.recording.read(0, STRETCH_SAMPLES))
        file.finish(whole=True)
        run.sinks.page.conclude(file.summary.hints)
