"""One recording on its way through `decode`: its receiver, its summary and its annotations."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVarTuple

from sdrlora import recordings
from sdrlora.cli.flags import options
from sdrlora.cli.flags.outputs import Outputs
from sdrlora.cli.terminal.console import discard_if_closed, say
from sdrlora.cli.terminal.summary import Summary
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.pipeline.receivers import receiver_for

if TYPE_CHECKING:
    from sdrlora.cli.terminal.looking import Looking

_Given = TypeVarTuple("_Given")


class File:
    def __init__(
        self,
        args: argparse.Namespace,
        path: str,
        recording: recordings.Recording,
        labelled: bool,
        looking: "Callable[[], Looking]",
    ) -> None:
        self.path, self.label, self._looking = path, path if labelled else None, looking
        self.recording = recording
        channels = options.channels_for(args, recording)
        try:
            self.receiver = receiver_for(recording, channels)
        except SettingError as error:  # the receiver knows no file to name
            raise SettingError(f"{path}: {error}" if self.label else str(error)) from None
        self.summary = Summary(recording, self.receiver, self.label)
        self._to_annotate: list[Frame] | None = [] if args.annotate else None
        if args.annotate:
            recordings.check_annotatable(recording)

    def report(self, outputs: Outputs, frame: Frame) -> None:
        self._despite_closed_pipe(outputs.send, frame, self.label)
        self.summary.count(frame)
        if self._to_annotate is not None:
            self._to_annotate.append(frame)

    def finish(self, whole: bool) -> None:
        self._despite_closed_pipe(self.summary.close, self._looking if whole else None)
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
