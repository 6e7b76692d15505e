"""Which uplink a downlink answers, in which receive window, and how punctually.

RX1 opens a whole number of seconds after an uplink's end, and RX2 one second after that.
"""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple, Self

from sdrlora.frame import Frame
from sdrlora.protocols.message import Fields

_JOIN_DELAY_S = 5
_LONGEST_DELAY_S = 16  # of RX2
# A downlink is given to a known window even if it is far too late, since that is the fault to show.
_KNOWN_WINDOW_S = 0.4
# Where the delay or the device is a guess, it must be nearly on time, or class C's would pass too.
_GUESSED_WINDOW_S = 0.1
_SAME_STREAM_S = 0.02  # the most that one stream's timestamps stray from its count of samples
_UPLINKS_KEPT = 1024
_DELAYS_KEPT = 65_536
# The plans' defaults. 923.3 MHz is RX2 only at SF12: at other rates it is an RX1 channel.
_RX2_KHZ = {434_665, 505_300, 866_550, 869_100, 869_525, 916_600, 917_300, 921_400, 921_900}
_RX2_KHZ |= {923_200, 2_423_000}
_AMERICAN_RX2 = (923_300, 12)


class Heard(NamedTuple):
    """When and where a frame was on the air."""

    id: str
    radio: str | None
    time_s: float
    unix_s: float | None
    duration_s: float
    freq_khz: int | None

    @classmethod
    def of(cls, frame: Frame) -> Self:
        unix_s = frame.timestamp.timestamp() if frame.timestamp else None
        khz = None if frame.freq_hz is None else round(frame.freq_hz / 1e3)
        return cls(frame.id, frame.radio, frame.time_s, unix_s, frame.duration_s, khz)


class Gap(NamedTuple):
    """From an uplink's end to a downlink's start."""

    seconds: float
    exact: bool  # counted in one stream's samples, and not between two streams' timestamps


def gap_between(uplink: Heard, downlink: Heard) -> Gap | None:
    """None if the two have no clock in common."""
    counted_s, same_radio = downlink.time_s - uplink.time_s, uplink.radio == downlink.radio
    if uplink.unix_s is None or downlink.unix_s is None:
        undated = uplink.unix_s is None and downlink.unix_s is None
        return Gap(counted_s - uplink.duration_s, True) if same_radio and undated else None
    dated_s = downlink.unix_s - uplink.unix_s
    exact = same_radio and abs(dated_s - counted_s) < _SAME_STREAM_S
    return Gap((counted_s if exact else dated_s) - uplink.duration_s, exact)


def in_join_window(request: Heard, accept: Heard) -> bool:
    gap = gap_between(request, accept)
    return gap is not None and _window(gap, _JOIN_DELAY_S, _KNOWN_WINDOW_S) is not None


class _Uplink(NamedTuple):
    device: str  # its address, or its DevEUI if it asks to join
    fcnt: int | None  # None if it asks to join
    heard: Heard


class Windows:
    """The latest uplinks, and the RX1 delay of each device that has been told one."""

    def __init__(self) -> None:
        self._uplinks: deque[_Uplink] = deque(maxlen=_UPLINKS_KEPT)
        self._delays_s: dict[str, int] = {}  # by address
        self._proposed_s: dict[str, int] = {}  # likewise, until the device agrees

    def add_uplink(self, frame: Frame, device: str, fcnt: int | None = None) -> None:
        self._uplinks.appendleft(_Uplink(device, fcnt, Heard.of(frame)))

    def set_delay(self, dev_addr: str, delay_s: int) -> None:
        _remember(self._delays_s, dev_addr, delay_s)

    def follow(self, dev_addr: str, commands: Iterable[Fields]) -> None:
        for command in commands:
            if command["name"] == "RXTimingSetupReq":
                _remember(self._proposed_s, dev_addr, command["delay_s"])
            elif command["name"] == "RXTimingSetupAns" and dev_addr in self._proposed_s:
                self.set_delay(dev_addr, self._proposed_s.pop(dev_addr))

    def place_data(self, frame: Frame, dev_addr: str) -> Fields:
        before = self._before(frame, (up for up in self._uplinks if up.device == dev_addr))
        if not before:
            return {}
        # A device sends again only once its windows have passed, so its latest uplink is the one.
        # Of two radios' receptions of that, the downlink's own radio has the better time.
        latest_s = min(gap.seconds for _, gap in before)
        copies = (pair for pair in before if pair[1].seconds < latest_s + _KNOWN_WINDOW_S)
        uplink, gap = max(copies, key=lambda pair: pair[1].exact)
        delay_s = self._delays_s.get(dev_addr)
        if delay_s and (window := _window(gap, delay_s, _KNOWN_WINDOW_S)):
            return _answer(uplink, gap, window)
        whole_s = round(gap.seconds)
        if whole_s == 0 or abs(gap.seconds - whole_s) > _GUESSED_WINDOW_S:
            return {}
        return _answer(uplink, gap, "RX1" if whole_s == 1 else _by_channel(uplink.heard, frame))

    def place_accept(self, frame: Frame, dev_eui: str | None) -> Fields:
        """An accept that no key has opened names no device, and is placed only if one fits."""
        requests = (u for u in self._uplinks if u.fcnt is None and dev_eui in (None, u.device))
        within_s = _KNOWN_WINDOW_S if dev_eui else _GUESSED_WINDOW_S
        fitting = [
            (uplink, gap, window)
            for uplink, gap in self._before(frame, requests)
            if (window := _window(gap, _JOIN_DELAY_S, within_s))
        ]
        if len({uplink.device for uplink, _, _ in fitting}) != 1:
            return {}
        return _answer(*max(fitting, key=lambda fit: fit[1].exact))

    @staticmethod
    def _before(frame: Frame, uplinks: Iterable[_Uplink]) -> list[tuple[_Uplink, Gap]]:
        downlink = Heard.of(frame)
        return [
            (uplink, gap)
            for uplink in uplinks
            if (gap := gap_between(uplink.heard, downlink))
            and 0 < gap.seconds < _LONGEST_DELAY_S + _KNOWN_WINDOW_S
        ]


def _remember(delays_s: dict[str, int], dev_addr: str, delay_s: int) -> None:
    delays_s.pop(dev_addr, None)
    delays_s[dev_addr] = delay_s
    if len(delays_s) > _DELAYS_KEPT:
        del delays_s[next(iter(delays_s))]


def _window(gap: Gap, delay_s: int, within_s: float) -> str | None:
    opening_s = {"RX1": delay_s, "RX2": delay_s + 1}
    return next((name for name, s in opening_s.items() if abs(gap.seconds - s) <= within_s), None)


def _by_channel(uplink: Heard, downlink: Frame) -> str | None:
    """The window that a downlink's frequency shows, if only one uses it."""
    khz = Heard.of(downlink).freq_khz
    if khz is None or uplink.freq_khz is None:
        return None
    is_rx2 = khz in _RX2_KHZ or (khz, downlink.sf) == _AMERICAN_RX2
    if khz == uplink.freq_khz:
        return None if is_rx2 else "RX1"
    has_downlink_band = downlink.bw == 500e3 or 500_000 < khz < 510_000  # US915, AU915; CN470
    return "RX2" if is_rx2 else "RX1" if has_downlink_band else None


def _answer(uplink: _Uplink, gap: Gap, window: str | None) -> Fields:
    return {
        "answers": uplink.heard.id,
        **({} if uplink.fcnt is None else {"answers_fcnt": uplink.fcnt}),
        "window": window,
        "delay_s": round(gap.seconds, 6),
        "late_s": round(gap.seconds - round(gap.seconds), 6) or 0.0,  # and never -0.0
        "timed_by": "samples" if gap.exact else "timestamps",
    }
