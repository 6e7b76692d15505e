"""What a repeater changes in a packet: it adds itself to the path, or takes itself off it."""

from sdrlora.protocols.meshcore.packets import has_transport_codes, is_header

_MOST_PATH_BYTES = 16  # a faint frame cannot bear out more, and fewer payloads pass for a packet


def on_another_path(packet: bytes, length: int) -> tuple[bytes, bytes] | None:
    """The packet as it would be with so many bytes, and a mask of the path, which is unknown.

    None if it is no MeshCore packet, or no path gives it that length.
    """
    if not is_header(packet[0]):
        return None
    at = 1 + 4 * has_transport_codes(packet[0])
    extra_bytes, hops = divmod(packet[at], 64) if len(packet) > at else (3, 0)
    body = packet[at + 1 + hops * (1 + extra_bytes) :]
    path_bytes = length - len(body) - at - 1
    hops, odd = divmod(path_bytes, 1 + extra_bytes)
    if extra_bytes == 3 or not body or odd or not 0 <= path_bytes <= _MOST_PATH_BYTES:
        return None
    relayed = packet[:at] + bytes([64 * extra_bytes + hops]) + bytes(path_bytes) + body
    return relayed, bytes(at + 1) + b"\xff" * path_bytes
