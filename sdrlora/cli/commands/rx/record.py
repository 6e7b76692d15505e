"""rx --record: the samples saved as they pass, with each frame marked."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from sdrlora.arrays import Samples
from sdrlora.cli.terminal.console import say
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.frame import Frame
from sdrlora.recordings import Recording, RecordingWriter, create_recording
from sdrlora.settings.model import file
from sdrlora.settings.outputs import OUTPUTS, Outputs
from sdrlora.settings.sources import Sampling
from sdrlora.source import Gap, Source


class Recordable(Sampling, Outputs, title=OUTPUTS):
    record: str | None = file("save the samples as SigMF, with each frame annotated")


class Recorder:
    """Does nothing without --record. A full disk ends the recording, but not the reception."""

    def __init__(self, settings: Recordable, source: Source, replayed: Recording | None) -> None:
        self.failed = False
        self._writer = None if settings.record is None else _create(settings, source, replayed)

    def watch(self, blocks: Iterable[Samples | Gap]) -> Iterator[Samples | Gap]:
        for block in blocks:
            if self._writer and not self.failed:
                with self._surviving():
                    if isinstance(block, Gap):
                        self._writer.skip(block.samples)
                    else:
                        self._writer.write(block)
            yield block

    def annotate(self, frame: Frame) -> None:
        if self._writer:
            with self._surviving():
                self._writer.annotate(frame)

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except SdrLoraError as error:
            if not self.failed:
                say(f"sdrlora: {error} (the recording ends here)")
            self.failed = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        if self._writer:
            with self._surviving():
                self._writer.__exit__(*failure)


def _create(settings: Recordable, source: Source, replayed: Recording | None) -> RecordingWriter:
    if not settings.record or settings.record == "-":
        raise SettingError("`record` needs a file's name, like capture.sigmf-meta")
    name = settings.record if Path(settings.record).suffix else f"{settings.record}.sigmf-meta"
    if replayed is None:
        # 16 bits hold all that a radio's converter gives, in half the room of floats.
        format = settings.format or ("cs16" if ".sigmf" in name.lower() else None)
    elif _replaces(Path(name), replayed):
        raise SettingError(f"{name} is the recording being replayed; give `record` another name")
    else:
        format = None
    return create_recording(
        name,
        rate=source.rate,
        center=source.center,
        start=source.start,
        format=format,
        force=settings.force,
    )


def _replaces(path: Path, replayed: Recording) -> bool:
    source = replayed.layout.path
    written = (
        [path, path.with_suffix(".sigmf-data")] if ".sigmf-" in path.suffix.lower() else [path]
    )
    return source is not None and any(
        target.exists() and target.samefile(source) for target in written
    )
