"""What a repeater changes in a packet: it adds itself to the path, or takes itself off it."""

from sdrlora.protocols.meshcore.packets import is_header, parts_of

_MOST_PATH_BYTES = 16  # a faint frame cannot bear out more, and fewer payloads pass for a packet


def on_another_path(packet: bytes, length: int) -> tuple[bytes, bytes] | None:
    """The packet as it would be with so many bytes, and a mask of the path, which is unknown.

    None if it is no MeshCore packet, or no path gives it that length.
    """
    if not is_header(packet[0]):
        return None
    parts = parts_of(packet)
    before, extra_bytes = len(parts.head) + 1, parts.extra_bytes
    path_bytes = length - before - len(parts.payload)
    hops, odd = divmod(path_bytes, 1 + extra_bytes)
    if extra_bytes == 3 or not parts.payload or odd or not 0 <= path_bytes <= _MOST_PATH_BYTES:
        return None
    relayed = parts.head + bytes([64 * extra_bytes + hops]) + bytes(path_bytes) + parts.payload
    return relayed, bytes(before) + b"\xff" * path_bytes
