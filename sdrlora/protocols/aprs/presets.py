"""The channel that LoRa-APRS trackers and gateways use unless told otherwise."""

from sdrlora.channel import Channel
from sdrlora.protocols import SYNC_WORDS
from sdrlora.protocols.preset import Band, Preset

PRESET = Preset(
    protocol="aprs",
    summary="LoRa-APRS",
    channels=(Channel(freq_hz=433_775_000.0, sfs=(12,), sync_word=SYNC_WORDS["aprs"]),),
    sending={},
    bands=(Band(430e6, 440e6),),  # amateurs have no duty cycle
    amateur=True,
)
