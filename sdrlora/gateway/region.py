"""A gateway answers in the band where it listens.

The usual bands are each open somewhere in the world, and leave the choice to whoever types the
frequency. Here a server chooses it, and one with the wrong frequency plan asks for another
continent's.
"""

from collections.abc import Sequence
from dataclasses import replace

from sdrlora.channel import Channel
from sdrlora.errors import SettingError
from sdrlora.protocols.preset import Band, Preset
from sdrlora.transmit.bands import LICENCE_FREE
from sdrlora.transmit.policy import Policy
from sdrlora.units import format_hz


class Region:
    def __init__(self, presets: Sequence[Preset], channels: Sequence[Channel]) -> None:
        self._presets = presets
        heard = [Band.around(c.freq_hz, c.bw) for c in channels if c.freq_hz]
        bands = *LICENCE_FREE, *(band for preset in presets for band in preset.bands)
        self._bands = [band for band in bands if any(map(band.holds, heard))]

    def policy_for(self, channel: Band, radios_own: Policy) -> Policy:
        """Raises SettingError for a channel in another band, unless `allow` names the bands."""
        confined = self._bands and radios_own.allowed is None
        if confined and not any(band.holds(channel) for band in self._bands):
            raise SettingError(
                f"{format_hz(channel.center_hz)} is outside the band in which this gateway "
                "listens; check its frequency plan on the server, or give `allow`"
            )
        return replace(radios_own, presets=self._presets)
