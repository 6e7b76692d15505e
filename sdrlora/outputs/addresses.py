"""Servers' addresses: as people type them, and whether one is on the user's own network.

No error repeats the text, which may hold a password.
"""

import os
import re
import socket
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from ipaddress import ip_address, ip_network
from urllib.parse import quote, unquote

from sdrlora.addresses import Address, parse_address
from sdrlora.errors import SettingError

_MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
# After the scheme: credentials with their @, host and port, topic, options.
_URL = re.compile(r"([^/]*@)?([^/?]*)/?([^?]*)\??(.*)", re.DOTALL)
_MAX_FIELD_BYTES = 65535  # MQTT's
# Loopback, RFC 1918, link-local, the shared range that VPNs use, and their IPv6 counterparts.
# `ipaddress` has a wider idea of private, which takes in tunnels to the internet such as Teredo.
_PRIVATE_NETWORKS = (
    *("127.0.0.0/8", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "169.254.0.0/16"),
    *("100.64.0.0/10", "::1/128", "fc00::/7", "fe80::/10"),
)


@dataclass(frozen=True)
class Broker:
    address: Address
    topic: str
    tls: bool
    username: str | None = field(repr=False)  # empty where the URL asks for no login
    password: str | None = field(repr=False)
    websocket_path: str | None = None  # None for plain TCP
    options: Mapping[str, str] = field(default_factory=dict)  # what follows the ?

    def listed(self, option: str) -> list[str]:
        return [item.strip() for item in self.options.get(option, "").split(",") if item.strip()]


def peer_is_private(connection: socket.socket) -> bool:
    """Whether the far end has a loopback or private address. A name could resolve to anything."""
    address = ip_address(connection.getpeername()[0])
    address = getattr(address, "ipv4_mapped", None) or address
    return any(address in ip_network(network) for network in _PRIVATE_NETWORKS)


def parse_brokers(
    urls: Iterable[str], variable: str, setting: str, options: Collection[str]
) -> dict[str, Broker]:
    """With the login in the environment's `variable`_USERNAME and _PASSWORD, for one host only."""
    user, password = (os.environ.get(f"{variable}_{part}") for part in ("USERNAME", "PASSWORD"))
    brokers = {url: parse_broker(url, user, password, setting, options) for url in urls}
    if password and all(broker.username is None for broker in brokers.values()):
        raise SettingError(f"{variable}_PASSWORD needs a user name; write mqtt://USER@HOST")
    if len({b.address.host for b in brokers.values() if password and b.password == password}) > 1:
        raise SettingError(
            f"{variable}_PASSWORD would go to several hosts; give the others a password in the "
            "URL, or write mqtt://@HOST for no login"
        )
    return brokers


def parse_broker(
    url: str,
    username: str | None = None,
    password: str | None = None,
    setting: str = "`mqtt`",
    options: Collection[str] = (),
) -> Broker:
    """The URL's own credentials come before those passed in, and a bare @ says there are none."""
    scheme, _, rest = url.strip().partition("://")
    scheme = scheme.lower()
    # Not by urlsplit, which cuts a password at # or ?. Topics and user names may hold an @.
    credentials, place, topic, query = _URL.findall(rest)[0]
    if credentials == "@":
        username, password = "", None
    port = _MQTT_PORTS.get(scheme)
    if port is None or (address := parse_address(place, port)) is None:
        raise SettingError(
            f"{setting} takes mqtt://[USER:PASSWORD@]HOST[:PORT][/TOPIC], mqtts:// for TLS, or "
            "ws:// and wss:// for WebSockets; write %2F for a / in the password"
        )
    topic = unquote(topic)
    check_topic(topic, setting)
    user, _, secret = map(unquote, credentials.removesuffix("@").partition(":"))
    username = user or username
    password = secret or (password if username else None)
    if password and not username:
        raise SettingError("an MQTT password needs a user name; write mqtt://USER@HOST")
    for text in (topic, username or "", password or ""):
        if re.search(r"[\ud800-\udfff]", text) or len(text.encode()) > _MAX_FIELD_BYTES:
            raise SettingError("MQTT takes a topic, user name and password in UTF-8, under 64 kB")
    websocket = scheme.startswith("ws")
    given = _parse_options(query, setting, [*options, *["path"] * websocket])
    path = "/" + quote(given.get("path", "").lstrip("/"), safe="/?=&") if websocket else None
    return Broker(address, topic, scheme in ("mqtts", "wss"), username, password, path, given)


def check_topic(topic: str, setting: str) -> None:
    if re.search(r"[+#?]|^\$", topic) or not topic.isprintable():
        raise SettingError(
            f"the topic in {setting} cannot hold +, # or ?, nor start with $; rename it"
        )


def _parse_options(query: str, setting: str, known: Collection[str]) -> dict[str, str]:
    """An option that is repeated comes out as a list with commas."""
    given: dict[str, list[str]] = {}
    for option in filter(None, query.split("&")):
        name, equals, value = map(unquote, option.partition("="))
        if name not in known or not equals or not value.isprintable():
            choices = ", ".join(f"{name}=" for name in known)
            raise SettingError(f"after a ?, {setting} takes only these, joined by &: {choices}")
        given.setdefault(name, []).append(value)
    return {name: ",".join(values) for name, values in given.items()}
