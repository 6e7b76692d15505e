"""A frame that repeats on the stand-ins' air, and rx aimed at it."""

from tests.commands import sdrlora
from tests.radios.standins.air import PATIENCE_S

FREQ, PERIOD_S = 868.1e6, 0.3
LISTEN = {"freq": FREQ, "sf": 7, "duration": PATIENCE_S}


def rx(standin, *flags):
    limit = () if "--duration" in flags else ("--duration", PATIENCE_S)
    return sdrlora("rx", "--device", standin.device, "--json", *limit, *flags)
