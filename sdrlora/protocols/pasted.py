"""Keys and addresses as consoles, apps and C sources spell them. No error quotes a value."""

import base64
import re
from collections.abc import Callable, Container
from contextlib import suppress

from sdrlora.errors import SettingError

Pairs = dict[str, str]  # an entry's values, by name
_PLAIN_HEX = re.compile(r"[0-9a-fA-F]+")


def from_hex(text: str) -> bytes:
    """Plain, or byte by byte, which in an array may be decimal. Raises ValueError."""
    if _PLAIN_HEX.fullmatch(text):
        return bytes.fromhex(text)
    if _is_decimal(text):
        return bytes(map(int, re.findall(r"\d+", text)))
    text = re.sub(r"\b0x([0-9a-f])\b", r"0\1", text.lower())
    return bytes.fromhex(re.sub(r"0x|[\s:,{}\[\]-]", "", text))


def _is_decimal(text: str) -> bool:
    """An array like {1, 35, 255}. One whose numbers all have two digits is in hex."""
    is_array = re.fullmatch(r"[{\[]\s*(?:\d{1,3}\s*,\s*)+(?:\d{1,3}\s*)?[}\]]", text)
    return bool(is_array) and any(len(number) != 2 for number in re.findall(r"\d+", text))


def from_base64(text: str) -> bytes:
    """In either alphabet, padded or not. Raises ValueError."""
    digits = text.removeprefix("base64:").rstrip("=")
    return base64.b64decode(digits + "=" * (-len(digits) % 4), b"-_", validate=True)


def readings(text: str, sizes: Container[int]) -> list[bytes]:
    """What the text can mean at those sizes: first as hex, then as base64."""
    # Hex with a digit too few can pass for base64; true base64 keys never look like hex.
    looks_hex = re.fullmatch(r"0x[0-9a-f]+|[0-9a-f]{9,}", text.lower())
    decoders: list[Callable[[str], bytes]] = [from_hex] if looks_hex else [from_hex, from_base64]
    found = []
    for decode in decoders:
        with suppress(ValueError):
            found.append(decode(text))
    return [candidate for candidate in found if len(candidate) in sizes]


def key(pairs: Pairs, name: str, *sizes: int) -> bytes:
    if found := readings(pairs[name], sizes):
        return found[0]
    lengths = " or ".join(map(str, sizes))
    raise SettingError(f"{name} must be {lengths} bytes, in hex or base64; copy it again")


def identifier(pairs: Pairs, name: str, size: int) -> str:
    with suppress(ValueError):
        if len(value := from_hex(pairs[name])) == size:
            return value.hex()
    raise SettingError(f"{name} must be {2 * size} hex digits")
