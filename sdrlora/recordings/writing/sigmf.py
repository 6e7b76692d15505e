"""Writes SigMF. The pair on disk is a valid recording at every moment."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from sdrlora import __version__
from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.recordings.files import Output, refuse_to_replace
from sdrlora.recordings.layout import ENDLESS, Run, StreamInfo
from sdrlora.recordings.names import DATA, META, with_ending
from sdrlora.recordings.sample_types import SampleType
from sdrlora.recordings.sigmf.entries import (
    GENERATOR,
    SIGMF_VERSION,
    annotation_entry,
    capture_entry,
    stored_span,
)
from sdrlora.recordings.sigmf.live_metadata import LiveMetadata
from sdrlora.recordings.writing.writer import RecordingWriter


class SigmfWriter(RecordingWriter):
    def __init__(
        self, base: Path, kind: SampleType, info: StreamInfo, force: bool, antennas: int
    ) -> None:
        assert info.rate is not None
        self._rate, self._info = float(info.rate), info
        self._meta_path, self._data_path = with_ending(base, META), with_ending(base, DATA)
        self._meta_claim = Output(self._meta_path, force)
        self._meta_claim.close()
        try:
            if not self._meta_claim.is_file:
                raise SettingError(f"{self._meta_path} is not a plain file; choose another name")
            super().__init__(self._data_path, kind, force, antennas)
        except BaseException:
            self._meta_claim.withdraw()
            raise
        self.path = self._meta_path
        self._runs = [Run(0, 0, 0, ENDLESS)]  # the last is still growing
        self._lost = 0  # since the last samples

    def skip(self, n_lost: int) -> None:
        super().skip(n_lost)
        self._lost += int(n_lost)

    def annotate(self, frame: Frame) -> None:
        with self._writing():
            span = stored_span(frame, self._rate, self._runs)
            # A frame may be marked ahead of its samples, but not once they can no longer come.
            if span.start < self._stored or self._failed:
                span = range(span.start, min(span.stop, self._stored))
            if span:
                entry = annotation_entry(frame, span, self._info.center)
                self._metadata.add("annotations", entry, replaces=frame.mended)

    def _begin(self) -> None:
        fields = {
            "core:datatype": self._kind.sigmf_name,
            "core:sample_rate": self._rate,
            "core:version": SIGMF_VERSION,
            "core:recorder": f"{GENERATOR} {__version__}",
        }
        if self._antennas > 1:
            fields["core:num_channels"] = self._antennas
        self._metadata = LiveMetadata(self._meta_path, fields)
        self._add_capture(0)

    def _before_samples(self) -> None:
        """A capture begins with the first samples after a loss, however many skips it took."""
        if self._lost:
            last = replace(self._runs[-1], count=self._stored - self._runs[-1].stored)
            first = last.end + self._lost
            self._add_capture(first)
            byte = self._stored * self._sample_bytes
            self._runs[-1:] = [last, Run(first, self._stored, byte, ENDLESS)]
            self._lost = 0

    def _add_capture(self, first: int) -> None:
        start = self._info.start
        time = start + timedelta(seconds=first / self._rate) if start else None
        entry = capture_entry(self._stored, self._info.center, time)
        self._metadata.add("captures", entry | {"core:global_index": first})

    def _finish(self) -> None:
        self._metadata.close()

    def _withdraw(self) -> None:
        super()._withdraw()
        self._meta_claim.withdraw()


def unpacked_base(archive: Path, ending: str) -> Path:
    return Path(f"{str(archive)[: -len(ending)]}.unpacked")


class ArchiveWriter(SigmfWriter):
    """Records a pair and packs it on closing. If that cannot happen, the pair remains."""

    def __init__(
        self,
        path: Path,
        ending: str,
        kind: SampleType,
        info: StreamInfo,
        force: bool,
        antennas: int,
    ) -> None:
        if not force:
            refuse_to_replace(path)
        if path.exists() and not path.is_file():
            raise SettingError(f"{path} is not a plain file; choose another name")
        super().__init__(unpacked_base(path, ending), kind, info, force, antennas)
        self.path = self._archive = path
        self._ending = ending

    def _finish(self) -> None:
        from sdrlora.recordings.sigmf.archive import pack_archive

        super()._finish()
        pack_archive(self._archive, self._ending, self._meta_path, self._data_path)
        self._output.close()
        self._meta_path.unlink()
        self._data_path.unlink()
