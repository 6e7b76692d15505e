import pytest

from sdrlora.addresses import Address, parse_address, parse_port
from sdrlora.errors import SettingError


@pytest.mark.parametrize(
    ("text", "host", "port"),
    [("Broker.example", "broker.example", 1883), ("a_b:1", "a_b", 1), ("[::1]:80", "::1", 80)],
)
def test_a_server_is_a_host_and_perhaps_a_port(text, host, port):
    assert parse_address(text, 1883) == Address(host, port)


@pytest.mark.parametrize(
    "text",
    ["", ":80", "a:", "a:0", "a:65536", "a:x", "a b", "me@a", "a/b", "a..b", "::1", "[::1]a"],
)
def test_anything_else_is_no_server(text):
    assert parse_address(text, 1883) is None


def test_a_port_to_serve_on_is_on_loopback_unless_a_host_is_named():
    assert parse_port(0, "--web", 8080) == Address("127.0.0.1", 0)
    assert parse_port("[::]:80", "--web", 8080) == Address("::", 80)
    for text in ("", "localhost", "[::1]", ":80", "-1", "65536"):
        with pytest.raises(SettingError, match="PORT or HOST:PORT"):
            parse_port(text, "--web", 8080)
