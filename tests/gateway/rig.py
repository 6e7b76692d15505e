"""`sdrlora gateway` between a network server and a device, neither of which is our code.

pamoja is the server. liblora, from Semtech's Basic MAC, makes and reads the device's packets, and
softlora demodulates for it. Its receive windows are those of LoRaMac-node and RadioLib.
"""

import itertools
import math
import queue
import signal
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import pytest

import sdrlora
from tests.commands import child
from tests.outputs.rig import NetworkServer, eventually
from tests.radios.standins.air import PATIENCE_S

RATE = 1e6  # of a device's frames on the air
LEVEL = 0.02  # 14 dB over the stand-ins' noise, in 125 kHz
KEY, DEV_EUI, JOIN_EUI = bytes(range(16)), "00-04-A3-0B-00-1C-05-30", "70-B3-D5-7E-D0-00-00-01"
NET_ID = 0x13


def window_s(sf, bw=125e3):
    """The earliest and the latest start, from the nominal one, that both stacks would catch.

    Each needs six of the preamble's eight symbols. LoRaMac-node allows for 10 ms of error, and
    centres its window four symbols in. RadioLib opens 5 ms early, and tolerates at least 5 ms late.
    """
    symbol_s = 2**sf / bw
    half_s = max(6, math.ceil(4 + 0.02 / symbol_s)) * symbol_s / 2
    opens_s, closes_s = 4 * symbol_s - half_s, 4 * symbol_s + half_s
    return max(opens_s, -0.005) - 2 * symbol_s, min(closes_s - 6 * symbol_s, 0.005)


def put_uplink(air, payload, freq, start_s, level=LEVEL, **settings):
    """Returns when it ends."""
    samples = sdrlora.modulate(payload, rate=RATE, sync_word=0x34, **settings)
    air.put(np.float32(level) * samples, RATE, freq, start_s)
    return start_s + sdrlora.air_time(payload, **settings)


def demodulated(played, rate, freq, sf, bw=125e3):
    """The payloads that softlora finds in a downlink, which has inverted IQ."""
    softlora = pytest.importorskip("softlora", reason="install softlora")
    samples = played.samples
    samples = samples * np.exp(2j * np.pi * (played.center - freq) / rate * np.arange(len(samples)))
    chips = np.pad(samples[:: round(rate / bw)].conj(), 8 << sf)
    noise = np.random.default_rng(1).standard_normal(2 * len(chips)).view(complex)
    packets = softlora.LoRaDecoder(sf, bw, bw, freq, 8, sync_word=0x34).decode_iq(
        chips + noise / 20
    )
    return [bytes(list(packet.payload_bytes)) for packet in packets if packet.crc_valid]


class Server(NetworkServer):
    """It hands each uplink to `on_uplink`, on its own thread."""

    def __init__(self):
        self.on_uplink, self._tokens = lambda uplink: None, itertools.count(1)
        super().__init__()

    def took(self, packet):
        for uplink in packet.packets:
            self.on_uplink(uplink)

    def send(self, txpk):
        """Returns the token. `txpk` may be the datagram's raw body."""
        token = next(self._tokens)
        if isinstance(txpk, bytes):
            datagram = (
                self.protocol.encode(self.protocol.Packet("PushAck", token))[:3] + b"\3" + txpk
            )
        else:
            datagram = self.protocol.encode(self.protocol.Packet("PullResp", token, transmit=txpk))
        self.socket.sendto(datagram, eventually(lambda: self.downlink_route))
        return token

    @property
    def verdicts(self):
        return {p.token: p.tx_status or "NONE" for p in self.packets if p.kind == "TxAck"}

    def ask(self, txpk):
        token = self.send(txpk)
        return eventually(lambda: self.verdicts.get(token))


class Network:
    """Accepts joins, and answers each data frame in RX1 with its payload reversed."""

    def __init__(self, server, plan="EU868", **options):
        from pamoja.lora import plan_for

        self.data, self.tokens, self._server = [], queue.SimpleQueue(), server
        self._network = server.protocol.Network(plan_for(plan), NET_ID, **options)
        euis = (bytes.fromhex(eui.replace("-", "")) for eui in (DEV_EUI, JOIN_EUI))
        self._network.register(*euis, KEY)
        server.on_uplink = self._answer

    def _answer(self, uplink):
        event = self._network.uplink(uplink)
        if not (txpk := event.accept):
            self.data.append(event.payload)
            txpk = self._network.answer(event.dev_addr, event.slot, 2, event.payload[::-1])
        self.tokens.put(self._server.send(txpk))


class Device:
    """Class A. Like a real one it tries again when its window stays empty."""

    def __init__(self, air):
        self.lora = pytest.importorskip("loramsg", reason="install liblora")
        self.air, self.due_s, self._counts = air, [], itertools.count(1)

    def join(self, freq, sf):
        from rtlib import Eui

        for nonce in itertools.islice(self._counts, 30):
            request = self.lora.pack_jreq(KEY, Eui(JOIN_EUI), Eui(DEV_EUI), nonce)
            if packet := self._exchange(request, freq, sf, 5.0):
                accept = self.lora.unpack_jacc(KEY, packet, nonce)
                parts = KEY, nonce, accept["AppNonce"], accept["NetID"]
                self._keys = [self.lora.crypto.derive(*parts, kind) for kind in (1, 2)]
                self._address = accept["DevAddr"]
                return
        raise AssertionError("it never joined")

    def say(self, payload, freq, sf):
        for count in itertools.islice(self._counts, 25):
            packet = self.lora.pack_dataframe(
                0x40, self._address, 0, count, None, 2, payload, *self._keys
            )
            if answer := self._exchange(packet, freq, sf, 1.0):
                return self.lora.unpack_dataframe(answer, 0, *self._keys)["FRMPayload"]
        raise AssertionError("no answer came")

    def _exchange(self, packet, freq, sf, delay_s):
        due_s = put_uplink(self.air, packet, freq, time.monotonic() + 0.2, sf=sf) + delay_s
        self.due_s.append(due_s)
        early_s, late_s = window_s(sf)
        while time.monotonic() < due_s + sdrlora.air_time(40, sf=sf) + 0.3:
            time.sleep(0.05)
            for played in self.air.played():
                if played.whole and early_s <= played.start_s - due_s <= late_s:
                    return next(iter(demodulated(played, self.air.last("rate"), freq, sf)), None)
        return None


@contextmanager
def gateway(device, server, *flags):
    """Gives the process. At the end it is stopped, and `said` is its standard error."""
    with child(
        "gateway", "--device", device, *server.flags, *flags, stdout=subprocess.DEVNULL
    ) as process:
        eventually(lambda: server.downlink_route or process.poll() is not None)
        assert process.poll() is None, process.stderr.read()
        yield process
        process.send_signal(signal.SIGINT)
        process.said = process.communicate(timeout=PATIENCE_S)[1]
        assert process.returncode == 0 and "Traceback" not in process.said, process.said
