"""Another node on the air, made of the `meshtastic` package's protobufs and PyCryptodome."""

import hashlib
import itertools
import queue
import struct
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest

meshtastic = pytest.importorskip("meshtastic", reason="install meshtastic")
AES = pytest.importorskip("Crypto.Cipher.AES", reason="install pycryptodome")
DH = pytest.importorskip("Crypto.Protocol.DH")
mesh, DEFAULT_KEY = meshtastic.mesh_pb2, meshtastic.util.DEFAULT_KEY
TEXT, POSITION, NODEINFO, ROUTING, TRACEROUTE = 1, 3, 4, 5, 70
NUMBER, EVERYONE = 0xA1B2C3D4, 0xFFFFFFFF
_PRIVATE_KEY = DH.import_x25519_private_key(bytes(range(32)))
PUBLIC_KEY = _PRIVATE_KEY.public_key().export_key(format="raw")
_HEADER = struct.Struct("<IIIBBBB")
_ids = itertools.count(1000)


def _direct_cipher(peer_key, packet_id, extra, sender):
    peer = DH.import_x25519_public_key(peer_key)
    key = DH.key_agreement(static_priv=_PRIVATE_KEY, static_pub=peer, kdf=hashlib.sha256).digest()
    nonce = struct.pack("<I4sIx", packet_id, extra, sender)
    return AES.new(key, AES.MODE_CCM, nonce=nonce, mac_len=8)


def _channel_cipher(key, packet_id, sender):
    if not key:
        return SimpleNamespace(encrypt=bytes, decrypt=bytes)
    return AES.new(key, AES.MODE_CTR, nonce=struct.pack("<QI", packet_id, sender))


def wrapped(
    data,
    *,
    to=EVERYONE,
    flags=0x63,
    modem="LongFast",
    key=DEFAULT_KEY,
    peer_key=None,
    sender=NUMBER,
    next_hop=0,
):
    packet_id, hashed = next(_ids), meshtastic.util.generate_channel_hash(modem, key)
    if peer_key:
        cipher = _direct_cipher(peer_key, packet_id, b"salt", sender)
        body, hashed = b"".join(cipher.encrypt_and_digest(data)) + b"salt", 0
    else:
        body = _channel_cipher(key, packet_id, sender).encrypt(data)
    return _HEADER.pack(to, sender, packet_id, flags, hashed, next_hop, 0xD4) + body


def sealed(port, payload, request_id=0, **header):
    data = mesh.Data(portnum=port, payload=payload, request_id=request_id, bitfield=0)
    return wrapped(data.SerializeToString(), **header)


def opened(payload, key=DEFAULT_KEY, peer_key=None):
    names = "to", "sender", "id", "flags", "channel_hash", "next_hop", "relay"
    packet = SimpleNamespace(**dict(zip(names, _HEADER.unpack(payload[:16]), strict=True)))
    if peer_key:
        cipher = _direct_cipher(peer_key, packet.id, payload[-4:], packet.sender)
        data = cipher.decrypt_and_verify(payload[16:-12], payload[-12:-4])
    else:
        data = _channel_cipher(key, packet.id, packet.sender).decrypt(payload[16:])
    packet.data = mesh.Data.FromString(data)
    return packet


@contextmanager
def client(port):
    """The real library, with a queue of the packets that it has `heard`."""
    from meshtastic.tcp_interface import TCPInterface
    from pubsub import pub

    def on_packet(packet, interface):
        if interface is opened:
            opened.heard.put(packet)

    opened = TCPInterface("127.0.0.1", portNumber=port, connectNow=False)
    opened.heard = queue.Queue()
    pub.subscribe(on_packet, "meshtastic.receive")
    with closing(opened):
        opened.connect()
        yield opened
