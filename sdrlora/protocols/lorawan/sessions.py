"""Find the session and the 32-bit counter with which a data message's MIC is right."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import NamedTuple

from sdrlora.frame import Frame
from sdrlora.protocols.ciphers import Aes
from sdrlora.protocols.keys import Session
from sdrlora.protocols.lorawan.hints import Hints
from sdrlora.protocols.lorawan.security import MIC_BYTES, Data, on_air
from sdrlora.protocols.message import Fields

# Only a counter's low 16 bits are sent. This many values of the rest reach 16 million frames, take
# under a millisecond, and let a wrong MIC through once in 16 million.
_WRAPS_TRIED = 256
_WRAP = 1 << 16
_CHANNELS = 96  # in the largest plan. A 1.1 uplink signs its channel's number, but does not send it
_MISSED_FRAMES = 8  # how far past the latest counter heard to look for the one acknowledged


class Opened(NamedTuple):
    fields: Fields
    options: bytes | None  # FOpts in the clear, unless they are known to be encrypted


@dataclass(eq=False, repr=False)
class Followed:
    """A session, and how far it has come."""

    keys: Session
    # Set while the keys are a guess, which calls no MIC bad. The first right MIC calls it.
    on_proof: Callable[[], None] | None = None
    superseded: bool = False  # by a later join, so its address may be another device's by now
    counts: dict[str, int] = field(default_factory=dict)  # the latest, by `_counter`
    confirmed: dict[bool, int] = field(default_factory=dict)  # likewise, by whether it went down


class Sessions:
    def __init__(self, given: Iterable[Session], hints: Hints) -> None:
        self._hints = hints
        self._by_address: dict[str, list[Followed]] = defaultdict(list)  # devices can share one
        for session in given:
            self._by_address[session.dev_addr].append(Followed(session))

    def add(self, session: Followed) -> None:
        self._by_address[session.keys.dev_addr].insert(0, session)

    def remove(self, session: Followed) -> None:
        self._by_address[address := session.keys.dev_addr].remove(session)
        if not self._by_address[address]:
            del self._by_address[address]

    def open(self, data: Data, frame: Frame, answered: int | None) -> Opened:
        """`answered` is the counter of the uplink in whose window a downlink came."""
        sessions = self._by_address.get(data.dev_addr, [])
        for session in sorted(sessions, key=lambda session: session.keys.nwk_s_key is None):
            if found := _checked(session, data, frame, answered):
                count, verdict = found
                if frame.crc != "bad" or verdict == {"mic": "ok"}:
                    _advance(session, data, count)
                return _decrypted(session.keys, data, count, verdict)
        fields = self._hint(data)
        if any(_can_refute(session, data, answered) for session in sessions):
            fields["mic"] = "bad"
        return Opened(fields, None if any(s.keys.is_1_1 for s in sessions) else data.options)

    def _hint(self, data: Data) -> Fields:
        for address in (data.dev_addr, on_air(data.dev_addr).hex()):
            for session in self._by_address.get(address, []):
                key, fits = session.keys.nwk_s_key, partial(_fits, session, data)
                names = ("dev_addr", "nwk_s_key")
                if key and (hint := self._hints.find(names, data.dev_addr, address, key, fits)):
                    return hint
        return {}


def _fits(session: Followed, data: Data, key: Aes) -> bool:
    return data.mic(key, _likely_count(session, data)) == data.packet[-MIC_BYTES:]


def _counter(keys: Session, data: Data) -> str:
    if not data.downlink:
        return "FCntUp"
    return "AFCntDown" if keys.is_1_1 and data.port else "NFCntDown"


def _given_count(keys: Session, data: Data) -> int | None:
    return keys.fcnt_down if data.downlink else keys.fcnt_up


def _likely_count(session: Followed, data: Data) -> int:
    """The 32-bit counter that ends in the bits sent, and lies closest to a recent one."""
    recent = session.counts.get(_counter(session.keys, data), _given_count(session.keys, data) or 0)
    wraps = (recent - data.fcnt + _WRAP // 2) // _WRAP
    return min(max(wraps, 0), _WRAP - 1) * _WRAP + data.fcnt


def _counts(likely: int) -> Iterator[int]:
    yield likely
    yield (likely + _WRAP) % _WRAP**2
    yield from range(likely % _WRAP, _WRAPS_TRIED * _WRAP, _WRAP)


def _checked(
    session: Followed, data: Data, frame: Frame, answered: int | None
) -> tuple[int, Fields] | None:
    """The counter and the verdict on the MIC, if the message can be this session's."""
    keys, likely, mic = session.keys, _likely_count(session, data), data.packet[-MIC_BYTES:]
    if keys.nwk_s_key is None:
        # Nothing then tells a counter that wraps from one that starts again. So it is followed
        # past 16 bits only where the user has given a recent value.
        return data.fcnt if _given_count(keys, data) is None else likely, {}
    forwarding = Aes(keys.nwk_s_key)
    if keys.s_nwk_s_int_key is None:
        right = (count for count in _counts(likely) if data.mic(forwarding, count) == mic)
    elif data.downlink:
        serving, acks = Aes(keys.s_nwk_s_int_key), _acknowledged(session, data, answered)
        right = (n for n, ack in product(_counts(likely), acks) if data.mic(serving, n, ack) == mic)
    else:
        serving, acks = Aes(keys.s_nwk_s_int_key), _acknowledged(session, data, answered)
        unsent = list(product(acks[:1], _data_rates(frame), range(_CHANNELS)))
        right = (
            count
            for count in _counts(likely)
            if data.mic(forwarding, count)[:2] == mic[2:]
            and any(data.mic(serving, count, *guess)[:2] == mic[:2] for guess in unsent)
        )
    if (count := next(right, None)) is not None:
        return count, {"mic": "ok"}
    # Half of an uplink's MIC does not depend on the downlink that it acknowledges.
    has_free_half = keys.is_1_1 and data.ack and not data.downlink
    if has_free_half and data.mic(forwarding, likely)[:2] == mic[2:]:
        return likely, {"mic": "ok", "mic_partial": True}
    return None


def _acknowledged(session: Followed, data: Data, answered: int | None) -> Sequence[int]:
    """What 1.1's ConfFCnt may be, the likeliest first."""
    if not data.ack:
        return [0]
    if answered is not None:
        return [answered]
    latest = session.confirmed.get(not data.downlink, 0)
    return range(latest, latest + _MISSED_FRAMES)


def _data_rates(frame: Frame) -> set[int]:
    """The numbers that the plans have for an uplink's modulation."""
    if frame.bw in (250e3, 500e3):
        return {4, 6}
    if frame.sf < 7:
        return {12 - frame.sf, 13 - frame.sf, 18 - frame.sf}
    return {slowest - frame.sf for slowest in (10, 12) if slowest >= frame.sf}


def _can_refute(session: Followed, data: Data, answered: int | None) -> bool:
    """Whether the message should be this session's, and all that goes into its MIC is known."""
    acknowledges_unheard = session.keys.is_1_1 and data.ack and answered is None
    return not (session.on_proof or session.superseded or acknowledges_unheard)


def _advance(session: Followed, data: Data, count: int) -> None:
    session.counts[_counter(session.keys, data)] = count
    if data.confirmed:
        session.confirmed[data.downlink] = count
    if on_proof := session.on_proof:
        session.on_proof = None
        on_proof()


def _decrypted(keys: Session, data: Data, count: int, verdict: Fields) -> Opened:
    fields = {"fcnt": count, **({"name": keys.name} if keys.name else {}), **verdict}
    if keys.dev_eui:
        fields["dev_eui"] = keys.dev_eui
    key = (keys.nwk_s_enc_key or keys.nwk_s_key) if data.port == 0 else keys.app_s_key
    if key and data.port is not None:
        fields["plaintext_hex"] = data.clear_body(key, count).hex()
    if keys.nwk_s_enc_key:
        return Opened(fields, data.clear_options(keys.nwk_s_enc_key, count))
    return Opened(fields, data.options)
