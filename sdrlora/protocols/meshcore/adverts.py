"""A node's signed announcement of itself.

public key 32 | time 4 | signature 64 | flags | [latitude 4, longitude 4] | [2] | [2] | [name]
"""

from sdrlora.protocols.ciphers import ed25519_verifies
from sdrlora.protocols.message import Cursor, Fields

_ROLES = ("none", "chat", "repeater", "room_server", "sensor")
_HAS_POSITION, _HAS_FEATURES, _HAS_NAME = 0x10, (0x20, 0x40), 0x80
_MAX_DETAIL_BYTES = 32  # the firmware neither checks nor reads any more
SIGNED_BYTES = 32 + 4 + 64 + _MAX_DETAIL_BYTES  # at most


def read_advert(payload: bytes) -> Fields:
    advert = Cursor(payload)
    public_key, time, signature = advert.take(32), advert.take(4), advert.take(64)
    details = advert.rest[:_MAX_DETAIL_BYTES]
    # An all-zero key is of small order: it verifies one in four unsigned messages.
    genuine = any(public_key) and ed25519_verifies(
        public_key, signature, public_key + time + details
    )
    return {
        "public_key": public_key.hex(),
        "time": int.from_bytes(time, "little"),
        **(_read_details(Cursor(details)) if details else {}),
        "signature": "ok" if genuine else "bad",
    }


def _read_details(details: Cursor) -> Fields:
    flags = details.number()
    role = flags & 0x0F
    fields: Fields = {"role": _ROLES[role] if role < len(_ROLES) else str(role)}
    if flags & _HAS_POSITION:
        for name in ("latitude", "longitude"):
            fields[name] = details.number(4, signed=True) / 1e6
    details.take(sum(2 for bit in _HAS_FEATURES if flags & bit))
    if flags & _HAS_NAME:
        fields["name"] = details.rest.partition(b"\0")[0].decode(errors="replace")
    return fields
