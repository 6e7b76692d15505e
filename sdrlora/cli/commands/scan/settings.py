"""What `scan` can be asked for."""

from sdrlora.cli.wiring.outputs import Reporting
from sdrlora.settings.model import operand
from sdrlora.settings.signal import Band
from sdrlora.settings.sources import Configured, Recorded, Stopping, Tuner


class Settings(Configured, Recorded, Tuner, Band, Reporting, Stopping):
    file: str | None = operand("FILE", "a recording; - is standard input", "?")
