"""The clips that a command's settings ask for."""

from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING

from sdrlora import values
from sdrlora.settings.model import Model, setting
from sdrlora.settings.outputs import OUTPUTS

if TYPE_CHECKING:
    from sdrlora.station.clips import Clips


class Clipped(Model, title=OUTPUTS):
    clips: str | None = setting(
        values.path, "DIR", "save each frame's channel as a small recording", path_after=""
    )
    clips_limit: float = setting(
        values.size, "SIZE", "of that folder; the oldest go (1G)", 1e9, needs="clips", rare=True
    )


def clips_from(settings: Clipped, live: bool) -> AbstractContextManager["Clips | None"]:
    if settings.clips is None:
        return nullcontext()
    from sdrlora.station.clips import Clips

    return Clips(settings.clips, settings.clips_limit, live)
