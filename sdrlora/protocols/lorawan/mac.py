"""MAC commands and the CFList, under the names of LoRaWAN 1.0.4 and 1.1."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from sdrlora.protocols.message import Cursor, Fields

UNKNOWN = "unknown"  # the name of whatever follows the last command that can be read
_MAX_EIRP_DBM = (8, 10, 12, 13, 14, 16, 18, 20, 21, 24, 26, 27, 29, 30, 33, 36)
_CLASSES = {0: "A", 1: "B", 2: "C"}


class Bits(NamedTuple):
    """Bits `high` to `low` of the number that starts at `byte`, low byte first."""

    byte: int
    high: int = 7
    low: int = 0
    meaning: Callable[[int], object] = int
    is_frequency: bool = False  # counted in the plan's steps

    def read(self, payload: bytes, step_hz: int) -> object:
        number = int.from_bytes(payload[self.byte :], "little") % (2 << self.high) >> self.low
        return number * step_hz if self.is_frequency else self.meaning(number)


class Command(NamedTuple):
    name: str
    fields: Mapping[str, Bits] = {}

    @property
    def size(self) -> int:
        return max((bits.byte + bits.high // 8 + 1 for bits in self.fields.values()), default=0)


def _flag(bit: int) -> Bits:
    return Bits(0, bit, bit, bool)


def _frequency(byte: int) -> Bits:
    return Bits(byte, 23, is_frequency=True)


_VERSION = {"minor": Bits(0, 3)}
_CLASS = {"class": Bits(0, meaning=lambda code: _CLASSES.get(code, str(code)))}

FROM_DEVICE = {
    0x01: Command("ResetInd", _VERSION),
    0x02: Command("LinkCheckReq"),
    0x03: Command(
        "LinkADRAns",
        {"power_ack": _flag(2), "data_rate_ack": _flag(1), "channel_mask_ack": _flag(0)},
    ),
    0x04: Command("DutyCycleAns"),
    0x05: Command(
        "RXParamSetupAns",
        {"rx1_dr_offset_ack": _flag(2), "rx2_data_rate_ack": _flag(1), "channel_ack": _flag(0)},
    ),
    0x06: Command(
        "DevStatusAns",
        {"battery": Bits(0), "snr_db": Bits(1, 5, meaning=lambda code: (code + 32) % 64 - 32)},
    ),
    0x07: Command(
        "NewChannelAns", {"data_rate_range_ok": _flag(1), "channel_frequency_ok": _flag(0)}
    ),
    0x08: Command("RXTimingSetupAns"),
    0x09: Command("TXParamSetupAns"),
    0x0A: Command(
        "DlChannelAns", {"uplink_frequency_exists": _flag(1), "channel_frequency_ok": _flag(0)}
    ),
    0x0B: Command("RekeyInd", _VERSION),
    0x0C: Command("ADRParamSetupAns"),
    0x0D: Command("DeviceTimeReq"),
    0x0F: Command("RejoinParamSetupAns", {"time_ok": _flag(0)}),
    0x10: Command("PingSlotInfoReq", {"periodicity": Bits(0, 2)}),
    0x11: Command(
        "PingSlotChannelAns", {"data_rate_ok": _flag(1), "channel_frequency_ok": _flag(0)}
    ),
    0x12: Command("BeaconTimingReq"),
    0x13: Command("BeaconFreqAns", {"beacon_frequency_ok": _flag(0)}),
    0x20: Command("DeviceModeInd", _CLASS),
}
FROM_NETWORK = {
    0x01: Command("ResetConf", _VERSION),
    0x02: Command("LinkCheckAns", {"margin_db": Bits(0), "gw_cnt": Bits(1)}),
    0x03: Command(
        "LinkADRReq",
        {
            "data_rate": Bits(0, 7, 4),
            "tx_power": Bits(0, 3),
            "ch_mask": Bits(1, 15, meaning="{:04x}".format),
            "ch_mask_cntl": Bits(3, 6, 4),
            "nb_trans": Bits(3, 3),
        },
    ),
    0x04: Command("DutyCycleReq", {"max_duty_cycle": Bits(0, 3)}),
    0x05: Command(
        "RXParamSetupReq",
        {
            "rx1_dr_offset": Bits(0, 6, 4),
            "rx2_data_rate": Bits(0, 3),
            "frequency_hz": _frequency(1),
        },
    ),
    0x06: Command("DevStatusReq"),
    0x07: Command(
        "NewChannelReq",
        {
            "ch_index": Bits(0),
            "frequency_hz": _frequency(1),
            "min_dr": Bits(4, 3),
            "max_dr": Bits(4, 7, 4),
        },
    ),
    0x08: Command("RXTimingSetupReq", {"delay_s": Bits(0, 3, meaning=lambda code: code or 1)}),
    0x09: Command(
        "TXParamSetupReq",
        {
            "downlink_dwell_time": _flag(5),
            "uplink_dwell_time": _flag(4),
            "max_eirp_dbm": Bits(0, 3, meaning=_MAX_EIRP_DBM.__getitem__),
        },
    ),
    0x0A: Command("DlChannelReq", {"ch_index": Bits(0), "frequency_hz": _frequency(1)}),
    0x0B: Command("RekeyConf", _VERSION),
    0x0C: Command("ADRParamSetupReq", {"limit_exp": Bits(0, 7, 4), "delay_exp": Bits(0, 3)}),
    0x0D: Command("DeviceTimeAns", {"gps_time_s": Bits(0, 31), "fraction_256": Bits(4)}),
    0x0E: Command(
        "ForceRejoinReq",
        {
            "period": Bits(0, 13, 11),
            "max_retries": Bits(0, 10, 8),
            "rejoin_type": Bits(0, 6, 4),
            "data_rate": Bits(0, 3),
        },
    ),
    0x0F: Command("RejoinParamSetupReq", {"max_time_n": Bits(0, 7, 4), "max_count_n": Bits(0, 3)}),
    0x10: Command("PingSlotInfoAns"),
    0x11: Command("PingSlotChannelReq", {"frequency_hz": _frequency(0), "data_rate": Bits(3, 3)}),
    0x12: Command("BeaconTimingAns", {"delay": Bits(0, 15), "channel": Bits(2)}),
    0x13: Command("BeaconFreqReq", {"frequency_hz": _frequency(0)}),
    0x20: Command("DeviceModeConf", _CLASS),
}


def read_commands(data: bytes, downlink: bool, step_hz: int) -> list[Fields]:
    """A command does not say its length, so one that is unknown or cut short ends the list."""
    table, cursor = FROM_NETWORK if downlink else FROM_DEVICE, Cursor(data)
    commands: list[Fields] = []
    while cursor.rest:
        cid = cursor.number()
        if (command := table.get(cid)) is None or command.size > len(cursor.rest):
            return [*commands, {"name": UNKNOWN, "cid": cid, "rest_hex": cursor.rest.hex()}]
        payload = cursor.take(command.size)
        fields = {name: bits.read(payload, step_hz) for name, bits in command.fields.items()}
        commands.append({"name": command.name, "cid": cid, **fields})
    return commands


def read_cf_list(data: bytes, step_hz: int) -> Fields:
    """The channels that a join accept adds: five frequencies, or a mask over a fixed plan."""
    body, kind = data[:-1], data[-1]
    if kind == 0:
        frequencies = [_frequency(byte).read(body, step_hz) for byte in range(0, len(body), 3)]
        return {"type": kind, "frequencies_hz": frequencies}
    if kind == 1:
        mask = int.from_bytes(body[:12], "little")  # the largest plan has 96 channels
        return {"type": kind, "channels": [n for n in range(mask.bit_length()) if mask >> n & 1]}
    return {"type": kind}
