"""What goes on the air, under which rules, and for whom."""

import re

from sdrlora import values
from sdrlora.phy import limits
from sdrlora.settings.model import Model, file, setting, switch
from sdrlora.settings.signal import Receiving, Signal
from sdrlora.settings.sources import Piped, Recorded, Tuner

MIN_DUTY_PERCENT = 0.001  # a hundredth of Europe's strictest limit
_RULES = "where and how much a radio may send"


def _span(value: object) -> tuple[float, float]:
    """From "902M-928M", or a pair of numbers."""
    try:
        ends = re.split(r"(?<![eE])-", value) if isinstance(value, str) else value
        low, high = map(values.hertz, ends)  # type: ignore[call-overload]
        if 1e6 <= low < high:
            return low, high
    except (ValueError, TypeError):
        pass
    raise values.Unfit("LOW-HIGH, like 902M-928M")


class Sending(Signal, title="the signal"):
    preamble: int | None = setting(limits.preamble, "N", "upchirps to send, 6 to 65535 (8)")


class Rules(Model, title=_RULES):
    allow: tuple[tuple[float, float], ...] | None = setting(
        values.Several(_span),
        "LOW-HIGH",
        "only these bands, like 902M-928M (the licence-free and amateur ones)",
    )
    duty_cycle: float | None = setting(
        values.number(
            f"a percentage from {MIN_DUTY_PERCENT:g} to 100",
            MIN_DUTY_PERCENT,
            100,
            read=lambda text: float(text.removesuffix("%")),
        ),
        "PERCENT",
        "most time on air in an hour (by the frequency and region)",
    )


class Paced(Model, title="several frames"):
    interval: float | None = setting(
        values.number("seconds, like 10", 0, values.MAX_S), "S", "seconds from start to start"
    )


class Answering(Rules, title=_RULES):
    """Of a radio that sends beside receiving, so that `gain` is the receiver's."""

    tx_gain: float | None = setting(
        values.decibels, "DB", "to send with (30 below the radio's highest)"
    )


class Calibrated(Answering, title=_RULES):
    """Of a gateway, whose server asks for a power."""

    tx_power: float | None = setting(
        values.number("dBm, like 27", -100, 60),
        "DBM",
        "what is radiated at that gain, so that a server can ask for less",
        needs="tx_gain",
        rare=True,
    )


class Timing(Model):
    timed: bool = setting(values.truth, None, None, False)  # keep time, for `send` with `at`


class RadioSettings(Tuner, Recorded, Piped, Rules, Paced, Timing):
    """The keywords of `open_radio`."""


class Sender(Model, title="the sender"):
    name: str | None = setting(values.text, "NAME", "its name, or as an amateur your call sign")
    node_file: str | None = file("where a Meshtastic node's key and number are kept", rare=True)


class ModemSettings(Sender, Answering, Receiving, Sending, title="the modem"):
    """The keywords of `open_modem`."""

    listen: str | None = setting(
        values.port, "[HOST:]PORT", "where clients connect (127.0.0.1, at the dialect's usual port)"
    )
    pty: str | None = file("or a serial port to make, for those that open only one")
    transmit: bool = switch("put the clients' packets on the air (only listen)")
    position_bits: tuple[str, ...] = setting(
        values.Several(str, commas=False),
        "[CHANNEL=]BITS",
        "how exactly a Meshtastic node tells its position: 0 for never, to 32 (13, about 3 km)",
        (),
    )
