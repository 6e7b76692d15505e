"""How the SX128x, Semtech's radio for 2.4 GHz, differs from the others."""

from sdrlora.errors import SettingError
from sdrlora.phy.bandwidths import AT_2_4_GHZ, chip_bandwidth
from sdrlora.units import format_hz

NAME = "sx128x"
USUAL_BANDWIDTH = 812.5e3  # LoRaWAN's, ExpressLRS's, and that of Meshtastic's default


def bandwidth(typed: float) -> float:
    """The true one, which its drivers round to 200k, 400k, 800k and 1600k."""
    if (true := chip_bandwidth(typed)) not in AT_2_4_GHZ:
        raise SettingError(
            f"an SX128x has no bandwidth of {format_hz(typed)}; give `bw` 203k, 406k, 812k or 1625k"
        )
    return true


def ldro(sf: int) -> bool:
    """It has no setting for this. The rule is inferred from its driver's time on air."""
    return sf >= 11


def sweeps_down(invert_iq: bool) -> bool:
    """What it calls standard IQ is what the others call inverted."""
    return not invert_iq
