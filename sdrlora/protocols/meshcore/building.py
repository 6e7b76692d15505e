"""A MeshCore text to a group, flooded.

15 | 00: no path yet | channel hash | MAC 2 | encrypted: time 4 | 00 | "name: text"
"""

from sdrlora.errors import SettingError
from sdrlora.protocols.meshcore.keyring import channel_hash, seal

_FLOODED_GROUP_TEXT = b"\x15\x00"
_TEXT_BYTES = 160  # with the name


def group_text(key: bytes, name: str, text: str, unix_time: int) -> bytes:
    """Nodes drop a packet that they have seen, so the same text needs another time."""
    if not name or ": " in name:
        raise SettingError("a MeshCore name cannot be empty or hold ': '; give another `name`")
    line = f"{name}: {text}".encode()
    if len(line) > _TEXT_BYTES:
        raise SettingError(
            f"the name and text have {len(line)} bytes and MeshCore takes {_TEXT_BYTES}; "
            "shorten them"
        )
    clear = unix_time.to_bytes(4, "little") + b"\0" + line
    return _FLOODED_GROUP_TEXT + bytes([channel_hash(key)]) + seal(key, clear)
