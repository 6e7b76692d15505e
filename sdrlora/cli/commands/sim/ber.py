"""`sdrlora sim ber`: uncoded error rates. With no flags, the comparison in Vangelista's paper."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

from sdrlora.cli.commands.sim import flags
from sdrlora.cli.commands.sim.report import (
    RATE_HEADS,
    Reported,
    ResultTable,
    rate_cells,
    rate_fields,
    rate_text,
)
from sdrlora.cli.terminal.console import progress
from sdrlora.settings.model import setting, switch
from sdrlora.sim import Link, error_rates, exact_error_rates
from sdrlora.sim.ber import ErrorRates
from sdrlora.sim.link import MAPPINGS, MODULATIONS
from sdrlora.text import counted
from sdrlora.values import Several, one_of, whole

_DETECTIONS = ("non-coherent", "coherent")
_HEADS = (
    f"{'Eb/N0':>6} {'SNR':>6}  {RATE_HEADS.format('BER', '95% interval')}  {'exact':>9}  "
    f"{'SER':>10}  {'exact':>9}  {'bad symbols':>11}"
)


class Settings(flags.Simulated, Reported, title="the link"):
    modulation: tuple[Any, ...] = setting(
        Several(one_of(*MODULATIONS)), "NAME[,...]", "lora, fsk, psk (lora,fsk)", ("lora", "fsk")
    )
    ebn0: tuple[float, ...] = setting(
        flags.LEVELS, "DB", "like 4 or 0:8:2 (0:8)", flags.LEVELS("0:8")
    )
    symbols: int = setting(whole(1), "N", "a point (20000)", 20_000)
    detection: tuple[str, ...] = setting(
        Several(one_of(*_DETECTIONS)),
        "KIND[,...]",
        "non-coherent, coherent (non-coherent; psk is always coherent)",
        ("non-coherent",),
    )
    equalise: bool = switch(
        "use the paths: a rake for lora, tone weights for fsk, MMSE for psk",
        flags={"--equalise": True, "--equalize": True},
    )
    chirp: str = setting(
        one_of("air", "paper"), "air|paper", "radios' or Vangelista's (air)", "air"
    )
    mapping: Any = setting(
        one_of(*MAPPINGS), "|".join(MAPPINGS), "of bits to symbols (random)", "random"
    )


def run(settings: Settings) -> int:
    links = list(_links(settings))
    report = ResultTable(settings, _HEADS)
    with progress("sim ber", len(links) * len(settings.ebn0) * settings.symbols, " symbols") as bar:
        for channel, link in links:
            report.begin(_words(channel, link), _theory(link))
            for ebn0_db in settings.ebn0:
                rates = error_rates(
                    link, ebn0_db, settings.symbols, seed=settings.seed, progress=bar.advance
                )
                record = _record(channel, link, ebn0_db, rates) | {"seed": settings.seed}
                report.add(ebn0_db, rates.ber, _row(link, ebn0_db, rates), record)
    report.plot(
        "Eb/N0 (dB)", "uncoded bit error rate", f"{counted(settings.symbols, 'symbol')} a point"
    )
    return 0


def _links(settings: Settings) -> Iterator[tuple[str, Link]]:
    """Each link, after its channel's name."""
    models, interferer = flags.channel_models_from(settings, "awgn", "two-tap"), settings.interferer
    for (name, model), modulation in product(models.items(), settings.modulation):
        kinds = product(sorted(settings.sf), settings.detection)
        for sf, detection in [(settings.sf[0], "coherent")] if modulation == "psk" else kinds:
            link = Link(
                modulation,
                sf,
                model,
                coherent=detection == "coherent",
                equalise=settings.equalise,
                paper_chirp=settings.chirp == "paper" and modulation == "lora",
                mapping="gray" if modulation == "psk" else settings.mapping,
                interferer=interferer,
                bw=settings.bw,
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
