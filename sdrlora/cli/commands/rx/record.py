"""rx --record: the samples saved as they pass, with each frame marked."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path
from typing import Any, Self

from sdrlora.arrays import Samples
from sdrlora.cli.commands.rx.radios import StationRadio
from sdrlora.cli.commands.rx.settings import Settings
from sdrlora.cli.terminal.console import say
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.frame import Frame
from sdrlora.outputs.rolling import dated, is_pattern, made_room_for
from sdrlora.radios.stream import Stream
from sdrlora.recordings import Recording, RecordingWriter, create_recording
from sdrlora.recordings.errors import failing_to
from sdrlora.source import Gap, sample_count

_LATE_S = 30.0  # a file stays open so long after its end, for the frames that began in it


class Recorder:
    """Does nothing without a `pattern`. A full disk ends the recording, but not the reception."""

    def __init__(self, settings: Settings, pattern: str | None) -> None:
        self.failed = False
        self._settings, self._pattern = settings, pattern
        self._named: Path | None = None  # by the pattern, for the latest file
        self._files: list[tuple[int, RecordingWriter]] = []  # each after its first sample
        self._at = 0

    def begin(self, stream: Stream) -> None:
        """Begin a file, if the pattern gives a new name."""
        if self._pattern is not None and (named := dated(self._pattern)) != self._named:
            self._files.append((self._at, self._create(named, self._pattern, stream)))
            self._named = named

    def watch(self, stream: Stream, blocks: Iterable[Samples | Gap]) -> Iterator[Samples | Gap]:
        for block in blocks:
            if self._pattern is not None and not self.failed:
                with self._surviving():
                    self.begin(stream)
                    _, writer = self._files[-1]
                    writer.skip(block.samples) if isinstance(block, Gap) else writer.write(block)
                    self._at += sample_count(block)
                    settled = self._at - _LATE_S * stream.rate
                    while len(self._files) > 1 and self._files[1][0] < settled:
                        self._files.pop(0)[1].close()
            yield block

    def annotate(self, frame: Frame) -> None:
        for first, writer in reversed(self._files):
            if first <= frame.sample:
                with self._surviving():
                    writer.annotate(replace(frame, sample=frame.sample - first))
                return

    def _create(self, path: Path, pattern: str, stream: Stream) -> RecordingWriter:
        settings, replayed, start = self._settings, stream.recording, stream.start
        if replayed and _replaces(path, replayed):
            raise SettingError(
                f"{path} is the recording being replayed; give `record` another name"
            )
        if is_pattern(pattern):  # a service that restarts must neither fail nor overwrite
            with failing_to(f"write {path}"):
                path = _unused(made_room_for(path, pattern))
        if start and self._at:
            start = (
                datetime.now(UTC) if stream.live else start + timedelta(0, self._at / stream.rate)
            )
        # 16 bits hold all that a radio's converter gives, in half the room of floats.
        usual = "cs16" if ".sigmf" in path.name.lower() else None
        format = None if replayed else settings.format or usual
        return create_recording(
            path,
            rate=stream.rate,
            center=stream.center,
            start=start,
            format=format,
            force=settings.force,
            antennas=stream.antennas,
        )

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
        for _, writer in self._files:
            with self._surviving():
                writer.__exit__(*failure)


@contextmanager
def recorders_for(radios: Sequence[StationRadio]) -> Iterator[list[Recorder]]:
    """Radios that were given one name each add their own to it."""
    given = [radio.settings.record for radio in radios]
    with ExitStack() as stack:
        recorders = []
        for radio, name in zip(radios, given, strict=True):
            if name in ("", "-"):
                raise SettingError("`record` needs a file's name, like capture.sigmf-meta")
            if name and not Path(name).suffix:
                name += ".sigmf-meta"
            if name and given.count(radio.settings.record) > 1:
                name = str(_with(Path(name), "-" + re.sub(r"\W+", "-", radio.name)))
            recorders.append(stack.enter_context(Recorder(radio.settings, name)))
            if radio.stream:
                recorders[-1].begin(radio.stream)
        yield recorders


def _with(path: Path, addition: str) -> Path:
    """Before its extension, which may be like .sigmf.gz."""
    return path.with_name(re.sub(r"(\.sigmf.*|\.[^.]*)$", lambda end: addition + end[0], path.name))


def _unused(path: Path) -> Path:
    names = (_with(path, f"-{number}") if number > 1 else path for number in count(1))
    return next(name for name in names if not any(half.exists() for half in _written(name)))


def _written(path: Path) -> list[Path]:
    is_pair = ".sigmf-" in path.suffix.lower()
    return [path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")] if is_pair else [path]


def _replaces(path: Path, replayed: Recording) -> bool:
    source = replayed.layout.path
    return source is not None and any(p.exists() and p.samefile(source) for p in _written(path))
