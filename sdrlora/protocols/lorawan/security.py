"""LoRaWAN 1.0's integrity codes, encryption and session keys."""

import struct
from collections import defaultdict
from itertools import chain

from sdrlora.protocols.ciphers import AES_BLOCK, Aes, aes_ctr
from sdrlora.protocols.keys import Keys, Session
from sdrlora.protocols.message import Fields

MIC_BYTES = 4
# Only a counter's low 16 bits are sent. This many values of the rest reach 16 million frames, take
# under a millisecond, and let a wrong MIC through once in 16 million.
_WRAPS_TRIED = 256
_WRAP = 1 << 16


def _block(kind: int, dev_addr: str, downlink: bool, fcnt: int, last: int) -> bytes:
    return struct.pack("<B4xBIIxB", kind, downlink, int(dev_addr, 16), fcnt, last)


def _signed(key: Aes, packet: bytes, prefix: bytes = b"") -> bool:
    return key.cmac(prefix + packet[:-MIC_BYTES])[:MIC_BYTES] == packet[-MIC_BYTES:]


def _nearest(recent: int, low_bits: int) -> int:
    """The 32-bit counter that ends in these bits and lies closest to a recent one."""
    wraps = (recent - low_bits + _WRAP // 2) // _WRAP
    return min(max(wraps, 0), _WRAP - 1) * _WRAP + low_bits


def _named(name: str | None) -> Fields:
    return {"name": name} if name else {}


class Devices:
    """The devices whose keys we hold, and the sessions that we have heard them start."""

    def __init__(self, keys: Keys) -> None:
        self._app_keys = {dev_eui: Aes(key) for dev_eui, key in keys.app_keys.items()}
        self._names = keys.device_names
        self._sessions: dict[str, list[Session]] = defaultdict(list)  # devices can share an address
        for session in keys.sessions:
            self._sessions[session.dev_addr].append(session)
        self._joined: dict[str, Session] = {}  # by DevEUI
        self._dev_nonces: dict[str, int] = {}  # of each device's latest request
        self._counts: dict[tuple[Session, bool], int] = {}  # the latest, in each direction

    def open_data(
        self, packet: bytes, dev_addr: str, downlink: bool, fcnt: int, port: int | None, body: bytes
    ) -> Fields:
        sessions = self._sessions.get(dev_addr, [])
        for session in sorted(sessions, key=lambda session: session.nwk_s_key is None):
            count = self._full_count(session, packet, downlink, fcnt)
            if count is None:
                continue
            fields = {"fcnt": count, **_named(session.name)}
            if session.nwk_s_key:
                fields["mic"] = "ok"
            key = session.nwk_s_key if port == 0 else session.app_s_key
            if key and port is not None:
                first_block = _block(0x01, dev_addr, downlink, count, 1)
                fields["plaintext_hex"] = aes_ctr(key, first_block, body).hex()
            return fields
        return {"mic": "bad"} if sessions else {}

    def _full_count(self, session: Session, packet: bytes, downlink: bool, fcnt: int) -> int | None:
        """The 32-bit counter with which the MIC is right, if there is one.

        With no key for the MIC, nothing tells a counter that wraps from one that starts again. So
        it is followed past 16 bits only where the user has given a recent value.
        """
        given = session.fcnt_down if downlink else session.fcnt_up
        if session.nwk_s_key is None and given is None:
            return fcnt
        likely = _nearest(self._counts.get((session, downlink), given or 0), fcnt)
        if session.nwk_s_key is None:
            self._counts[session, downlink] = likely
            return likely
        key = Aes(session.nwk_s_key)
        for wraps in (likely // _WRAP, (likely // _WRAP + 1) % _WRAP, *range(_WRAPS_TRIED)):
            count = wraps * _WRAP + fcnt
            prefix = _block(0x49, session.dev_addr, downlink, count, len(packet) - MIC_BYTES)
            if _signed(key, packet, prefix):
                self._counts[session, downlink] = count
                return count
        return None

    def check_join_request(self, packet: bytes, dev_eui: str, dev_nonce: int) -> Fields:
        if dev_eui not in self._app_keys:
            return {}
        if not _signed(self._app_keys[dev_eui], packet):
            return {"mic": "bad"}
        self._dev_nonces.pop(dev_eui, None)  # keep the latest request last
        self._dev_nonces[dev_eui] = dev_nonce
        return {"mic": "ok", **self.name_of(dev_eui)}

    def name_of(self, dev_eui: str) -> Fields:
        return _named(self._names.get(dev_eui))

    def open_join_accept(self, packet: bytes) -> tuple[str, bytes] | None:
        """The device that it is for, and its fields in the clear. It names no device itself."""
        asking = ((dev_eui, self._app_keys[dev_eui]) for dev_eui in reversed(self._dev_nonces))
        header, hidden = packet[:1], packet[1:]
        for dev_eui, key in chain(asking, self._app_keys.items()):
            # The server decrypts to hide it, so that a device needs only AES's forward direction.
            clear = header + key.encrypt(hidden)
            if _signed(key, clear):
                if dev_eui in self._dev_nonces:
                    self._start_session(dev_eui, clear)
                return dev_eui, clear[1:-MIC_BYTES]
        return None

    def _start_session(self, dev_eui: str, accept: bytes) -> None:
        nonces = accept[1:7] + self._dev_nonces[dev_eui].to_bytes(2, "little")
        nwk_s_key, app_s_key = (
            self._app_keys[dev_eui].encrypt((kind + nonces).ljust(AES_BLOCK, b"\0"))
            for kind in (b"\1", b"\2")
        )
        if old := self._joined.get(dev_eui):
            self._sessions[old.dev_addr].remove(old)
            for downlink in (False, True):
                self._counts.pop((old, downlink), None)
        dev_addr, name = accept[7:11][::-1].hex(), self._names.get(dev_eui)
        session = self._joined[dev_eui] = Session(dev_addr, nwk_s_key, app_s_key, name)
        self._sessions[session.dev_addr].insert(0, session)
