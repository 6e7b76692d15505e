"""A server's request to transmit: the `txpk` object of Semtech's protocol."""

import base64
import json
import re
from dataclasses import dataclass
from typing import Any

from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.phy import sx128x
from sdrlora.phy.bandwidths import AT_2_4_GHZ, NARROW, USUAL, chip_bandwidth
from sdrlora.protocols import LORAWAN_AT_2_4_GHZ, SYNC_WORDS
from sdrlora.transmitter import Transmission

_PREAMBLE, _LEAST_PREAMBLE = 8, 6
_LEAST_2_4_GHZ = 2.4e9
_MOST_DBM = 128  # Semtech's forwarder keeps it in a signed byte
_BANDWIDTHS = {bw // 1e3: bw for bw in (*NARROW, *USUAL, *AT_2_4_GHZ)}  # `datr` has whole kHz
_CODE_RATES = {"2/3": "4/6", "1/2": "4/8"}  # other spellings that Semtech's forwarder takes
_REQUIRED = object()


class NeedsGps(SdrLoraError):
    """Class B's beacons and ping slots are timed by GPS."""


@dataclass(frozen=True)
class Request:
    frame: Transmission
    freq: float
    tmst: int | None  # None for as soon as possible
    power_dbm: float | None  # radiated


def parse(body: bytes) -> Request:
    try:
        txpk = json.loads(body.rstrip(b"\0"))["txpk"]
    except (ValueError, TypeError, KeyError, RecursionError):
        txpk = None
    if not isinstance(txpk, dict):
        raise SettingError("the request is not JSON with a txpk")
    tmst = None
    if not _field(txpk, "imme", bool, False):
        if txpk.get("tmst") is None and txpk.get("tmms") is not None:
            raise NeedsGps("class B needs GPS time, which this gateway does not have")
        tmst = _field(txpk, "tmst", int)
    if not 0 < (freq_mhz := _field(txpk, "freq", float)) < 1e6:
        raise SettingError("its freq is no frequency in MHz")
    freq = float(round(1e6 * freq_mhz))
    if (power_dbm := _field(txpk, "powe", float, None)) and not abs(power_dbm) <= _MOST_DBM:
        raise SettingError("its powe is no power in dBm")
    return Request(_frame(txpk, freq), freq, tmst, power_dbm)


def _frame(txpk: dict[str, Any], freq: float) -> Transmission:
    if txpk.get("modu") != "LORA":
        raise SettingError("this gateway sends LoRa alone, and not FSK")
    sf, bw = _data_rate(_field(txpk, "datr", str))
    try:
        payload = base64.b64decode(_field(txpk, "data", str) + "==")
    except ValueError:
        raise SettingError("its data is not base64") from None
    if len(payload) != _field(txpk, "size", int):
        raise SettingError("its data is not as long as its size says")
    code_rate, at_2_4_ghz = _field(txpk, "codr", str), freq >= _LEAST_2_4_GHZ
    if not (code_rate in _CODE_RATES or re.fullmatch(r"4/[5-8](LI)?", code_rate)):
        raise SettingError("its codr is not like 4/5")
    return Transmission(
        payload,
        sf=sf,
        bw=bw,
        cr=_CODE_RATES.get(code_rate, code_rate.removesuffix("LI")),
        long_interleaver=code_rate.endswith("LI"),
        crc=not _field(txpk, "ncrc", bool, False),
        implicit=_field(txpk, "nhdr", bool, False),
        invert_iq=_field(txpk, "ipol", bool, False),
        preamble=max(_field(txpk, "prea", int, 0) or _PREAMBLE, _LEAST_PREAMBLE),
        sync_word=LORAWAN_AT_2_4_GHZ if at_2_4_ghz else SYNC_WORDS["lorawan"],
        chip=sx128x.NAME if at_2_4_ghz else None,
    )


def _data_rate(datr: str) -> tuple[int, float]:
    rate = re.fullmatch(r"SF([5-9]|1[0-2])BW([1-9]\d{0,3})", datr)
    if not (rate and (bw := _BANDWIDTHS.get(chip_bandwidth(1e3 * int(rate[2])) // 1e3))):
        raise SettingError("its datr is not one that a chip has, like SF7BW125")
    return int(rate[1]), bw


def _field(txpk: dict[str, Any], name: str, kind: type, default: object = _REQUIRED) -> Any:
    if (value := txpk.get(name)) is None:
        if default is _REQUIRED:
            raise SettingError(f"it has no {name}")
        return default
    if type(value) is not kind and (type(value), kind) != (int, float):
        raise SettingError(f"its {name} is of the wrong type")
    return value
