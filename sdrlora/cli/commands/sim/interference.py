"""`sim per --interference`: signals that are not LoRa, at levels over the frame's."""

from dataclasses import dataclass

from sdrlora import values
from sdrlora.errors import SettingError
from sdrlora.settings.model import Model, setting
from sdrlora.sim import Interference
from sdrlora.sim.channels import MAX_DB
from sdrlora.sim.emitters import EMITTERS
from sdrlora.units import flag_hz, format_hz

NONE = "none"


@dataclass(frozen=True)
class InterfererFlag:
    """One KIND[:DB][@HZ]. It keeps its level over the frame while the SNR is swept."""

    kind: str
    power_db: float
    offset_hz: float | None

    def at(self, snr_db: float) -> Interference:
        inr_db = snr_db + self.power_db
        if abs(inr_db) > MAX_DB:
            raise SettingError(
                f"{self.kind} would be {inr_db:g} dB over the noise; keep --snr plus the level in "
                f"--interference from -{MAX_DB} to {MAX_DB} dB"
            )
        return Interference(self.kind, inr_db, offset_hz=self.offset_hz)


Mix = tuple[InterfererFlag, ...]  # all on the air at once


class Interfered(Model, title="interference that is not LoRa (default: none)"):
    interference: tuple[str, ...] = setting(
        values.Several(values.text, commas=False),
        "KIND[:DB][@HZ],...",
        f"all at once, like carrier:40@12k,impulses:60; the kinds are {', '.join(EMITTERS)}. "
        "DB is over the signal's power (0), HZ from the channel's middle (random). "
        f"Repeat the flag for more curves, with {NONE} for a clean one",
        (),
    )

    @property
    def mixes(self) -> list[Mix]:
        """One for each curve."""
        typed = self.interference or [NONE]
        return list(dict.fromkeys(values.checked("interference", text, _mix) for text in typed))


def _mix(text: str) -> Mix:
    parts = [part.strip() for part in text.lower().split(",")]
    return () if parts == [NONE] else tuple(map(_source, parts))


def _source(text: str) -> InterfererFlag:
    rest, at, offset = text.partition("@")
    kind, colon, level = rest.partition(":")
    return InterfererFlag(
        values.one_of(*EMITTERS)(kind),
        values.decibels(level) if colon else 0.0,
        values.hertz(offset) if at else None,
    )


def mix_field(mix: Mix) -> str | None:
    """As the flag would take it."""
    parts = (
        f"{interferer.kind}:{interferer.power_db:g}"
        + ("" if interferer.offset_hz is None else f"@{flag_hz(interferer.offset_hz)}")
        for interferer in mix
    )
    return ",".join(parts) or None


def mix_words(mix: Mix) -> str:
    """The same for people."""
    parts = (
        f"{interferer.kind} at {interferer.power_db:+g} dB"
        + ("" if interferer.offset_hz is None else f" ({format_hz(interferer.offset_hz)})")
        for interferer in mix
    )
    return " and ".join(parts) or "no interference"
