"""What `tx` can be asked for."""

from functools import cached_property
from typing import Any

from sdrlora import values
from sdrlora.errors import SettingError
from sdrlora.protocols.preset import Preset
from sdrlora.protocols.selection import find_presets, frame_settings, only
from sdrlora.settings.model import Model, file, setting, switch
from sdrlora.settings.sending import Paced, Rules, Sender, Sending
from sdrlora.settings.signal import Keyed
from sdrlora.settings.sources import Configured, Device, Sampling


class _Payload(Model, title="the payload (default: a frame a line from standard input)"):
    payload: str | None = setting(values.text, "TEXT", "up to 255 bytes of text")
    payload_hex: str | None = setting(
        values.text, "HEX", "or of hex; - reads a line of hex for each frame", excludes=("payload",)
    )
    text: str | None = setting(
        values.text,
        "TEXT",
        "or a message that the stations of --preset meshtastic, meshcore or aprs read",
        excludes=("payload", "payload_hex"),
    )
    to: str | None = setting(
        values.text, "NAME", "its channel (the primary), or APRS station (all)", needs="text"
    )


class _Repeats(Paced, title="several frames"):
    repeat: int = setting(values.whole(1), "N", "send each N times (1)", 1)


class _File(Model, title="a file, in place of a radio (default: a new SigMF recording)"):
    out: str | None = file(
        ".sigmf-meta, .wav, .cf32, .cs16, .cs8, .cu8, or - for a pipe",
        flags={"-o": True, "--out": True},
    )
    force: bool = switch("replace FILE if it exists")


class Settings(
    Configured, _Payload, Sender, Keyed, _Repeats, Device, Rules, _File, Sampling, Sending
):
    @cached_property
    def network(self) -> Preset | None:
        if len(presets := find_presets(self)) > 1:
            raise SettingError("a frame is sent with one `preset`; give a single name")
        return presets[0].for_sending() if presets else None

    @cached_property
    def of_frame(self) -> dict[str, Any]:
        return frame_settings(self, self.network, self.freq or ())

    @property
    def freq_hz(self) -> float | None:
        """The radio frequency to send on, if the user named one or a preset that has only one."""
        if self.freq is not None:
            return only("freq", self.freq)
        if self.network is None or self.network.regions or self.offset is not None:
            return None
        return self.network.channels[0].freq_hz if len(self.network.channels) == 1 else None
