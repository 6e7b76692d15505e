"""Key files, and the packets that make a reader try the most keys: those that none of them fits."""

import random
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle
from pathlib import Path

from features.cases import Work, case, command, heard
from sdrlora.protocols.selection import Selection
from sdrlora.settings.signal import Receiving

SIZES = 10, 10_000
# A key file's first line, and each of the others.
ENTRIES = {
    "LoRaWAN sessions": ("", "lorawan dev_addr={n:08x} nwk_s_key={key} app_s_key={other}"),
    "LoRaWAN devices": ("", "lorawan dev_eui={n:016x} app_key={key}"),
    "Meshtastic channels": ("", "meshtastic name=channel{n} key={key}"),
    "Meshtastic contacts": (
        f"meshtastic private_key={'5a' * 32}",
        "meshtastic public_key={key}{other}",
    ),
    "MeshCore channels": ("", "meshcore name=channel{n} key={key}"),
    "MeshCore contacts": (f"meshcore private_key={'5a' * 64}", "meshcore public_key={key}{other}"),
}
# The entries, the sync word, and the packet in hex with a dot for each random byte.
PACKETS = {
    "uplink with a bad MIC": ("LoRaWAN sessions", 0x34, "40 01000000 00" + "." * 23),
    "foreign join accept": ("LoRaWAN devices", 0x34, "20" + "." * 32),
    "foreign Meshtastic packet": ("Meshtastic channels", 0x2B, "ffffffff" + "." * 52),
    "foreign Meshtastic direct": ("Meshtastic contacts", 0x2B, "." * 13 + "00" + "." * 42),
    "foreign MeshCore text": ("MeshCore channels", 0x12, "15 00" + "." * 35),
    "foreign MeshCore direct": ("MeshCore contacts", 0x12, "09 00" + "." * 36),
}


def key_file(count: int, entries: str) -> Path:
    rng, (first, entry) = random.Random(0), ENTRIES[entries]
    lines = (
        entry.format(n=n, key=rng.randbytes(16).hex(), other=rng.randbytes(16).hex())
        for n in range(count)
    )
    (path := Path("keys.txt")).write_text("\n".join([first, *lines]))
    return path


def loading(count: int, entries: str) -> Iterator[Work]:
    yield Selection(Receiving(keys=key_file(count, entries))).reader


def reading(count: int, entries: str, sync_word: int, form: str) -> Iterator[Work]:
    """Each packet is new to the reader, as on the air."""
    reader, rng = Selection(Receiving(keys=key_file(count, entries))).reader(), random.Random(1)
    frame = heard(b"", sync_word)
    packets = ("".join(rng.randbytes(1).hex() if c == "." else c for c in form) for _ in range(999))
    frames = cycle([replace(frame, payload=bytes.fromhex(packet)) for packet in packets])
    yield lambda: reader.read(next(frames))


for entries in ENTRIES:
    case(f"key file of {entries}", "keys", *SIZES, entries=entries)(loading)
for name, (entries, sync_word, form) in PACKETS.items():
    case(name, "keys", *SIZES, entries=entries, sync_word=sync_word, form=form)(reading)


@case("sdrlora sessions", "keys", *SIZES)
def sessions(count: int) -> Iterator[Work]:
    keys = key_file(count, "LoRaWAN sessions")
    yield command("sessions", "--keys", str(keys), "--wireshark", "wireshark")


@case("APRS position", "packet", 1)
def aprs(_: int) -> Iterator[Work]:
    frame = heard(b"<\xff\x01N0CALL>APRS,WIDE1-1:!4903.50N/07201.75W>088/036/A=001234", 0x12)
    reader = Selection(Receiving()).reader()
    yield lambda: reader.read(frame)
