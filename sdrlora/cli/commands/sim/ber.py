"""`sdrlora sim ber`: uncoded error rates. With no flags, the comparison in Vangelista's paper."""

import argparse
from collections.abc import Callable, Iterator
from itertools import product

from sdrlora.cli.commands.sim import flags
from sdrlora.cli.commands.sim.report import (
    RATE_HEADS,
    ResultTable,
    add_report_flags,
    rate_cells,
    rate_fields,
    rate_text,
)
from sdrlora.cli.flags import values
from sdrlora.cli.flags.parser import CommaList
from sdrlora.cli.terminal.console import progress
from sdrlora.sim import Link, error_rates, exact_error_rates
from sdrlora.sim.ber import ErrorRates
from sdrlora.sim.link import MAPPINGS, MODULATIONS
from sdrlora.text import counted

_DETECTIONS = ("non-coherent", "coherent")
_HEADS = (
    f"{'Eb/N0':>6} {'SNR':>6}  {RATE_HEADS.format('BER', '95% interval')}  {'exact':>9}  "
    f"{'SER':>10}  {'exact':>9}  {'bad symbols':>11}"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the link").add_argument
    some_of = flags.some_of
    add(
        "--modulation",
        action=CommaList,
        type=some_of(MODULATIONS),
        default="lora,fsk",
        metavar="NAME[,...]",
        help="lora, fsk, psk (lora,fsk)",
    )
    flags.add_sf_flag(add)
    add(
        "--ebn0",
        action=CommaList,
        type=flags.levels,
        default="0:8",
        metavar="DB",
        help="like 4 or 0:8:2 (0:8)",
    )
    add("--symbols", type=values.positive_int, default=20_000, metavar="N", help="a point (20000)")
    add(
        "--detection",
        action=CommaList,
        type=some_of(_DETECTIONS),
        default="non-coherent",
        metavar="KIND[,...]",
        help="non-coherent, coherent (non-coherent; psk is always coherent)",
    )
    add(
        "--equalise",
        "--equalize",
        action="store_true",
        help="use the paths: a rake for lora, tone weights for fsk, MMSE for psk",
    )
    add("--chirp", choices=("air", "paper"), default="air", help="radios' or Vangelista's (air)")
    add("--mapping", choices=MAPPINGS, default="random", help="of bits to symbols (random)")
    add("--bw", type=values.hertz, default=125e3, metavar="HZ", help="for --doppler (125k)")
    flags.add_channel_flags(parser, "awgn,two-tap")
    add_report_flags(parser)


def run(args: argparse.Namespace) -> None:
    links = list(_links(args))
    report = ResultTable(args, _HEADS)
    with progress("sim ber", len(links) * len(args.ebn0) * args.symbols, " symbols") as bar:
        for channel, link in links:
            report.begin(_words(channel, link), _theory(link))
            for ebn0_db in args.ebn0:
                rates = error_rates(
                    link, ebn0_db, args.symbols, seed=args.seed, progress=bar.advance
                )
                record = _record(channel, link, ebn0_db, rates) | {"seed": args.seed}
                report.add(ebn0_db, rates.ber, _row(link, ebn0_db, rates), record)
    report.plot(
        "Eb/N0 (dB)", "uncoded bit error rate", f"{counted(args.symbols, 'symbol')} a point"
    )


def _links(args: argparse.Namespace) -> Iterator[tuple[str, Link]]:
    """Each link, after its channel's name."""
    models, interferer = flags.channel_models_from(args), flags.interferer_from(args)
    for (name, model), modulation in product(models.items(), args.modulation):
        kinds = product(args.sf, args.detection)
        for sf, detection in [(args.sf[0], "coherent")] if modulation == "psk" else kinds:
            link = Link(
                modulation,
                sf,
                model,
                coherent=detection == "coherent",
                equalise=args.equalise,
                paper_chirp=args.chirp == "paper" and modulation == "lora",
                mapping="gray" if modulation == "psk" else args.mapping,
                interferer=interferer,
                bw=args.bw,
            )
            yield name, link


def _theory(link: Link) -> Callable[[float], float] | None:
    def ber(ebn0_db: float) -> float:
        exact = exact_error_rates(link, ebn0_db)
        assert exact
        return exact.ber

    return ber if exact_error_rates(link, 0) else None


def _words(channel: str, link: Link) -> list[str]:
    spread = link.modulation != "psk"
    words = [
        {"lora": "LoRa", "fsk": "FSK", "psk": "QPSK"}[link.modulation],
        "the paper's chirp" * link.paper_chirp,
        f"SF{link.sf}" * spread,
        *flags.channel_words(channel, link.channel, link.interferer),
        _DETECTIONS[link.coherent],
        "equalised" * link.equalise,
        f"{link.mapping} mapping" * (spread and link.mapping != "random"),
    ]
    return [word for word in words if word]


def _row(link: Link, ebn0_db: float, rates: ErrorRates) -> str:
    exact = exact_error_rates(link, ebn0_db)
    ber, ser = (_exact_text(exact.ber), _exact_text(exact.ser)) if exact else ("-", "-")
    return (
        f"{ebn0_db:6g} {link.snr_db(ebn0_db):6.1f}  {rate_cells(rates.ber)}  {ber:>9}  "
        f"{rate_text(rates.ser)}  {ser:>9}  {rates.ser.errors:11,}"
    )


def _exact_text(rate: float) -> str:
    return f"{rate:.2e}" if rate > 1e-300 else "< 1e-300"


def _record(channel: str, link: Link, ebn0_db: float, rates: ErrorRates) -> dict[str, object]:
    exact = exact_error_rates(link, ebn0_db)
    return {
        "modulation": link.modulation,
        **flags.channel_fields(channel, link.channel, link.interferer),
        "sf": None if link.modulation == "psk" else link.sf,
        "detection": _DETECTIONS[link.coherent],
        "equalised": link.equalise,
        "chirp": ("paper" if link.paper_chirp else "air") if link.modulation == "lora" else None,
        "mapping": link.mapping,
        "ebn0_db": ebn0_db,
        "snr_db": round(link.snr_db(ebn0_db), 3),
        **rate_fields("ber", rates.ber),
        "ber_theory": exact and exact.ber,
        **rate_fields("ser", rates.ser),
        "ser_theory": exact and exact.ser,
        "bound": not rates.ser.errors,
        "bit_errors": rates.ber.errors,
        "bits": rates.ber.trials,
        "symbol_errors": rates.ser.errors,
        "symbols": rates.ser.trials,
    }
