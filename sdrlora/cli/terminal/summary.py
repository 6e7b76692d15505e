"""The closing summary of a stream, and the hints that follow it if nothing decoded."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from sdrlora.arrays import Samples
from sdrlora.cli.terminal.console import progress, say
from sdrlora.cli.terminal.loudest import Loudest
from sdrlora.cli.terminal.remarks import Mistuning, clipping, interference, vanished, variants
from sdrlora.errors import SdrLoraError
from sdrlora.frame import Frame
from sdrlora.pipeline.receivers import ChannelReceiver
from sdrlora.recordings import Recording
from sdrlora.recordings.errors import NotARecording
from sdrlora.recordings.recording import Room, fresh_block
from sdrlora.source import Gap, Source, sample_count
from sdrlora.text import counted, without_passwords

if TYPE_CHECKING:
    from sdrlora.cli.terminal.looking import Looking


def with_progress(
    recording: Recording,
    count: int | None = None,
    room: Room = fresh_block,
    every_antenna: bool = False,
) -> Iterator[Samples | Gap]:
    """A recording's blocks, or `count` samples of them, with a progress bar if they take long."""
    total = min(filter(None, [recording.sample_count, count]), default=None)
    with progress(Path(recording.name).name, total, "S") as bar:
        for block in recording.blocks(0, count, room=room, every_antenna=every_antenna):
            yield block
            bar.advance(sample_count(block))


class Summary:
    def __init__(
        self,
        source: Source,
        receiver: ChannelReceiver,
        name: str | None = None,
        ppm: float | None = None,
    ) -> None:
        self.samples = 0
        self._source, self._receiver = source, receiver
        self._prefix = f"{name}: " if name else ""
        self._crcs: Counter[str] = Counter()
        self._variants: Counter[str | None] = Counter()
        self._cut: Frame | None = None  # a damaged frame that the recording ends in
        self._vanished = self._combined = 0
        self._early_bad_headers: int | None = None  # before the last samples were flushed
        self._tuning = Mistuning(ppm)
        self.hints: list[str] = []  # those that `close` gave
        self.loudest = Loudest(source)  # fed until a frame decodes

    @property
    def decoded(self) -> int:
        return self._crcs["ok"] + self._crcs["none"]

    def watch(self, blocks: Iterable[Samples | Gap]) -> Iterator[Samples | Gap]:
        for block in blocks:
            self.samples += sample_count(block)
            if not self.decoded:
                self.loudest.add(block)
            yield block
        self._early_bad_headers = self._receiver.tally.bad_headers

    def count(self, frame: Frame) -> None:
        if frame.crc == "bad":
            total = self._source.sample_count if isinstance(self._source, Recording) else None
            if frame.end_s > (total or self.samples) / self._source.rate:
                self._cut = frame
            else:
                self._vanished += frame.vanished
        elif not self.decoded:
            self.loudest = Loudest()
        self._crcs[frame.crc] += 1
        self._crcs["bad"] -= frame.mended  # it was counted then
        self._combined += frame.copies > 1
        self._variants[frame.variant] += 1
        self._tuning.count(frame)

    def close(self, looking: "Callable[[], Looking] | None" = None) -> None:
        """With `looking`, a file in which nothing decoded is searched for what would."""
        labels = {"ok": "ok", "bad": "bad", "none": "with no CRC"}
        parts = [f"{self._crcs[crc]:,} {label}" for crc, label in labels.items() if self._crcs[crc]]
        parts += [f"{self._combined:,} from copies combined"] * bool(self._combined)
        frames = counted(self._crcs.total(), "frame") + (f" ({', '.join(parts)})" if parts else "")
        say(f"{self._prefix}{frames} in {self.samples / self._source.rate:,.2f} s of signal")
        cut = bool(self._cut and not self._cut.implicit)
        bad = self._crcs["bad"]
        explained = self.decoded or (bad and bad == cut + self._vanished)
        for remark in chain(
            self._cut_short(),
            vanished(min(self._vanished, bad)),
            self._remarks() if explained else self._hints(looking),
        ):
            say(f"  {remark}")

    def _cut_short(self) -> Iterator[str]:
        if self._cut and isinstance(self._source, Recording):
            total = self._source.sample_count or self.samples
            missing_ms = 1e3 * (self._cut.end_s - total / self._source.rate)
            yield (
                f"the recording ends inside the frame at {self._cut.time_s:,.3f} s, "
                f"{missing_ms:,.1f} ms before its end: copy it again, or record for longer"
            )

    def _remarks(self) -> Iterator[str]:
        yield from clipping(self._receiver.tally.clipping)
        yield from interference(self._receiver.tally.interference(), self._source.center)
        places = {(channel.freq_hz, channel.offset_hz) for channel in self._receiver.channels}
        yield from self._tuning.advice(len(places))
        yield from variants(self._variants)

    def _hints(self, looking: "Callable[[], Looking] | None") -> Iterator[str]:
        from sdrlora.cli.terminal.hints import Failed, hints

        late = self._early_bad_headers == self._receiver.tally.bad_headers - 1
        failed = Failed(self._crcs["bad"], late and isinstance(self._source, Recording))
        for hint in hints(
            self._source, self._receiver, self.loudest, failed, looking and looking()
        ):
            self.hints.append(hint)
            yield hint


class Failures:
    """Of several files, one that fails is reported and the rest go on. A README is no failure."""

    def __init__(self, several: bool) -> None:
        self.status, self._several = 0, several

    @contextmanager
    def noted(self) -> Iterator[None]:
        try:
            yield
        except SdrLoraError as error:
            if not self._several:
                raise
            if isinstance(error, NotARecording):
                say(f"passed over {error.name}, which is {error.what}")
            else:
                say(f"sdrlora: {without_passwords(str(error))}")
                self.status = max(self.status, error.exit_status)

    def final_status(self, opened: bool) -> int:
        if not (opened or self.status):
            raise SdrLoraError("none of those files is a recording; name one, or a folder of them")
        return self.status
