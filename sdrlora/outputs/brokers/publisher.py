"""Publish to an MQTT broker, across its restarts, with a retained status and a last will."""

import socket
import ssl
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sdrlora.errors import SdrLoraError, import_extra
from sdrlora.notes import Notify
from sdrlora.outputs.addresses import Broker, peer_is_private
from sdrlora.outputs.outbox import Destination, LastingError, LeftOut, Parcel, reason

_WINDOW = 20  # messages on their way at once, which is Mosquitto's default limit
_KEEPALIVE_S = 30
_ANSWER_S = 5.0
_HUNG_UP = "the broker hung up; check the port and the scheme"


def addressed(topic: str, payload: bytes) -> bytes:
    """A message as a parcel holds it. No topic can have a NUL."""
    return topic.encode() + b"\0" + payload


def tls_context(
    ca_file: str | None, cert_file: str | None, ca_setting: str, cert_setting: str
) -> ssl.SSLContext:
    """Checks the broker's certificate and name, against the system's authorities by default."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise SdrLoraError(
            f"{ca_file}: {_file_fault(error)}; give {ca_setting} a certificate in PEM form"
        ) from None
    try:
        if cert_file is not None:
            context.load_cert_chain(cert_file, password="")  # or OpenSSL would prompt
    except OSError as error:
        raise SdrLoraError(
            f"{cert_file}: {_file_fault(error)}; give {cert_setting} one PEM file with the "
            "certificate and its unencrypted key"
        ) from None
    return context


def _file_fault(error: OSError) -> str:
    return "not usable for TLS" if isinstance(error, ssl.SSLError) else reason(error)


def _connection_fault(error: BaseException | None) -> str:
    from paho.mqtt.client import WebsocketConnectionError

    if isinstance(error, WebsocketConnectionError):
        return "no WebSocket answers there; check the port, the scheme and ?path="
    if isinstance(error, ssl.SSLError):
        fault = (error.reason or "no answer").lower().replace("_", " ")
        return f"TLS fails with {fault}; check the port and the scheme"
    if isinstance(error, ConnectionResetError):
        return _HUNG_UP
    if isinstance(error, OSError) and not isinstance(error, TimeoutError):
        return reason(error)
    return "no answer"


@dataclass
class _InFlight:
    is_frame: bool
    private: bool
    number: int | None = None  # paho's, once it has taken the message


class Publisher(Destination):
    """paho's own thread keeps the connection, and repeats what the broker has not confirmed.

    Parcels hold `addressed` messages. Where there is a `refusal`, it is the reason why a broker
    at a public address gets nothing, not even a login.
    """

    qos = 1
    max_backoff_s = 4
    ca_setting = "`mqtt_ca`"
    withheld = (  # said once, when a public broker first gets less than a private one would
        "the broker's address is public, so it gets nothing that your keys opened, and no packet "
        "whose sender has not allowed it; `mqtt_all` sends everything"
    )

    def __init__(
        self,
        name: str,
        broker: Broker,
        tls: ssl.SSLContext | None,
        notify: Notify,
        *,
        status_topic: str | None = None,
        refusal: str | None = None,
    ) -> None:
        paho = import_extra("paho.mqtt.client", "mqtt")
        self.name, self.broker = f"{name} {broker.address}", broker
        self._status_topic, self._refusal = status_topic, refusal
        self._changed = threading.Condition()
        self._connected = False
        self._connections = self._greeted = 0
        self._trouble: OSError | None = None
        self._in_flight: list[_InFlight] = []
        self._confirmed: set[int] = set()  # a confirmation can come before `publish` returns
        self._private = False  # whether the connected broker has a private address
        self._notify, self._warned = notify, False
        transport = "websockets" if broker.websocket_path else "tcp"
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2, transport=transport)
        if broker.websocket_path:
            client.ws_set_options(broker.websocket_path)
        if tls is not None:
            client.tls_set_context(tls)
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_disconnect, client.on_publish = self._on_disconnect, self._on_publish
        client.on_pre_connect, client.on_socket_open = self._on_pre_connect, self._on_socket_open
        client.max_inflight_messages_set(_WINDOW)
        client.reconnect_delay_set(1, self.max_backoff_s)
        client.connect_async(broker.address.host, broker.address.port, _KEEPALIVE_S)
        client.loop_start()

    def login(self) -> tuple[str | None, str | None]:
        """The user name and password. paho's thread asks before each connection."""
        return self.broker.username, self.broker.password

    def status(self, online: bool) -> bytes:
        """For the status topic. paho's thread asks too, for the last will."""
        return b"online" if online else b"offline"

    def greet(self) -> None:
        """Called after each connection, since the broker may have forgotten what was retained."""
        self.publish_status(online=True)

    def publish_status(self, online: bool) -> None:
        if self._status_topic:
            self.retain(self._status_topic, self.status(online))

    def retain(self, topic: str, payload: bytes, *, is_frame: bool = False) -> None:
        with self._changed:
            self._in_flight.append(message := _InFlight(is_frame, private=False))
        self._publish(message, topic, payload, retain=True)

    @property
    def unconfirmed(self) -> int:
        with self._changed:
            return sum(message.is_frame for message in self._in_flight)

    def wait_for_room(self) -> None:
        """Raises OSError while the broker is away."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._trouble or self._ready, _ANSWER_S):
                raise OSError("the broker does not answer")
            if trouble := self._trouble:
                raise trouble.with_traceback(None)

    def tend(self) -> None:
        self.wait_for_room()
        if (connection := self._connections) != self._greeted:
            self.greet()
            self._greeted = connection

    def deliver(self, parcel: Parcel) -> None:
        self.tend()
        with self._changed:
            data = parcel.data if self._private else parcel.public
            message = _InFlight(is_frame=True, private=data != parcel.public)
            if data is not None:
                self._in_flight.append(message)
        if data != parcel.data and not self._warned:
            self._warned = True
            self._notify(f"{self.name}: {self.withheld}")
        if data is None:
            raise LeftOut("that may not go to a public broker")
        topic, _, payload = data.partition(b"\0")
        self._publish(message, topic.decode(), payload, retain=False)

    def close(self) -> None:
        if connected := self._connected:
            with suppress(OSError):
                self.publish_status(online=False)  # a broker drops the will of one who says goodbye
        self._client.disconnect()
        if connected:  # or else paho's thread may be asleep, and ends when it wakes
            self._client.loop_stop()

    def _publish(self, message: _InFlight, topic: str, payload: bytes, retain: bool) -> None:
        receipt = self._client.publish(topic, payload, self.qos, retain)
        with self._changed:
            message.number = receipt.mid
            if refused := receipt.rc and not self.qos:  # at QoS 1, paho keeps it for later
                self._confirmed.add(receipt.mid)
            self._strike_off()
        if refused:
            raise OSError("the connection was lost")

    def _strike_off(self) -> None:
        done = self._confirmed & {message.number for message in self._in_flight}
        self._in_flight = [message for message in self._in_flight if message.number not in done]
        self._confirmed -= done
        self._changed.notify_all()

    @property
    def _ready(self) -> bool:
        return self._connected and len(self._in_flight) < _WINDOW

    def _set_state(self, trouble: OSError | None) -> None:
        with self._changed:
            self._connected, self._trouble = trouble is None, trouble
            self._changed.notify_all()

    def _on_pre_connect(self, client: Any, data: Any) -> None:
        username, password = self.login()
        if username:
            client.username_pw_set(username, password)
        if self._status_topic:
            client.will_set(self._status_topic, self.status(online=False), self.qos, retain=True)

    def _on_socket_open(self, client: Any, data: Any, connection: socket.socket) -> None:
        """A name can come to lead elsewhere, and paho would repeat the unconfirmed frames there."""
        # Of the socket inside it, paho's WebSocket shows only the descriptor.
        with self._changed, socket.socket(fileno=socket.dup(connection.fileno())) as plain:
            self._private = peer_is_private(plain)
            if self._private:
                return
            if self._refusal:
                connection.close()
                raise LastingError(f"its address is public, and {self._refusal}")
            if any(message.private for message in self._in_flight):
                connection.close()
                raise OSError("its address is now public, and private frames are waiting for it")

    def _on_connect(self, client: Any, data: Any, flags: Any, code: Any, properties: Any) -> None:
        if not code.is_failure:
            with self._changed:
                self._connections += 1
                if not self.qos:  # paho has discarded what the last connection left unsent
                    self._in_flight, self._confirmed = [], set()
                self._set_state(None)
        elif code in ("Not authorized", "Bad user name or password"):
            advice = "the broker refuses the login; check the user name and password"
            self._set_state(LastingError(advice))
        else:
            self._set_state(OSError(f"the broker refuses the connection: {code}"))

    def _on_connect_fail(self, *_: Any) -> None:
        error = sys.exception()  # paho calls this from its except clause, and passes nothing
        if isinstance(error, ssl.SSLCertVerificationError):
            fault = f"the certificate is not trusted: {error.verify_message.rstrip('.')}"
            self._set_state(LastingError(f"{fault}; check the host's name and {self.ca_setting}"))
        elif isinstance(error, LastingError):
            self._set_state(error)
        else:
            self._set_state(OSError(f"cannot connect: {_connection_fault(error)}"))

    def _on_disconnect(self, *_: Any) -> None:
        if self._connected:
            self._set_state(OSError("the connection was lost"))
        elif self._trouble is None:
            self._set_state(OSError(_HUNG_UP))

    def _on_publish(self, client: Any, data: Any, number: int, *_: Any) -> None:
        with self._changed:
            self._confirmed.add(number)
            self._strike_off()
