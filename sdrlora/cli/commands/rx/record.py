"""rx --record: the samples saved as they pass, with each frame marked."""

import errno
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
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
from sdrlora.recordings import RecordingWriter, create_recording
from sdrlora.recordings.errors import failing_to
from sdrlora.recordings.sidecars import identities_of, identity
from sdrlora.recordings.writing.creating import files_written
from sdrlora.source import Gap, sample_count
from sdrlora.station.disk import SAMPLES_RESERVES, room_at

_LATE_S = 30.0  # a file stays open so long after its end, for the frames that began in it
_RETRY_S = 5.0  # between looks for room on a disk that was full


class Recorder:
    """Does nothing without a `pattern`.

    A full disk ends the recording, but not the reception. One that rolls over leaves room for the
    station's other files, and goes on in a new file once there is more.
    """

    def __init__(self, settings: Settings, pattern: str | None) -> None:
        self.failed = False  # at any time, so some samples are missing
        self._settings, self._pattern = settings, pattern
        self._named: Path | None = None  # by the pattern, for the latest file
        # Each after its first sample. None stands for a stretch that is in no file.
        self._files: list[tuple[int, RecordingWriter | None]] = []
        self._at = 0
        self._tried_at: int | None = None  # while the recording is stopped

    def begin(self, stream: Stream) -> None:
        """Begin a file, if the pattern gives a new name."""
        if self._pattern is not None and (named := dated(self._pattern)) != self._named:
            self._files.append((self._at, self._create(named, self._pattern, stream)))
            self._named = named

    def watch(self, stream: Stream, blocks: Iterable[Samples | Gap]) -> Iterator[Samples | Gap]:
        for block in blocks:
            if self._pattern is not None:
                self._record(block, self._pattern, stream)
            yield block

    def _record(self, block: Samples | Gap, pattern: str, stream: Stream) -> None:
        retry = _RETRY_S * stream.rate if is_pattern(pattern) else math.inf
        reached = self._at  # a write that fails may have stored some of its block
        if self._tried_at is None:
            with self._surviving():
                if is_pattern(pattern):
                    _require_room(pattern, SAMPLES_RESERVES)
                self.begin(stream)
                _, writer = self._files[-1]
                assert writer is not None
                reached += sample_count(block)
                writer.skip(block.samples) if isinstance(block, Gap) else writer.write(block)
        elif self._at - self._tried_at >= retry and not isinstance(block, Gap):
            self._tried_at = self._at
            with suppress(SdrLoraError, OSError):  # it has been said
                self._resume(block, pattern, stream)
        self._at += sample_count(block)
        if self._tried_at is not None and self._files and self._files[-1][1]:
            self._files.append((reached, None))
        while len(self._files) > 1 and self._files[1][0] < self._at - _LATE_S * stream.rate:
            if writer := self._files.pop(0)[1]:
                with self._surviving():
                    writer.close()

    def _resume(self, block: Samples, pattern: str, stream: Stream) -> None:
        """Only with room to spare, lest it stop again at once. A failed attempt leaves no file."""
        _require_room(pattern, SAMPLES_RESERVES + 1)
        writer = self._create(named := dated(pattern), pattern, stream)
        assert writer.path is not None
        try:
            writer.write(block)
        except SdrLoraError:
            with suppress(SdrLoraError):
                writer.close()
            for file in files_written(writer.path):
                file.unlink(missing_ok=True)
            raise
        self._files.append((self._at, writer))
        self._named, self._tried_at = named, None
        say(f"the recording goes on in {writer.path}")

    def annotate(self, frame: Frame) -> None:
        for first, writer in reversed(self._files):
            if first <= frame.sample:
                if writer:
                    with self._surviving():
                        writer.annotate(replace(frame, sample=frame.sample - first))
                return

    def _create(self, path: Path, pattern: str, stream: Stream) -> RecordingWriter:
        settings, replayed, start = self._settings, stream.recording, stream.start
        source = replayed.layout.path if replayed else None
        if source and identities_of(str(source)) & set(map(identity, files_written(path))):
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
            if self._tried_at is None:
                rolls = is_pattern(self._pattern or "")
                fate = "stops until it can be written again" if rolls else "ends here"
                say(f"sdrlora: {error} (the recording {fate})")
                self.failed, self._tried_at = True, self._at

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        for _, writer in self._files:
            if writer:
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


def _require_room(pattern: str, reserves: int) -> None:
    with failing_to(f"write {pattern}"):
        if room_at(next(filter(Path.exists, Path(pattern).parents)), reserves) < 0:
            raise OSError(errno.ENOSPC, "the disk is nearly full")


def _with(path: Path, addition: str) -> Path:
    """Before its extension, which may be like .sigmf.gz."""
    return path.with_name(re.sub(r"(\.sigmf.*|\.[^.]*)$", lambda end: addition + end[0], path.name))


def _unused(path: Path) -> Path:
    names = (_with(path, f"-{number}") if number > 1 else path for number in count(1))
    return next(name for name in names if not any(half.exists() for half in files_written(name)))
