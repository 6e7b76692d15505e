"""A received frame: what the receiver hands out and every output takes in."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from sdrlora.arrays import Floats, Ints, Samples
from sdrlora.units import format_time

CrcStatus = Literal["ok", "bad", "none"]
# Where samples come from, least live first. A replay is a recording in the place of a radio. A pipe
# and a network stream may hold either, and arriving in real time does not tell which.
Origin = Literal["file", "replay", "pipe", "stream", "radio"]


@dataclass(frozen=True)
class Trace:
    """How the receiver saw a frame, one row for each whole chirp that it measured."""

    parts: tuple[str, ...]  # "preamble", "sync word", "delimiter", "padding", "header", "payload"
    start_s: Floats  # when each chirp began, from the stream's start
    symbols: Ints  # the value decided for each
    spectra: Floats  # dechirped power over the noise, (chirps, 2^SF)
    bins: Samples  # the same as complex amplitudes, against the tracked carrier
    llrs: (
        Floats  # log P(0)/P(1) for each bit of the Gray code, (chirps, SF); NaN where none is sent
    )
    phase_turns: Floats  # carrier phase, less that of a steady carrier at cfo_hz
    delay_chips: Floats  # tracked timing, less that of an exact clock
    samples: Samples  # the channel over those chirps, at the input's scale
    rate: float  # of those samples
    samples_start_s: float  # when the first was taken, from the stream's start


@dataclass(frozen=True)
class Message:
    """What a payload says, in the terms of its network."""

    protocol: str
    fields: dict[str, Any]  # as they appear in the JSON record, under the protocol's name
    summary: str  # one line, safe for a terminal


def reception_id(start: datetime | None, payload: bytes, *measured: float) -> str:
    """The same whenever one recording is decoded, and otherwise different.

    Only numbers are hashed, since Python salts the hash of text anew in each process.
    """
    facts = start.timestamp() if start else 0.0, int.from_bytes(payload), *measured
    return f"{hash(facts) % 2**64:016x}"


@dataclass(frozen=True, kw_only=True)
class Frame:
    """One transmission as it was heard: its payload, its place and its settings."""

    payload: bytes
    crc: CrcStatus  # "bad" marks any damaged or doubtful frame, also one sent without a CRC
    confidence: float = 1.0  # the probability that the payload is right
    has_crc: bool = True  # whether it was sent with one
    time_s: float  # of the preamble's start, from the stream's start
    sample: int  # the same, in input samples
    duration_s: float
    timestamp: datetime | None  # the same in UTC, if the stream's start is known
    freq_hz: float | None  # the channel, if the stream's centre is known
    offset_hz: float  # the channel, from the stream's centre
    sf: int
    bw: float
    cr: str  # "4/5" to "4/8"
    ldro: bool
    sync_word: int
    sync_word_guessed: bool = False  # its chirps had faded, so it is the word expected
    inverted: bool
    snr_db: float  # inside the bandwidth
    power_dbfs: float
    cfo_hz: float  # the carrier, from the channel, at the delimiter
    drift_hz_s: float | None = None  # the carrier's mean; None if the frame is too brief to tell
    preamble: int = 8  # upchirps heard
    implicit: bool = False
    guessed: bool = False  # no header: length and code rate were found by trying the CRC
    long_interleaver: bool = False
    variant: str | None = None  # of that interleaver's inferred layout: the one that passed the CRC
    id: str = ""  # of this reception: a later frame with the same one replaces it
    copies: int = 1  # receptions that went into it: repeats, relays and antennas
    mended: bool = False  # it came out earlier, damaged, under the same id
    # What mended it is another radio's own reception, which is as fresh as any frame.
    in_time: bool = field(default=False, repr=False, compare=False)
    antenna_snr_db: tuple[float | None, ...] = ()  # of several; None for one that did not hear it
    station: str | None = None
    radio: str | None = None  # its name within the station
    origin: Origin | None = field(default=None, repr=False, compare=False)  # of a file or `device`
    overloaded: bool = field(default=False, repr=False, compare=False)  # the radio may have been
    # A strong signal that left the channel after its header, as when a sender hops.
    vanished: bool = field(default=False, repr=False, compare=False)
    # The sender's chips over those of `bw`, less 1; measured where `bw` has a rounded twin.
    clock_error: float = field(default=0.0, repr=False, compare=False)
    trace: Trace | None = field(default=None, repr=False, compare=False)
    message: Message | None = field(default=None, repr=False, compare=False)
    # A damaged frame's samples, on their way to the receiver's pool of copies, which takes them.
    kept: Any = field(default=None, repr=False, compare=False)

    @property
    def end_s(self) -> float:
        return self.time_s + self.duration_s

    @property
    def stale(self) -> bool:
        """Whether it waited for a later copy, and so is too late for a network."""
        return self.mended and not self.in_time

    @property
    def length(self) -> int:
        return len(self.payload)

    @property
    def payload_hex(self) -> str:
        return self.payload.hex()

    @property
    def sync_word_text(self) -> str:
        return f"0x{self.sync_word:02X}" + "?" * self.sync_word_guessed

    def to_dict(self) -> dict[str, object]:
        """The JSON record, without the message. Fields may be added, never renamed."""
        stamp = self.timestamp and format_time(self.timestamp)
        return {
            "time_s": round(self.time_s, 6),
            "sample": self.sample,
            "timestamp": stamp,
            "freq_hz": self.freq_hz,
            "offset_hz": self.offset_hz,
            "sf": self.sf,
            "bw": self.bw,
            "cr": self.cr,
            "ldro": self.ldro,
            "sync_word": f"0x{self.sync_word:02X}",
            "sync_word_guessed": self.sync_word_guessed,
            "inverted": self.inverted,
            "length": self.length,
            "payload_hex": self.payload_hex,
            "crc": self.crc,
            "confidence": round(self.confidence, 5),
            "snr_db": round(self.snr_db, 1),
            "power_dbfs": round(self.power_dbfs, 1),
            "cfo_hz": round(self.cfo_hz, 1),
            "drift_hz_s": None if self.drift_hz_s is None else round(self.drift_hz_s, 1),
            "duration_s": round(self.duration_s, 6),
            "preamble": self.preamble,
            "implicit": self.implicit,
            "guessed": self.guessed,
            "long_interleaver": self.long_interleaver,
            "variant": self.variant,
            "id": self.id,
            "copies": self.copies,
            "mended": self.mended,
            "antenna_snr_db": [db and round(db, 1) for db in self.antenna_snr_db] or None,
            "station": self.station,
            "radio": self.radio,
        }


def latest(frames: Iterable[Frame]) -> list[Frame]:
    """Without those that a later one replaces."""
    frames = list(frames)
    mended = {frame.id for frame in frames if frame.mended}
    return [frame for frame in frames if frame.mended or frame.id not in mended]
