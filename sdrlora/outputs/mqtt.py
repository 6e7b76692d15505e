"""Publish to an MQTT broker, at least once each, across its restarts."""

import socket
import ssl
import sys
import threading
from typing import Any

from sdrlora.errors import SdrLoraError, import_extra
from sdrlora.notes import Notify
from sdrlora.outputs.addresses import Broker, peer_is_private
from sdrlora.outputs.outbox import Destination, LastingError, LeftOut, Parcel, reason

_WINDOW = 20  # messages on their way at once, which is Mosquitto's default limit
_KEEPALIVE_S = 30
_MAX_BACKOFF_S = 4
_ANSWER_S = 5.0
_PUBLIC = (
    "the broker's address is public, so it gets nothing that your keys opened, and no packet "
    "whose sender has not allowed it; `mqtt_all` sends everything"
)


def tls_context(ca_file: str | None, cert_file: str | None) -> ssl.SSLContext:
    """Checks the broker's certificate and name, against the system's authorities by default."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise SdrLoraError(
            f"{ca_file}: {_file_fault(error)}; give `mqtt_ca` a certificate in PEM form"
        ) from None
    try:
        if cert_file is not None:
            context.load_cert_chain(cert_file, password="")  # or OpenSSL would prompt
    except OSError as error:
        raise SdrLoraError(
            f"{cert_file}: {_file_fault(error)}; give `mqtt_cert` one PEM file with the "
            "certificate and its unencrypted key"
        ) from None
    return context


def _file_fault(error: OSError) -> str:
    return "not usable for TLS" if isinstance(error, ssl.SSLError) else reason(error)


class Publisher(Destination):
    """paho's own thread keeps the connection, and repeats what the broker has not confirmed."""

    def __init__(self, broker: Broker, tls: ssl.SSLContext | None, notify: Notify) -> None:
        paho = import_extra("paho.mqtt.client", "mqtt")
        self.name, self._topic = f"`mqtt` {broker.address}", broker.topic
        self._changed = threading.Condition()
        self._connected = False
        self._trouble: OSError | None = None
        self._published = self._confirmed = 0
        self._private = False  # whether the connected broker has a private address
        self._last_private = 0  # the publish count at the latest private message
        self._notify, self._warned = notify, False
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if tls is not None:
            client.tls_set_context(tls)
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_disconnect, client.on_publish = self._on_disconnect, self._on_publish
        client.on_socket_open = self._on_socket_open
        client.max_inflight_messages_set(_WINDOW)
        client.reconnect_delay_set(1, _MAX_BACKOFF_S)
        client.connect_async(broker.address.host, broker.address.port, _KEEPALIVE_S)
        client.loop_start()

    @property
    def unconfirmed(self) -> int:
        return max(0, self._published - self._confirmed)

    def tend(self) -> None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._trouble or self._ready, _ANSWER_S):
                raise OSError("the broker does not answer")
            if trouble := self._trouble:
                raise trouble.with_traceback(None)

    def deliver(self, parcel: Parcel) -> None:
        self.tend()
        with self._changed:
            data = parcel.data if self._private else parcel.public
            self._published += data is not None
            if data != parcel.public:
                self._last_private = self._published
        if data != parcel.data and not self._warned:
            self._warned = True
            self._notify(f"{self.name}: {_PUBLIC}")
        if data is None:
            raise LeftOut("that may not go to a public broker")
        self._client.publish(self._topic, data, qos=1)

    def close(self) -> None:
        self._client.disconnect()
        if self._connected:  # or else paho's thread may be asleep, and ends when it wakes
            self._client.loop_stop()

    @property
    def _ready(self) -> bool:
        return self._connected and self.unconfirmed < _WINDOW

    def _set_state(self, trouble: OSError | None) -> None:
        with self._changed:
            self._connected, self._trouble = trouble is None, trouble
            self._changed.notify_all()

    def _on_socket_open(self, client: Any, data: Any, connection: socket.socket) -> None:
        """A name can come to lead elsewhere, and paho would repeat the unconfirmed frames there."""
        with self._changed:
            self._private = peer_is_private(connection)
            if not self._private and self._confirmed < self._last_private:
                connection.close()
                raise OSError("its address is now public, and private frames are waiting for it")

    def _on_connect(self, client: Any, data: Any, flags: Any, code: Any, properties: Any) -> None:
        if not code.is_failure:
            self._set_state(None)
        elif code in ("Not authorized", "Bad user name or password"):
            advice = "the broker refuses the login; check the user name and password"
            self._set_state(LastingError(advice))
        else:
            self._set_state(OSError(f"the broker refuses the connection: {code}"))

    def _on_connect_fail(self, *_: Any) -> None:
        error = sys.exception()  # paho calls this from its except clause, and passes nothing
        if isinstance(error, ssl.SSLCertVerificationError):
            advice = f"{error.verify_message.rstrip('.')}; check the host's name and `mqtt_ca`"
            self._set_state(LastingError(f"the certificate is not trusted: {advice}"))
        else:
            cause = reason(error) if isinstance(error, OSError) else "no answer"
            self._set_state(OSError(f"cannot connect: {cause}"))

    def _on_disconnect(self, *_: Any) -> None:
        if self._connected:
            self._set_state(OSError("the connection was lost"))
        elif self._trouble is None:
            self._set_state(OSError("the broker hung up; check the port, and mqtt:// or mqtts://"))

    def _on_publish(self, *_: Any) -> None:
        with self._changed:
            self._confirmed += 1
            self._changed.notify_all()
