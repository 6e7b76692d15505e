"""A network server's requests in; downlinks on the air, and an answer to each request, out.

    downlinks.py   accepts or refuses each, and keeps count: start there
    txpk.py        a request's JSON
    region.py      where a server may ask it to send

The sockets and the uplinks are those of `rx --forward`, in outputs/forwarding/forwarder.py.
The timing is the radio's, in radios/timed/.
"""
