"""HOST:PORT, as people type it."""

import re
from dataclasses import dataclass
from urllib.parse import urlsplit

from sdrlora.errors import SettingError


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str, default_port: int, lowest_port: int = 1) -> Address | None:
    """From HOST, HOST:PORT or [IPV6]:PORT. The host comes out in lower case."""
    if not re.fullmatch(r"(\[[\w:.%]+\]|[\w.-]+)(:\d+)?", text):  # urlsplit skips stray text
        return None
    try:
        parts = urlsplit(f"//{text}")
        host, port = parts.hostname or "", default_port if parts.port is None else parts.port
        host.encode("idna")
    except ValueError:
        return None
    return Address(host, port) if port >= lowest_port else None


def parse_port(address: int | str, name: str, example: int, prefix: str = "") -> Address:
    """To listen on. It is on loopback unless a host is named."""
    text = str(address)
    parsed = parse_address(text if ":" in text else f"127.0.0.1:{text}", -1, lowest_port=0)
    if parsed is None:
        raise SettingError(
            f"`{name}` takes PORT or HOST:PORT, like {prefix}{example} or {prefix}0.0.0.0:{example}"
        )
    return parsed
