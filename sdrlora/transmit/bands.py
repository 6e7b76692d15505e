"""Where a station may send, and for what share of the time."""

from collections.abc import Iterable
from functools import cache

from sdrlora.protocols.preset import OWN, Band, Preset
from sdrlora.settings.signal import Mesh


def _bands(*rows_mhz: tuple[float, ...]) -> tuple[Band, ...]:
    return tuple(Band(round(1e6 * low), round(1e6 * high), *rest) for low, high, *rest in rows_mhz)


# Each is open in at least one of the ITU's three regions. China's 470 to 510 MHz is television
# elsewhere, so only its presets open it.
LICENCE_FREE = _bands(
    (13.553, 13.567),
    (26.957, 27.283),
    (40.66, 40.7),
    (169.4, 169.475),
    (433.05, 434.79),
    (863, 870),
    (902, 928),
    (2400, 2483.5),
    (5725, 5875),
)
# From 10 m to 5 cm. Below that, no band admits a signal as wide as LoRa's. 220 to 222 MHz is land
# mobile in the USA, so only Meshtastic's region opens it.
AMATEUR = _bands(
    (28, 29.7),
    (50, 54),
    (70, 70.5),
    (144, 148),
    (222, 225),
    (420, 450),
    (1240, 1300),
    (2300, 2450),
    (3300, 3500),
    (5650, 5925),
)
# ETSI EN 300 220-2, in percent. Between its sub-bands lie alarms' channels, which get the least.
DUTY_LIMITS = _bands(
    (169.4, 169.475, 1),
    (433.05, 434.79, 10),
    (863, 865, 0.1),
    (865, 868, 1),
    (868, 868.6, 1),
    (868.6, 868.7, 0.1),
    (868.7, 869.2, 0.1),
    (869.2, 869.4, 0.1),
    (869.4, 869.65, 10),
    (869.65, 869.7, 0.1),
    (869.7, 870, 1),
)


def channels_of(presets: Iterable[Preset]) -> list[Band]:
    """Of the networks. That the user has defined a preset does not make its frequency free."""
    channels = (c for preset in presets if preset.protocol != OWN for c in preset.channels)
    return [Band.around(channel.freq_hz, channel.bw) for channel in channels if channel.freq_hz]


@cache
def every_presets_channels() -> list[Band]:
    from sdrlora.protocols.catalogue import catalogue

    return channels_of(make(Mesh()) for make in catalogue().values())
