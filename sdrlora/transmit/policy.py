"""Whether a transmission may go, and when. Nothing here sleeps: the caller waits, or gives up."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.protocols.preset import Band, Preset
from sdrlora.settings.sending import Rules
from sdrlora.transmit import bands
from sdrlora.transmit.airtime import HOUR_S
from sdrlora.transmit.ledger import Ledger, open_ledger
from sdrlora.units import flag_hz, format_hz


class BudgetSpent(SdrLoraError):
    """The duty cycle has no room for a transmission yet."""

    def __init__(self, limit: Band, used_s: float, wait_s: float) -> None:
        self.wait_s = wait_s
        self.reason = f"{_allowance(limit)}, of which {used_s:.4g} s are used"
        until = time.strftime("%H:%M:%S", time.localtime(time.time() + wait_s))
        self.delay = f"{math.ceil(wait_s):,} s, until {until}"
        super().__init__(f"{self.reason}; try again in {self.delay}")

    @property
    def waiting_note(self) -> str:
        return f"waiting {self.delay}: {self.reason} (see `duty_cycle`)"


@dataclass(frozen=True)
class Booking:
    channel: Band
    end_s: float | None  # None where no limit holds, so that nothing was counted

    def cancel(self) -> None:
        """Give the air time back, if none of it was used."""
        if self.end_s is not None:
            with open_ledger() as ledger:
                ledger.cancel(self.channel, self.end_s)


@dataclass(frozen=True)
class Policy:
    """Each `channel` is the span that a transmission fills, from `Band.around`."""

    presets: Sequence[Preset] = ()  # those in use, whose regions have their own rules
    allowed: Sequence[Band] | None = None  # in place of the usual bands
    duty_percent: float | None = None  # in place of the frequency's

    def overridden(self, rules: Rules) -> Self:
        """By what the user has given, if anything."""
        allowed = self.allowed if rules.allow is None else [Band(*span) for span in rules.allow]
        return replace(self, allowed=allowed, duty_percent=rules.duty_cycle or self.duty_percent)

    def check_band(self, channel: Band) -> None:
        """Raises SettingError where nothing may be sent."""
        what = f"the {format_hz(channel.width_hz)} channel at {format_hz(channel.center_hz)}"
        if self.allowed is not None:
            if not _holding(self.allowed, channel):
                raise SettingError(f"{what} is not within `allow`; choose another, or widen that")
        elif not (
            _holding(self._open_bands, channel)
            or _holding(bands.channels_of(self.presets), channel)
            or _holding(bands.every_presets_channels(), channel)
        ):
            span = f"{flag_hz(channel.low_hz)}-{flag_hz(channel.high_hz)}"
            raise SettingError(
                f"{what} is outside the licence-free and amateur bands; check the frequency, or "
                f"add `allow` {span} if you may send there"
            )

    def is_amateur(self, channel: Band | None) -> bool:
        """Whether only an amateur licence can cover it: in the clear, and under a call sign.

        With no channel, as for a file, the presets alone decide.
        """
        if any(preset.amateur for preset in self.presets):
            return True
        if channel is None or _holding([*bands.LICENCE_FREE, *self._regions], channel):
            return False
        return bool(_holding(bands.AMATEUR, channel))

    def limits(self, channel: Band) -> list[Band]:
        """The bands whose duty cycles it counts against. All of them hold."""
        usual = [band for band in bands.DUTY_LIMITS if band.overlaps(channel)]
        by_preset = (_holding(preset.bands, channel) or usual for preset in self.presets)
        limits = [band for own in by_preset for band in own] or usual
        if self.duty_percent is not None:
            around = _holding([*self._open_bands, *(self.allowed or ())], channel)[:1]
            limits = limits or around or [channel]
            limits = [replace(band, duty_percent=self.duty_percent) for band in limits]
        return [band for band in dict.fromkeys(limits) if band.duty_percent < 100]

    def check(self, channel: Band, air_s: float) -> None:
        """Raises SettingError if it can never go, and BudgetSpent if it cannot go now."""
        if limits := self._limits_that_fit(channel, air_s):
            with open_ledger() as ledger:
                _check_budgets(ledger, limits, air_s)

    def book(self, channel: Band, air_s: float, lead_s: float = 0.0) -> Booking:
        """`check`, and in the same step count a transmission that starts within `lead_s`."""
        if not (limits := self._limits_that_fit(channel, air_s)):
            return Booking(channel, None)
        with open_ledger() as ledger:
            _check_budgets(ledger, limits, air_s)
            return Booking(channel, ledger.book(channel, air_s, lead_s))

    def _limits_that_fit(self, channel: Band, air_s: float) -> list[Band]:
        self.check_band(channel)
        for limit in (limits := self.limits(channel)):
            if air_s > _budget_s(limit):
                raise SettingError(
                    f"{_allowance(limit)}, and this takes {air_s:.4g} s; send a shorter one, or "
                    "see `duty_cycle`"
                )
        return limits

    @property
    def _regions(self) -> list[Band]:
        return [band for preset in self.presets for band in preset.bands]

    @property
    def _open_bands(self) -> list[Band]:
        return [*bands.LICENCE_FREE, *bands.AMATEUR, *self._regions]


def _holding(candidates: Iterable[Band], channel: Band) -> list[Band]:
    return [band for band in candidates if band.holds(channel)]


def _budget_s(limit: Band) -> float:
    return HOUR_S * limit.duty_percent / 100


def _allowance(limit: Band) -> str:
    return (
        f"the duty cycle of {limit.duty_percent:g}% in {format_hz(limit.low_hz)} to "
        f"{format_hz(limit.high_hz)} allows {_budget_s(limit):g} s an hour"
    )


def _check_budgets(ledger: Ledger, limits: Iterable[Band], air_s: float) -> None:
    refusals = []
    for limit in limits:
        sent = ledger.airtime(limit)
        if wait_s := sent.wait_s(ledger.now_s, HOUR_S, _budget_s(limit) - air_s):
            refusals.append(BudgetSpent(limit, HOUR_S * sent.share(ledger.now_s, HOUR_S), wait_s))
    if refusals:
        raise max(refusals, key=lambda refusal: refusal.wait_s)
