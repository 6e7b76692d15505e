"""An SDR's levels are not calibrated, but servers need dBm."""

import math

from sdrlora.frame import Frame

_NOISE_DBM_PER_HZ = -174 + 6  # thermal noise and a 6 dB noise figure


def estimated_rssi_dbm(frame: Frame) -> int:
    """Signal and noise together, as a LoRa chip with this SNR would measure them."""
    return round(_NOISE_DBM_PER_HZ + 10 * math.log10(frame.bw * (1 + 10 ** (frame.snr_db / 10))))
