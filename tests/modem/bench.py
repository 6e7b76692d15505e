"""The Meshtastic node with no samples: frames are handed to it, and its packets taken from it."""

import asyncio
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from unittest.mock import Mock

import sdrlora
from sdrlora.modem.dialects.meshtastic import Meshtastic
from sdrlora.modem.station import Station
from sdrlora.settings.sending import ModemSettings
from tests.modem import meshtastic_node as node
from tests.modem.meshtastic_node import mesh

admin = node.meshtastic.protobuf.admin_pb2.AdminMessage
SNR_DB = 6.25


@cache
def _frame():
    (frame,) = sdrlora.decode(sdrlora.modulate(b"hello"), rate=1e6, sf=7)
    return replace(frame, snr_db=SNR_DB)


class Bench:
    """On LongFast. `sent` has the payloads that it queued, which `stuck` keeps waiting."""

    def __init__(self, radio, runner, **keywords):
        usual = {"preset": "meshtastic", "region": "US", "transmit": True}
        self.notes, self.sent, self.stuck, self._runner = [], [], False, runner
        self.station = Station(radio, ModemSettings(**usual | keywords), self.notes.append)
        self.station.tune(self.station.settings)
        self.station.send = self._send
        self.station.clients.append(Mock())
        self.dialect = Meshtastic(self.station)
        self.own = self.dialect._setup.identity
        self._saving = runner.get_loop().create_task(self.dialect.run())
        self.nodes()

    def _send(self, payloads, back_off, done):
        self.sent += payloads
        if not self.stuck:
            done(None)

    def _call(self, function, *values):
        """What the client is told meanwhile."""

        async def call():
            function(*values)

        (write := self.station.clients[0].write).reset_mock()
        self._runner.run(call())
        stream = b"".join(written.args[0] for written in write.call_args_list)
        return [mesh.FromRadio.FromString(told) for told in Meshtastic.framing(print).feed(stream)]

    def hear(self, payload):
        """Returns the packets that reach the client."""
        told = self._call(self.dialect.heard, replace(_frame(), payload=payload))
        return [message.packet for message in told]

    def request(self, **fields):
        message = mesh.ToRadio(**fields).SerializeToString()
        return self._call(self.dialect.handle, self.station.clients[0], message)

    def send(self, port, payload, **packet):
        """A client's packet. Returns the error, if there is one."""
        told = self.request(packet={"decoded": {"portnum": port, "payload": payload}, **packet})
        results = [mesh.Routing.FromString(message.packet.decoded.payload) for message in told]
        errors = [result.error_reason for result in results if result.error_reason]
        assert len(errors) == sum(message.HasField("clientNotification") for message in told)
        return mesh.Routing.Error.Name(errors[0]) if errors else None

    def admin(self, **message):
        return self.send("ADMIN_APP", admin(**message).SerializeToString(), want_ack=True)

    def nodes(self):
        infos = [message.node_info for message in self.request(want_config_id=69421)]
        return {info.num: info for info in infos if info.num not in (0, self.own.number)}

    def take(self, **keys):
        """The packets sent since the last time."""
        payloads, self.sent = self.sent, []
        return [node.opened(payload, **keys) for payload in payloads]

    def idle(self):
        self._runner.run(asyncio.sleep(0.01))


@contextmanager
def bench(radio, **keywords):
    with asyncio.Runner() as runner:
        yield Bench(radio, runner, **keywords)
