"""Where one SoapySDR module's ways differ from the rest's. Each row is from the module's source."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from sdrlora.radios.driver import Ranges


@dataclass(frozen=True, kw_only=True)
class Quirks:
    receive_gain_db: float | None = None  # the defaults, where the usual ones would do harm
    send_gain_db: float | None = None
    top_receive_gain_db: float = math.inf  # the highest that works, where it lists more
    gain_is_reduction: bool = False  # so that the lowest is the loudest
    beyond_agc: Mapping[str, float] = field(default_factory=dict)  # stages it leaves, and gains
    filter_follows_rate: bool = False  # it takes the widest within the rate, and must keep that
    lists_absent_bias_tee: bool = False  # and fails even when told to switch it off
    rates: Ranges = ()  # what it takes, where it lists less
    takes_rates_between: bool = False  # those that it lists, which stay the ones to choose
    sustained_rate: float = 61.44e6  # the highest to choose unasked
    buffer_key: str | None = None  # the stream's argument that lengthens buffers too short
    forgets_on_timeout: bool = False  # what a call had moved, if it runs on into the next transfer
    calibrates: bool = False  # for each rate, filter and stream, unless told that it need not
    miscounts_time: bool = False  # so that its timestamps jump though nothing was lost


_BY_DRIVER_KEY = {
    # The 14 dB amplifier, which a strong signal destroys, comes on above 51 dB when receiving and
    # above 23 dB when sending. 48 is LNA 32 and VGA 16. Above 111 the module gives the VGA more
    # than it takes, and the VGA then stays as the last program left it.
    # It lists whole megahertz, but its clock synthesiser is fractional. Below 1.3 MS/s a
    # transfer outlasts our timeout, and release 0.3.3 would then drop or repeat samples.
    "hackrf": Quirks(
        receive_gain_db=48,
        send_gain_db=23,
        top_receive_gain_db=111,
        takes_rates_between=True,
        forgets_on_timeout=True,
    ),
    # 2 MS/s is really a low IF at 6 MS/s, which works only with a filter of 1.536 MHz or less.
    "sdrplay": Quirks(gain_is_reduction=True, filter_follows_rate=True),
    # The automatic gain works the LNA and the mixer. 8 is the middle of the VGA's steps.
    "airspy": Quirks(beyond_agc={"VGA": 8}),
    # The first bladeRF lists the bias tees of the second. Unasked, the module queues 131,072
    # samples, which is 4 ms at 30.72 MS/s.
    "bladerf": Quirks(lists_absent_bias_tee=True, buffer_key="buflen"),
    # A USRP B2xx lists fractions of its idle clock, 16 MHz, but sets that clock to suit the rate.
    "b200": Quirks(rates=[(31_250, 61.44e6)]),
    # A LimeSDR goes by its USB chip. A calibration is slow, and the transmitter's emits a tone.
    "fx3": Quirks(calibrates=True),
    "ft601": Quirks(calibrates=True),
    # It lists 61.44 MS/s, its USB carries about 5, and it reports no overflow.
    "plutosdr": Quirks(sustained_rate=4e6),
    # Releases 0.3.1 to 0.3.3 date each transfer by the bytes before it, not the samples.
    "rtlsdr": Quirks(miscounts_time=True),
}
NO_RADIOS = {"audio"}  # drivers: this one offers every sound card, and sorts before the others


def quirks_of(driver_key: str) -> Quirks:
    return _BY_DRIVER_KEY.get(driver_key.lower(), Quirks())
