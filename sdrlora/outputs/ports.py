"""A TCP port to serve on."""

import errno
import os
import socket

from sdrlora.addresses import Address
from sdrlora.errors import SdrLoraError

_FIXES = {
    errno.EADDRINUSE: "stop the program that has the port, or choose another",
    errno.EACCES: "choose a port above 1023",
}


def open_port(address: Address) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        *_, place = socket.getaddrinfo(address.host, address.port, family, socket.SOCK_STREAM)[0]
        return socket.create_server(place, family=family)
    except (OSError, UnicodeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "no such host"
        fix = _FIXES.get(number, "give an address of this machine, or just a port")
        raise SdrLoraError(f"cannot serve at {address}: {cause}; {fix}") from None
