"""`sdrlora gateway`: `rx`, whose first radio also sends the network server's downlinks."""

from typing import Self

from sdrlora.cli.commands import rx
from sdrlora.cli.commands.rx.radios import StationRadio
from sdrlora.cli.terminal.console import say
from sdrlora.errors import SettingError
from sdrlora.gateway.downlinks import Downlinks
from sdrlora.gateway.region import Region
from sdrlora.radios.driver import CannotTime
from sdrlora.settings.sending import Calibrated, Timing


class Settings(rx.Settings, Calibrated, Timing):
    def groups(self) -> list[list[Self]]:
        groups = super().groups()
        groups[0][0] = groups[0][0].but(timed=True)
        return groups


def run(settings: Settings) -> int:
    if not settings.forward:
        raise SettingError("a gateway needs a network server; give `forward` and `gateway_id`")
    made: list[Downlinks] = []

    def downlinks_of(first: StationRadio) -> Downlinks:
        region, name = Region(first.selection.presets, first.channels), first.settings.name
        gain, power_dbm = settings.tx_gain, settings.tx_power
        made.append(Downlinks(lambda: first.radio, name, region, gain, say, power_dbm))
        return made[0]

    try:
        status = rx.run(settings, downlinks_of)
    except CannotTime as error:
        raise SettingError(f"{error}; to pass on uplinks alone, use sdrlora rx --forward") from None
    say(made[0].summary())
    return status
