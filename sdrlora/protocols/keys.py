"""The user's keys, as the parsers take them. No key has a printed form."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sdrlora.protocols.lorawan.store import JoinStore


@dataclass(frozen=True, repr=False)
class Session:
    """A LoRaWAN device's address and session keys."""

    dev_addr: str
    nwk_s_key: bytes | None  # in 1.1, FNwkSIntKey
    app_s_key: bytes | None
    name: str | None = None
    fcnt_up: int | None = None  # recent counters, of which only the low 16 bits are ever sent
    fcnt_down: int | None = None
    s_nwk_s_int_key: bytes | None = None  # only 1.1 has these two
    nwk_s_enc_key: bytes | None = None
    dev_eui: str | None = None  # if a join started it

    @property
    def is_1_1(self) -> bool:
        return self.s_nwk_s_int_key is not None


@dataclass(frozen=True, repr=False)
class ChannelKey:
    """Of a mesh's channel."""

    name: str | None
    key: bytes


@dataclass(frozen=True, eq=False, repr=False)
class Keys:
    """All that the key files hold."""

    sessions: list[Session] = field(default_factory=list)
    app_keys: dict[str, bytes] = field(default_factory=dict)  # LoRaWAN's root keys, by DevEUI
    nwk_keys: dict[str, bytes] = field(default_factory=dict)  # the second one, of 1.1
    meshtastic: list[ChannelKey] = field(default_factory=list)
    channel_names: list[str] = field(default_factory=list)  # to try with its published key
    meshcore: list[ChannelKey] = field(default_factory=list)
    meshcore_private: list[bytes] = field(default_factory=list)  # the user's nodes
    meshcore_public: list[bytes] = field(default_factory=list)  # their contacts
    meshtastic_private: list[bytes] = field(default_factory=list)  # likewise
    meshtastic_public: list[bytes] = field(default_factory=list)
    device_names: dict[str, str] = field(default_factory=dict)  # LoRaWAN's, by DevEUI
    join_store: "JoinStore | None" = None  # the joins that those root keys make sessions of
