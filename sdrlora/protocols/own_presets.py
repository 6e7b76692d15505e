"""Presets that the user defines, as a listener to satellites does."""

from collections.abc import Mapping
from typing import Any

from sdrlora.channel import make_channels
from sdrlora.errors import SettingError
from sdrlora.protocols.preset import OWN, Preset
from sdrlora.settings.signal import OwnPreset


def own_preset(name: str, keywords: Mapping[str, Any]) -> Preset:
    try:
        settings = OwnPreset(**keywords)
        if settings.freq is None or settings.given().keys() & {"preset", "offset"}:
            raise SettingError("it needs a freq, and can have no offset or preset of its own")
        channels = tuple(make_channels(settings))
    except SettingError as error:  # its keys are not the command's flags
        raise SettingError(f"the preset {name}: {str(error).replace('`', '')}") from None
    sending = {k: v for k, v in settings.given().items() if k in ("cr", "crc", "preamble")}
    return Preset(protocol=OWN, summary=name, channels=channels, sending=sending)
