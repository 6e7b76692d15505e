"""One real Reticulum instance on one modem: FOLDER PORT FREQUENCY BANDWIDTH SF.

It takes commands from standard input, and prints what comes of them.
"""

import hashlib
import sys
import threading
from pathlib import Path

import RNS
from RNS.Interfaces.RNodeInterface import TCPConnection

# Without a file of its own, Reticulum would look for peers by multicast.
CONFIG = """
[reticulum]
  share_instance = No
  enable_transport = No
[interfaces]
  [[sdrlora]]
    type = RNodeInterface
    enabled = Yes
    port = tcp://127.0.0.1
    frequency = {}
    bandwidth = {}
    spreadingfactor = {}
    codingrate = 5
    txpower = 22
"""
ASPECTS = "sdrlora", "test"


def say(*words):
    sys.stdout.write(" ".join(map(str, words)) + "\n")
    sys.stdout.flush()


def on_resource(resource):
    if resource.status == RNS.Resource.COMPLETE:
        data = resource.data.read()
        say("received", len(data), hashlib.sha256(data).hexdigest())


def on_link(link):
    link.set_resource_strategy(RNS.Link.ACCEPT_ALL)
    link.set_resource_concluded_callback(on_resource)


def transfer(public_key, path):
    identity, ready = RNS.Identity(create_keys=False), threading.Event()
    identity.load_public_key(bytes.fromhex(public_key))
    peer = RNS.Destination(identity, RNS.Destination.OUT, RNS.Destination.SINGLE, *ASPECTS)
    while not ready.is_set():
        link = RNS.Link(peer, established_callback=lambda _: ready.set())
        ready.wait(10)
    RNS.Resource(Path(path).read_bytes(), link, callback=lambda done: say("proved", done.status))


def main(folder, port, *radio):
    Path(folder).mkdir()
    Path(folder, "config").write_text(CONFIG.format(*radio))
    TCPConnection.TARGET_PORT = int(port)  # the file has no way to name one
    RNS.Reticulum(folder)
    (interface,) = RNS.Transport.interfaces
    identity = RNS.Identity()
    own = RNS.Destination(identity, RNS.Destination.IN, RNS.Destination.SINGLE, *ASPECTS)
    own.set_link_established_callback(on_link)
    everyone = RNS.Destination(None, RNS.Destination.IN, RNS.Destination.PLAIN, *ASPECTS)
    everyone.set_packet_callback(lambda data, packet: say("heard", data.hex(), packet.snr))
    say("online" if interface.online else "offline", identity.get_public_key().hex())
    for verb, *words in map(str.split, sys.stdin):
        if verb == "broadcast":
            RNS.Packet(everyone, bytes.fromhex(words[0])).send()
        else:
            transfer(*words)


if __name__ == "__main__":
    main(*sys.argv[1:])
