"""The flags that `sim ber` and `sim per` share: levels, channels and the interferer."""

import argparse
import math
from collections.abc import Callable, Collection
from dataclasses import replace

from sdrlora.cli.flags import values
from sdrlora.cli.flags.parser import CommaList
from sdrlora.errors import SettingError
from sdrlora.sim import AWGN, TWO_TAP, ChannelModel, Interferer, rayleigh, rice
from sdrlora.sim.channels import MAX_DB

MAX_LEVELS = 1000
_CHANNELS = {"awgn": AWGN, "two-tap": TWO_TAP, "rayleigh": rayleigh(), "rice": rice()}


def add_sf_flag(add: Callable[..., object]) -> None:
    """`add` is the `add_argument` of the group that it goes in."""
    add(
        "--sf",
        action=CommaList,
        type=values.spreading_factors,
        default="7",
        help="like 7, 7,9 or 5-12 (7)",
    )


def levels(text: str) -> list[float]:
    """Decibels: 4, 0,3,6 or FIRST:LAST[:STEP] with both ends included."""
    found: list[float] = []
    for part in text.split(","):
        first, *rest = map(values.number, part.split(":"))
        last, step = (rest[0] if rest else first), (rest[1] if len(rest) > 1 else 1.0)
        if len(rest) > 2 or not step or not 0 <= (last - first) / step < MAX_LEVELS - len(found):
            raise argparse.ArgumentTypeError(
                f"{text!r} is not 1 to {MAX_LEVELS} levels; write it like 4, 0,3,6 or 0:8:2"
            )
        count = int((last - first) / step + 1e-9) + 1  # 0.3 / 0.1 falls just short of 3
        found += [round(first + index * step, 9) for index in range(count)]
    if max(map(abs, found)) > MAX_DB:
        raise argparse.ArgumentTypeError(f"{text!r} is out of range; give -{MAX_DB} to {MAX_DB} dB")
    return list(dict.fromkeys(found))


def some_of(choices: Collection[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        names = [name.strip() for name in text.lower().split(",")]
        if unknown := [name for name in names if name not in choices]:
            raise argparse.ArgumentTypeError(
                f"{unknown[0]!r} is unknown; choose from {', '.join(choices)}"
            )
        return list(dict.fromkeys(names))

    return parse


def _taps(text: str) -> ChannelModel:
    """GAIN[@DELAY],... where a tap with no delay comes one chip after the last."""
    gains, delays = [], [-1.0]
    try:
        for part in text.split(","):
            gain, at, delay = part.partition("@")
            gains.append(complex(gain))
            delays.append(float(delay) if at else delays[-1] + 1)
        return ChannelModel(tuple(gains), tuple(delays[1:]))
    except SettingError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list of taps; write it like 1,0.5 or 1,0.3+0.2j@2.5"
        ) from None


def add_channel_flags(parser: argparse.ArgumentParser, default: str) -> None:
    parser.set_defaults(usual_channels=default.split(","))
    add = parser.add_argument_group("the channel").add_argument
    names = f"{', '.join(_CHANNELS)} ({default})"
    add("--channel", action=CommaList, type=some_of(_CHANNELS), metavar="NAME[,...]", help=names)
    add(
        "--taps",
        action=CommaList,
        type=_taps,
        metavar="GAIN[@CHIPS],...",
        help="your own paths, like 1,0.5j@2.5",
    )
    add("--doppler", type=values.hertz, metavar="HZ", help="rayleigh, rice: the largest shift (0)")
    add("--rice-k", type=values.number, metavar="DB", help="rice: steady over scattered power (6)")
    add("--interferer-sf", type=int, metavar="SF", help="add a LoRa interferer at this SF")
    add("--interferer-db", type=values.number, metavar="DB", help="its power over the signal's (0)")
    add("--seed", type=values.whole, default=0, metavar="N", help="of all that is random (0)")


def channel_models_from(args: argparse.Namespace) -> dict[str, ChannelModel]:
    """Each model, under the name that the output gives it."""
    names = args.channel or (["awgn"] if args.taps else args.usual_channels)
    models = {name: _CHANNELS[name] for name in names}
    if args.rice_k is not None:
        if "rice" not in models:
            raise SettingError("--rice-k describes Rice fading; add --channel rice")
        models["rice"] = rice(args.rice_k)
    if args.doppler:
        # If none fades, all are given the Doppler shift, so that they refuse it.
        fading = [name for name, model in models.items() if model.fades] or names
        models |= {name: replace(models[name], doppler_hz=args.doppler) for name in fading}
    if not args.taps:
        return models
    if "two-tap" in models:
        raise SettingError("--taps and --channel two-tap both name the paths; give only one")
    return {
        "taps" if name == "awgn" else f"{name}-taps": replace(
            model, taps=args.taps.taps, delays_chips=args.taps.delays_chips
        )
        for name, model in models.items()
    }


def interferer_from(args: argparse.Namespace) -> Interferer | None:
    if args.interferer_sf is not None:
        return Interferer(args.interferer_sf, args.interferer_db or 0.0)
    if args.interferer_db is not None:
        raise SettingError("--interferer-db needs an interferer; add --interferer-sf")
    return None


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
