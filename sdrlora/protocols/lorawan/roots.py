"""What a device's root keys open and derive.

join accept, in the clear   JoinNonce 3 | NetID 3 | DevAddr 4 | DLSettings | RxDelay | [CFList]
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

from sdrlora.protocols.ciphers import Aes
from sdrlora.protocols.keys import Keys, Session
from sdrlora.protocols.lorawan.security import MIC_BYTES, derived, on_air, signed
from sdrlora.protocols.message import Fields

JOIN = 0xFF  # the JoinReqType of a join request. A rejoin request has its own type, 0 to 2
# A device keeps its old session if it misses the accept, and a recording may be of an earlier one.
JOINS_PER_DEVICE = 4
OPT_NEG = 0x80  # in DLSettings: the network speaks 1.1


class Request(NamedTuple):
    dev_eui: str
    join_eui: str  # empty where a rejoin request leaves it out
    kind: int
    nonce: int  # or a rejoin request's count

    @property
    def context(self) -> bytes:
        """Its share in 1.1's keys and MIC."""
        return on_air(self.join_eui) + self.nonce.to_bytes(2, "little")


class Join(NamedTuple):
    """All that a session follows from, but for the root keys. It was all sent over the air."""

    request: Request
    accept: bytes
    unix_s: float | None  # None in a recording with no date


@dataclass(frozen=True, repr=False)
class RootKeys:
    """A 1.0 device has the application key alone."""

    dev_eui: str
    name: str | None
    app_key: bytes | None
    nwk_key: bytes | None

    @classmethod
    def of(cls, keys: Keys) -> dict[str, Self]:
        return {
            eui: cls(
                eui, keys.device_names.get(eui), keys.app_keys.get(eui), keys.nwk_keys.get(eui)
            )
            for eui in keys.app_keys | keys.nwk_keys
        }

    @property
    def named(self) -> Fields:
        return {"name": self.name} if self.name else {}

    @property
    def network_key(self) -> bytes:
        return self.nwk_key or self.app_key or b""

    @cached_property
    def network(self) -> Aes:
        return Aes(self.network_key)

    @cached_property
    def js_enc_key(self) -> Aes:
        return Aes(derived(self.network, 5, on_air(self.dev_eui)))

    @cached_property
    def js_int_key(self) -> Aes:
        return Aes(derived(self.network, 6, on_air(self.dev_eui)))

    def open_accept(self, packet: bytes, request: Request | None = None) -> bytes | None:
        """Its fields in the clear, if its MIC is right. That of 1.1 takes the request too."""
        key = self.js_enc_key if request and request.kind != JOIN else self.network
        # The server decrypts to hide it, so that a device needs only AES's forward direction.
        clear = packet[:1] + key.encrypt(packet[1:])
        body = clear[1:-MIC_BYTES]
        if not body[10] & OPT_NEG:
            return body if signed(self.network, clear) else None
        if request and signed(self.js_int_key, clear, bytes([request.kind]) + request.context):
            return body
        return None

    def session(self, join: Join) -> tuple[Session, int] | None:
        """With its RX1 delay in seconds. None if the join was not made with these keys."""
        if not (body := self.open_accept(join.accept, join.request)):
            return None
        dev_addr, rx_delay_s = body[6:10][::-1].hex(), body[11] & 0x0F or 1
        if not body[10] & OPT_NEG:
            nonces = body[:6] + join.request.nonce.to_bytes(2, "little")
            nwk_s_key, app_s_key = (derived(self.network, kind, nonces) for kind in (1, 2))
            return Session(
                dev_addr, nwk_s_key, app_s_key, self.name, dev_eui=self.dev_eui
            ), rx_delay_s
        nonces = body[:3] + join.request.context
        session = Session(
            dev_addr,
            nwk_s_key=derived(self.network, 1, nonces),
            app_s_key=derived(Aes(self.app_key), 2, nonces) if self.app_key else None,
            name=self.name,
            dev_eui=self.dev_eui,
            s_nwk_s_int_key=derived(self.network, 3, nonces),
            nwk_s_enc_key=derived(self.network, 4, nonces),
        )
        return session, rx_delay_s
