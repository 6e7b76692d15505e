"""Where the page listens, and who may see it."""

import re
import secrets
import socket
from ipaddress import ip_address
from urllib.parse import SplitResult, urlsplit

from sdrlora import values
from sdrlora.addresses import Address, parse_address, parse_port
from sdrlora.errors import SettingError
from sdrlora.outputs.ports import open_port

_TOKEN = re.compile(r"[A-Za-z0-9_-]{16,128}")
_PUBLIC_URL = re.compile(r"https?://[\w.-]+(:\d{1,5})?(/[\w./~-]*)?")
_LOOPBACK_NAMES = {"localhost", "127.0.0.1", "::1"}


class Access:
    def __init__(
        self, address: int | str, token: str | None, proxied_at: str | None = None
    ) -> None:
        self._address = parse_port(address, "web", 8080)
        if token is not None and not (isinstance(token, str) and _TOKEN.fullmatch(token)):
            raise SettingError("the page's token must be 16 to 128 letters, digits, - or _")
        self._token = token
        self._names = {*_LOOPBACK_NAMES, self._address.host}
        self._public: SplitResult | None = None  # where a reverse proxy shows the page
        if proxied_at is not None:
            if not _PUBLIC_URL.fullmatch(proxied_at):
                raise values.refusal("web_url", proxied_at, "one like https://example.org/lora/")
            self._public = urlsplit(proxied_at.rstrip("/") + "/")
            self._names.add(self._public.hostname or "")
            self._token = token or secrets.token_urlsafe(16)

    def listen(self) -> socket.socket:
        """Open the port. That settles `url`, and whether a token is needed."""
        host, listener = self._address.host, open_port(self._address)
        bound, port = listener.getsockname()[:2]
        if not ip_address(bound).is_loopback:
            self._token = self._token or secrets.token_urlsafe(16)
            machine = socket.gethostname().lower()
            self._names |= {machine, f"{machine.partition('.')[0]}.local"}
            host = machine if ip_address(bound).is_unspecified else host
        self._address = Address(host, port)
        return listener

    @property
    def url(self) -> str:
        base = self._public.geturl() if self._public else f"http://{self._address}/"
        return base + (f"?token={self._token}" if self._token else "")

    def is_own(self, host: str, origin: str | None, reached: str) -> bool:
        """Whether a request's Host and Origin are this page's. It came in at the address `reached`.

        A request by another site's script has a foreign Origin, or after DNS rebinding a foreign
        Host. Any port will do, since a tunnel changes that.
        """
        named = parse_address(host, 80)
        if named is None or named.host not in {*self._names, reached}:
            return False
        public = self._public and f"{self._public.scheme}://{self._public.netloc}".lower()
        return origin in (None, f"http://{host}", f"https://{host}", public)

    def admits(self, token: str) -> bool:
        if self._token is None:
            return True
        return token.isascii() and secrets.compare_digest(token, self._token)
