"""What `check` can be asked for."""

from typing import Literal

from sdrlora import values
from sdrlora.settings.model import Model, setting, switch
from sdrlora.settings.sending import Answering
from sdrlora.settings.signal import Listening
from sdrlora.settings.sources import RADIO, Configured, Recorded, Tuner


class _Check(Model, title="the check"):
    duration: float = setting(values.seconds, "S", "listen for frames for S seconds (20)", 20.0)
    json: bool = switch("one JSON object, of the findings and the figures")
    transmit: bool = switch("send one frame at the lowest power, and read it back")


class _Sending(Answering, title=Answering.declared["tx_gain"].title):
    tx_gain: float | None = setting(
        values.decibels, "DB", "to send with (1 above the radio's lowest)", needs="transmit"
    )


class _Radio(Tuner, title=RADIO):
    gain: float | Literal["auto"] | None = setting(
        values.or_word(values.decibels, "auto"), "DB", "in dB, or auto (try each, and choose)"
    )


class Settings(Configured, _Check, _Radio, Recorded, Listening, _Sending):
    pass
