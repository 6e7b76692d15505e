"""A MeshCore observer: every packet as it was heard, and a status, in the analysers' JSON.

The topics are ROOT/KEY/packets and ROOT/KEY/status. No key of the user's adds anything to either.
"""

import hashlib
import json
import time
from base64 import urlsafe_b64encode
from collections import deque
from datetime import UTC, datetime, timedelta

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from sdrlora import __version__
from sdrlora.folders import state_folder
from sdrlora.frame import Frame
from sdrlora.outputs.brokers.publisher import addressed
from sdrlora.outputs.feeds.target import (
    POLITE_BACKOFF_S,
    FeedPublisher,
    Target,
    heard_at,
    objection,
    station_key,
)
from sdrlora.outputs.levels import estimated_rssi_dbm
from sdrlora.outputs.routes import Route
from sdrlora.protocols.meshcore.packets import parts_of

STATUS_S, _TOKEN_S = 300, 3600  # as other observers
_CLIENT = f"sdrlora/{__version__}"
_ROUTES = {"transport_flood": "F", "flood": "F", "direct": "D", "transport_direct": "T"}
_TRACE = 9  # a payload type
_REMEMBERED = 64  # frames, which another of the station's radios may yet report
_SAME_MOMENT = timedelta(seconds=2)  # by the clocks of two radios


def route(target: Target) -> Route:
    observer = Observer(target)
    return Route(observer, observer.encode, observer.screen)


def packet_hash(payload_type: int, path_length: int, payload: bytes) -> str:
    """The same for every relayed copy, but for a trace, which may pass one node twice."""
    hops = path_length.to_bytes(2, "little") if payload_type == _TRACE else b""
    return hashlib.sha256(bytes([payload_type]) + hops + payload).digest()[:8].hex().upper()


def _heard_together(one: Frame, other: Frame) -> bool:
    alike = one.payload == other.payload and one.radio != other.radio
    return alike and abs(heard_at(one) - heard_at(other)) < _SAME_MOMENT


class Observer(FeedPublisher):
    qos = 0  # as other observers
    max_backoff_s = POLITE_BACKOFF_S

    def __init__(self, target: Target) -> None:
        broker = target.broker("audience")
        root, _, airport = broker.topic.rstrip("/").rpartition("/")
        if not root:
            raise target.wrong("with the code of the nearest airport, like meshcore/LHR")
        seed = station_key(state_folder() / "meshcore-observer")
        self._key = Ed25519PrivateKey.from_private_bytes(seed)
        self._id = self._key.public_key().public_bytes_raw().hex().upper()
        self._origin = {
            "origin": target.station or f"sdrlora {self._id[:4]}",
            "origin_id": self._id,
        }
        self._topic = f"{root}/{airport.upper() if len(airport) == 3 else airport}/{self._id}"
        self._radio = "unknown"  # until a packet is heard
        self._status_due = 0.0
        self._recent: deque[Frame] = deque(maxlen=_REMEMBERED)
        super().__init__(target, broker, f"{self._topic}/status")

    def screen(self, frame: Frame) -> str | None:
        """Analysers want every relayed copy, but an observer hears each transmission once."""
        if cause := objection(frame, "meshcore"):
            return cause
        if any(_heard_together(frame, other) for other in self._recent):
            return "that another radio heard too"
        self._recent.append(frame)
        return None

    def login(self) -> tuple[str | None, str | None]:
        """With a token, unless the user gave a login or asked for none."""
        if self.broker.username is not None:
            return super().login()
        now = int(time.time())
        claims = {
            "publicKey": self._id,
            "iat": now,
            "exp": now + _TOKEN_S,
            "aud": self.broker.options.get("audience") or self.broker.address.host,
            "client": _CLIENT,
        }
        # Not quite a JWT: the algorithm is not called EdDSA, and the signature is in hex.
        signed = b".".join(
            urlsafe_b64encode(json.dumps(part, separators=(",", ":")).encode()).rstrip(b"=")
            for part in ({"alg": "Ed25519", "typ": "JWT"}, claims)
        )
        return f"v1_{self._id}", f"{signed.decode()}.{self._key.sign(signed).hex().upper()}"

    def status(self, online: bool) -> bytes:
        status: dict[str, object] = {
            "status": "online" if online else "offline",
            "timestamp": datetime.now(UTC).isoformat(),
            **self._origin,
            "radio": self._radio,
            "model": "SDR",
            "firmware_version": __version__,
            "client_version": _CLIENT,
        }
        if online and (health := self.health):
            air_time_s = sum(radio["air_time_s"] for radio in health["radios"])
            status["stats"] = {
                "uptime_secs": int(health["uptime_s"]),
                "rx_air_secs": int(air_time_s),
            }
        return json.dumps(status).encode()

    def publish_status(self, online: bool) -> None:
        self._status_due = time.monotonic() + STATUS_S
        super().publish_status(online)

    def tend(self) -> None:
        super().tend()
        if time.monotonic() >= self._status_due:
            self.publish_status(online=True)

    def encode(self, frame: Frame, _: str | None) -> bytes:
        """Called from the receiver's thread. Every value is a string."""
        assert frame.message
        self._note_radio(frame)
        raw, fields, heard = frame.payload, frame.message.fields, heard_at(frame)
        payload_type = raw[0] >> 2 & 0xF
        parts = parts_of(raw)
        path_length, path, payload = parts.path_length, parts.path, parts.payload
        packet = {
            **self._origin,
            "timestamp": heard.isoformat(timespec="microseconds"),
            "type": "PACKET",
            "direction": "rx",
            "time": f"{heard:%H:%M:%S}",
            "date": f"{heard:%d/%m/%Y}",
            "len": len(raw),
            "packet_type": payload_type,
            "route": _ROUTES[fields["route"]],
            "payload_len": len(payload),
            "raw": raw.hex().upper(),
            "SNR": round(frame.snr_db),
            "RSSI": estimated_rssi_dbm(frame),
            "duration": round(1e3 * frame.duration_s),
            "hash": packet_hash(payload_type, path_length, payload),
        }
        if packet["route"] == "D" and path:
            packet["path"] = path.hex(",", 1 + parts.extra_bytes)
        text = json.dumps({name: str(value) for name, value in packet.items()})
        return addressed(f"{self._topic}/packets", text.encode())

    def _note_radio(self, frame: Frame) -> None:
        if frame.freq_hz is not None:
            first = self._radio == "unknown"
            self._radio = f"{frame.freq_hz / 1e6:.3f},{frame.bw / 1e3:g},{frame.sf},{frame.cr[-1]}"
            if first:
                self._status_due = 0.0
