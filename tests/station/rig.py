"""Frames of each network at given times, and the stores and reports that they make."""

import hashlib
import json
import secrets
import sqlite3
import struct
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest

import sdrlora
from sdrlora.protocols import SYNC_WORDS
from sdrlora.protocols.meshtastic.keyring import channel_cipher, channel_hash
from tests import commands
from tests.outputs.rig import NOON, frame
from tests.protocols.reading import reading

pb = pytest.importorskip("meshtastic.protobuf.mesh_pb2", reason="install meshtastic")
ALICE, BOB, CAROL, DAVE = 0x0A0A0A11, 0x0B0B0B22, 0x0C0C0C33, 0x0D0D0D44
HOUR, DAY = 3600, 86400


def packet(sender, port, content, *, hops=0, relay=None, to=2**32 - 1, id=None, key=b"\1", **more):
    """Built with Meshtastic's own protobufs. The same content has the same id."""
    payload = content if isinstance(content, bytes) else content.SerializeToString()
    data = pb.Data(portnum=port, payload=payload, bitfield=1, **more).SerializeToString()
    id = id or int.from_bytes(hashlib.sha256(data).digest()[:4])
    relay = (0x99 if hops else sender & 0xFF) if relay is None else relay
    flags, hashed = 3 << 5 | 3 - hops, channel_hash("LongFast" if key == b"\1" else "secret", key)
    header = struct.pack("<IIIBBBB", to, sender, id, flags, hashed, 0, relay)
    return header + channel_cipher(key, sender, id, data)


def text(sender, words, **more):
    return packet(sender, 1, words.encode(), **more)


def position(sender, latitude, hops=0, **fields):
    place = pb.Position(latitude_i=round(latitude * 1e7), longitude_i=10**7, **fields)
    return packet(sender, 3, place, hops=hops)


def user(sender, name, **fields):
    return packet(sender, 4, pb.User(long_name=name, **fields))


def aprs(line):
    return b"<\xff\x01" + line.encode()


def hearing(protocol="meshtastic", keys=""):
    """A function from a payload and its seconds after noon to a frame that has been read."""
    read = reading(protocol, keys, preset=True)

    def hear(payload, at_s=0.0, **changes):
        usual = {
            "id": secrets.token_hex(8),
            "time_s": at_s,
            "timestamp": NOON + timedelta(seconds=at_s),
            "sync_word": SYNC_WORDS[protocol],
        }
        return frame(payload, message=read(payload), **usual | changes)

    return hear


def damaged(heard):
    return replace(heard, crc="bad", message=None)


def write(frames, **outputs):
    with sdrlora.open_outputs(**outputs) as send:
        for heard in frames:
            send(heard)


def query(path, sql):
    with closing(sqlite3.connect(path)) as db:
        return db.execute(sql).fetchall()


def report(*args, **options):
    result = commands.sdrlora("report", *args, "--json", **options)
    assert result.status == 0, result.err
    return json.loads(result.out)
