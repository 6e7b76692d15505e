"""Servers' addresses: as people type them, and whether one is on the user's own network.

No error repeats the text, which may hold a password.
"""

import re
import socket
from dataclasses import dataclass, field
from ipaddress import ip_address, ip_network
from urllib.parse import unquote

from sdrlora.addresses import Address, parse_address
from sdrlora.errors import SettingError

_MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883}
DEFAULT_TOPIC = "sdrlora/frames"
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
    username: str | None = field(repr=False)
    password: str | None = field(repr=False)


def peer_is_private(connection: socket.socket) -> bool:
    """Whether the far end has a loopback or private address. A name could resolve to anything."""
    address = ip_address(connection.getpeername()[0])
    address = getattr(address, "ipv4_mapped", None) or address
    return any(address in ip_network(network) for network in _PRIVATE_NETWORKS)


def parse_broker(url: str, username: str | None = None, password: str | None = None) -> Broker:
    """The URL's own credentials come before those passed in, and a bare @ says there are none."""
    scheme, _, rest = url.strip().partition("://")
    # Not by urlsplit, which cuts a password at # or ?. Topics and user names may hold an @.
    authority, _, topic = rest.partition("/")
    credentials, at, place = authority.rpartition("@")
    if at and not credentials:
        username = password = None
    port = _MQTT_PORTS.get(scheme.lower())
    if port is None or (address := parse_address(place, port)) is None:
        raise SettingError(
            "`mqtt` takes mqtt://[USER:PASSWORD@]HOST[:PORT][/TOPIC], or mqtts:// for TLS; "
            "write %2F for a / in the password"
        )
    topic = unquote(topic) or DEFAULT_TOPIC
    if re.search(r"[+#?]|^\$", topic) or not topic.isprintable():
        raise SettingError("the topic in `mqtt` cannot hold +, # or ?, nor start with $; rename it")
    user, _, secret = map(unquote, credentials.partition(":"))
    username, password = user or username, secret or password
    if password and not username:
        raise SettingError("an MQTT password needs a user name; write mqtt://USER@HOST")
    for text in (topic, username or "", password or ""):
        if re.search(r"[\ud800-\udfff]", text) or len(text.encode()) > _MAX_FIELD_BYTES:
            raise SettingError("MQTT takes a topic, user name and password in UTF-8, under 64 kB")
    return Broker(address, topic, scheme.lower() == "mqtts", username, password)
