"""The settings that `sim ber` and `sim per` share: levels, channels and the interferer."""

import math
from dataclasses import replace
from typing import Any

from sdrlora import values
from sdrlora.errors import SettingError
from sdrlora.phy import limits
from sdrlora.settings.model import Model, setting
from sdrlora.sim import AWGN, TWO_TAP, ChannelModel, Interferer, rayleigh, rice
from sdrlora.sim.channels import MAX_DB
from sdrlora.values import Several

MAX_LEVELS = 1000
_CHANNELS = {"awgn": AWGN, "two-tap": TWO_TAP, "rayleigh": rayleigh(), "rice": rice()}


def _levels(value: Any) -> list[float]:
    """Decibels: 4, or FIRST:LAST[:STEP] with both ends included."""
    first, *rest = map(values.number(), str(value).split(":"))
    last, step = (rest[0] if rest else first), (rest[1] if len(rest) > 1 else 1.0)
    if len(rest) > 2 or not step or not 0 <= (last - first) / step < MAX_LEVELS:
        raise values.Unfit(f"1 to {MAX_LEVELS} levels, like 4, 0,3,6 or 0:8:2")
    if max(abs(first), abs(last)) > MAX_DB:
        raise values.Unfit(f"levels from -{MAX_DB} to {MAX_DB} dB")
    count = int((last - first) / step + 1e-9) + 1  # 0.3 / 0.1 falls just short of 3
    return [round(first + index * step, 9) for index in range(count)]


LEVELS = values.Several[float](_levels)


def _taps(given: tuple[str, ...]) -> ChannelModel:
    """GAIN[@DELAY],... where a tap with no delay comes one chip after the last."""
    gains, delays = [], [-1.0]
    for part in ",".join(given).split(","):
        gain, at, delay = part.partition("@")
        try:
            gains.append(complex(gain))
            delays.append(float(delay) if at else delays[-1] + 1)
        except ValueError:
            raise values.refusal("taps", part, "a list like 1,0.5 or 1,0.3+0.2j@2.5") from None
    return ChannelModel(tuple(gains), tuple(delays[1:]))


class Simulated(Model, title="the channel"):
    sf: tuple[int, ...] = setting(Several(limits.sf_range), "SF", "like 7, 7,9 or 5-12 (7)", (7,))
    bw: float = setting(limits.bandwidth, "HZ", "bandwidth (125k)", 125e3)
    channel: tuple[str, ...] = setting(
        Several(values.one_of(*_CHANNELS)),
        "NAME[,...]",
        f"{', '.join(_CHANNELS)} (awgn, and for ber two-tap too)",
        (),
    )
    taps: tuple[str, ...] = setting(
        Several(values.text, commas=False), "GAIN[@CHIPS],...", "your own, like 1,0.5j@2.5", ()
    )
    doppler: float = setting(values.hertz, "HZ", "rayleigh, rice: the largest shift (0)", 0.0)
    rice_k: float | None = setting(values.decibels, "DB", "rice: steady over scattered power (6)")
    interferer_sf: int | None = setting(limits.sf, "SF", "add a LoRa interferer at this SF")
    interferer_db: float | None = setting(
        values.decibels, "DB", "its power over the signal's (0)", needs="interferer_sf"
    )
    seed: int = setting(values.whole(0), "N", "of all that is random (0)", 0)

    @property
    def interferer(self) -> Interferer | None:
        sf = self.interferer_sf
        return None if sf is None else Interferer(sf, self.interferer_db or 0.0)


def channel_models_from(settings: Simulated, *usual: str) -> dict[str, ChannelModel]:
    """Each model, under the name that the output gives it."""
    names = settings.channel or (("awgn",) if settings.taps else usual)
    models = {name: _CHANNELS[name] for name in names}
    if settings.rice_k is not None:
        if "rice" not in models:
            raise SettingError("--rice-k describes Rice fading; add --channel rice")
        models["rice"] = rice(settings.rice_k)
    if settings.doppler:
        # If none fades, all are given the Doppler shift, so that they refuse it.
        fading = [name for name, model in models.items() if model.fades] or names
        models |= {name: replace(models[name], doppler_hz=settings.doppler) for name in fading}
    if not settings.taps:
        return models
    if "two-tap" in models:
        raise SettingError("--taps and --channel two-tap both name the paths; give only one")
    own = _taps(settings.taps)
    return {
        "taps" if name == "awgn" else f"{name}-taps": replace(
            model, taps=own.taps, delays_chips=own.delays_chips
        )
        for name, model in models.items()
    }


def channel_fields(
    name: str, model: ChannelModel, interferer: Interferer | None
) -> dict[str, object]:
    return {
        "channel": name,
        "doppler_hz": model.doppler_hz,
        "rice_k_db": model.k_db if math.isfinite(model.k_db) else None,
        "interferer_sf": interferer and interferer.sf,
        "interferer_db": interferer and interferer.power_db,
    }


def channel_words(name: str, model: ChannelModel, interferer: Interferer | None) -> list[str]:
    """The same for people."""
    words = [name + (f" K {model.k_db:g} dB" if math.isfinite(model.k_db) else "")]
    if model.doppler_hz:
        words.append(f"Doppler {model.doppler_hz:g} Hz")
    if interferer:
        words.append(f"SF{interferer.sf} interferer at {interferer.power_db:+g} dB")
    return words
