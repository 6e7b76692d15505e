"""What `decode` can be asked for."""

from sdrlora.cli.wiring.clips import Clipped
from sdrlora.cli.wiring.outputs import Reporting
from sdrlora.settings.model import operand, switch
from sdrlora.settings.signal import Receiving
from sdrlora.settings.sources import Configured, Recorded, Sharing, Stopping


class Settings(
    Configured, Recorded, Receiving, Reporting, Clipped, Stopping, Sharing, title="archives"
):
    files: tuple[str, ...] = operand("FILE", "recordings or folders; - is a pipe", "+")
    annotate: bool = switch("add the frames to SigMF metadata", excludes=("duration", "count"))

    @property
    def is_spread(self) -> bool:
        return (self.jobs or 1) > 1 or self.scheduler is not None
