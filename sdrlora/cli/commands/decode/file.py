"""One recording on its way through `decode`: its receiver, its summary and its annotations."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVarTuple

from sdrlora import recordings
from sdrlora.cli.commands.decode.settings import Settings
from sdrlora.cli.terminal.console import discard_if_closed, say
from sdrlora.cli.terminal.stopping import Stop
from sdrlora.cli.terminal.summary import Failures, Summary
from sdrlora.cli.wiring.outputs import Sinks
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.pipeline.pipeline import Sink, Tap
from sdrlora.pipeline.receivers import channels_in, new_pool, receiver_for
from sdrlora.protocols.selection import Selection
from sdrlora.receiver.combine.pool import Combiner

if TYPE_CHECKING:
    from sdrlora.cli.terminal.looking import Looking
    from sdrlora.station.clips import Clips

_Given = TypeVarTuple("_Given")


@dataclass(eq=False, repr=False)
class Run:
    """What all the files of one command share."""

    read: Callable[[Frame], Frame]
    sinks: Sinks
    stop: Stop
    failures: Failures
    frames_left: int | None  # of --count
    clips: "Clips | None"


class File:
    def __init__(
        self,
        settings: Settings,
        path: str,
        recording: recordings.Recording,
        labelled: bool,
        looking: "Callable[[], Looking]",
    ) -> None:
        self.path, self.label, self._looking = path, path if labelled else None, looking
        self.recording, self.end = recording, recording.samples_in(settings.duration)
        channels = channels_in(recording, Selection(settings))
        self.combine = Combiner(new_pool())
        try:
            self.receiver = receiver_for(
                recording, channels, antennas=recording.antennas, combine=self.combine
            )
        except SettingError as error:  # the receiver knows no file to name
            raise SettingError(f"{path}: {error}" if self.label else str(error)) from None
        self.summary = Summary(recording, self.receiver, self.label, settings.ppm or None)
        self._to_annotate: list[Frame] | None = [] if settings.annotate else None
        self._keep_clip: Sink = lambda frame: None
        if settings.annotate:
            recordings.check_annotatable(recording)

    def clip_to(self, clips: "Clips | None") -> Tap:
        """Returns the tap that this needs, unless the samples can be read again."""
        hold: Tap = iter
        if clips:
            recording = self.recording
            hold, self._keep_clip = clips.of(recording, self.receiver.channels, recording.antennas)
        return hold

    def read(self, run: Run, frame: Frame) -> Frame:
        """Each file has a clock of its own, so to the reader it is a radio of its own."""
        if self.label is None:
            return run.read(frame)
        return replace(run.read(replace(frame, radio=self.label)), radio=frame.radio)

    def report(self, run: Run, frame: Frame) -> None:
        self._despite_closed_pipe(run.sinks.send, frame, self.label)
        run.frames_left = run.frames_left and run.frames_left - (not frame.mended)
        self.summary.count(frame)
        self._keep_clip(frame)
        if self._to_annotate is not None:
            self._to_annotate.append(frame)

    def finish(self, whole: bool) -> None:
        self._despite_closed_pipe(
            self.summary.close, self._looking if whole and not self.end else None
        )
        if self.end and not self.summary.decoded:
            self._despite_closed_pipe(say, "  `duration` ended it early: a frame may lie later")
        if not whole or self._to_annotate is None:
            return
        if self.summary.decoded:
            note = f"annotated {recordings.annotate_recording(self.recording, self._to_annotate)}"
        else:  # a slip in the flags must not erase what an earlier run found
            note = f"no good frame, so nothing is annotated and {self.path}'s metadata is untouched"
        self._despite_closed_pipe(say, note)

    def _despite_closed_pipe(self, write: Callable[[*_Given], None], *given: *_Given) -> None:
        """Annotations are still wanted when `head` has had its lines."""
        try:
            write(*given)
        except BrokenPipeError:
            if self._to_annotate is None:
                raise
            discard_if_closed()
