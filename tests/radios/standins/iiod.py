"""A Pluto on loopback: iiod's text protocol in front of a model of the AD9363."""

import ctypes
import errno
import socketserver
import threading
import time
from collections import deque
from contextlib import suppress

import numpy as np

PHY, ADC, DAC = "iio:device0", "iio:device1", "iio:device2"
RX, TX = (PHY, "INPUT", "voltage0"), (PHY, "OUTPUT", "voltage0")
RX2 = (PHY, "INPUT", "voltage1")
RX_LO, TX_LO = (PHY, "OUTPUT", "altvoltage0"), (PHY, "OUTPUT", "altvoltage1")
FIR = (PHY, "INPUT", "out", "voltage_filter_fir_en")
RATE = (*RX, "sampling_frequency")
ADC_RATE = (ADC, "INPUT", "voltage0", "sampling_frequency")  # after the FPGA's divider
DAC_RATE = (DAC, "OUTPUT", "voltage0", "sampling_frequency")
PORT_LOCK = (PHY, "DEBUG", "adi,rx-rf-port-input-select-lock-enable")
NORMAL = {  # in any other state, the samples are not the air's
    (PHY, "ensm_mode"): "fdd",
    (PHY, "DEBUG", "loopback"): "0",
    (PHY, "DEBUG", "bist_prbs"): "0",
    (PHY, "DEBUG", "bist_tone"): "0",
}
OVERFLOW, STALLED, UNPLUGGED = 1, 2, 3  # from air.h
AT_BOOT = {
    **NORMAL,
    ADC_RATE: "",
    DAC_RATE: "",
    PORT_LOCK: "1",
    (*RX, "quadrature_tracking_en"): "1",
    (*RX_LO, "powerdown"): "0",
    (*TX, "rf_port_select"): "A",
    (*TX, "rf_port_select_available"): "A B",
    (PHY, "filter_fir_config"): "",
    (PHY, "tx_path_rates"): "BBPLL:983040000 DAC:122880000 T2:1 T1:1 TF:1 TXSAMP:30720000",
    FIR: "0",
    RATE: "30720000",
    (*RX, "rf_bandwidth"): "18000000",
    (*RX, "gain_control_mode"): "slow_attack",
    (*RX, "hardwaregain"): "71",
    (*RX, "hardwaregain_available"): "[-3 1 71]",
    (*RX, "rf_port_select"): "A_BALANCED",
    (*RX, "rf_port_select_available"): "A_BALANCED B_BALANCED",
    (*TX, "rf_bandwidth"): "18000000",
    (*TX, "hardwaregain"): "-10",
    (*RX_LO, "frequency"): "2400000000",
    (*RX_LO, "frequency_available"): "[325000000 1 3800000000]",
    (*TX_LO, "frequency"): "2450000000",
    (*TX_LO, "frequency_available"): "[325000000 1 3800000000]",
    (*TX_LO, "powerdown"): "1",  # as SoapySDR's module leaves it
    (ADC, "DEBUG", "direct_reg_access"): "0",
    (DAC, "DEBUG", "direct_reg_access"): "0",
    (DAC, "OUTPUT", "altvoltage0", "raw"): "1",
}
IN_2R2T = {(*RX2, "gain_control_mode"): "slow_attack", (*RX2, "hardwaregain"): "71"}
NUMBERS = {  # the name in the air's log, and the range
    RATE: ("rate", 520_833, 61_440_000),
    (*RX, "rf_bandwidth"): ("filter", 200e3, 56e6),
    (*TX, "rf_bandwidth"): ("filter", 200e3, 40e6),
    (*RX, "hardwaregain"): ("gain", -3, 71),
    (*RX2, "hardwaregain"): ("gain2", -3, 71),
    (*TX, "hardwaregain"): ("tx_gain", -89.75, 0),
    (*RX_LO, "frequency"): ("center", 325e6, 3800e6),
    (*TX_LO, "frequency"): ("center", 325e6, 3800e6),
}


def context_xml(receivers=1):
    keys = AT_BOOT | IN_2R2T if receivers > 1 else AT_BOOT

    def attributes(*owner, tag="attribute"):
        return "".join(f'<{tag} name="{key[-1]}"/>' for key in keys if key[:-1] == owner)

    def device(id, name, way=None, format=None):
        channels = dict.fromkeys(key[1:3] for key in keys if key[0] == id and len(key) == 4)
        scanned = {(way.upper(), f"voltage{n}"): n for n in range(2 * receivers if way else 0)}
        parts = [
            f'<channel id="{channel}" type="{io.lower()}">'
            + f'<scan-element index="{scanned.get((io, channel))}" format="{format}&gt;&gt;0"/>'
            * ((io, channel) in scanned)
            + f"{attributes(id, io, channel)}</channel>"
            for io, channel in channels | scanned
        ]
        own = attributes(id) + attributes(id, "DEBUG", tag="debug-attribute")
        return f'<device id="{id}" name="{name}">{"".join(parts)}{own}</device>'

    elements = {
        "context": "name description",
        "context-attribute": "name value",
        "device": "id name",
        "channel": "id type",
        "scan-element": "index format",
        "attribute": "name",
        "debug-attribute": "name",
    }
    dtd = "".join(
        f"<!ELEMENT {tag} ANY>"
        + "".join(f"<!ATTLIST {tag} {name} CDATA #IMPLIED>" for name in names.split())
        for tag, names in elements.items()
    )
    return (
        f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{dtd}]>'
        '<context name="xml" description="stand-in">'
        '<context-attribute name="hw_model" value="Stand-in PlutoSDR"/>'
        + device(PHY, "ad9361-phy")
        + device(ADC, "cf-ad9361-lpc", "input", "le:S12/16")
        + device(DAC, "cf-ad9361-dds-core-lpc", "output", "le:S16/16")
        + "</context>"
    )


class Pluto(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, air, library):
        super().__init__(("127.0.0.1", 0), Connection)
        self.uri = f"ip:127.0.0.1:{self.server_address[1]}"
        self.air, self.c = air, ctypes.CDLL(str(library))
        self.c.air_open.restype = ctypes.c_void_p
        self.c.air_open.argtypes = [ctypes.c_double] * 3
        self.attributes, self.receivers = AT_BOOT | IN_2R2T, 1
        self.buffers = {ADC: 4, DAC: 4}
        self.dividers = {ADC_RATE: 1, DAC_RATE: 1}
        self.played_rates = set()  # every rate at which a sample has left the antenna
        self.status = 4  # the overflow flag is up while nothing streams
        self.plays_in_real_time = False
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def number(self, *key):
        return float(self.read(key))

    def read(self, key):
        if key in self.dividers:
            return str(int(self.attributes[RATE]) // self.dividers[key])
        return self.attributes[key]

    def works(self, oscillator):
        normal = all(self.attributes[key].split()[0] == value for key, value in NORMAL.items())
        return normal and not self.number(*oscillator, "powerdown")

    def rx_tuning(self):
        center = self.number(*RX_LO, "frequency") if self.works(RX_LO) else 0
        return self.number(*ADC_RATE), center

    def write(self, key, value):
        if key in self.dividers:
            self.dividers[key] = round(self.number(*RATE) / int(value))
            return self.dividers[key] in (1, 8)
        if key[-1] == "rf_port_select" and self.number(*PORT_LOCK):
            return value == self.attributes[key]
        if key[-1] == "bist_tone" and len(value.split()) != 4:
            return False
        if key in NUMBERS:
            name, low, high = NUMBERS[key]
            if key == RATE and self.attributes[FIR] == "0":
                low = 2_083_333
            manual = self.attributes[*RX, "gain_control_mode"] == "manual"
            if not low <= float(value) <= high or (name == "gain" and not manual):
                return False
            if name == "center":
                value = str(int(value) - 2)  # the synthesiser lands beside most frequencies
            self.air.log(name, value)
        elif key[-1] == "gain_control_mode":
            self.air.log("agc", int(value != "manual"))
        elif key == (*TX_LO, "powerdown"):
            self.air.log("carrier", 1 - int(value))
        elif key[-1] == "direct_reg_access" and " " in value:
            self.status &= ~int(value.split()[1], 0)
        self.attributes[key] = value
        return True


class Connection(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        self.pluto, self.tap, self.queued = self.server, None, deque()
        with suppress(OSError):
            for line in self.rfile:
                if self.pluto.air.is_("unplugged") or line.startswith(b"EXIT"):
                    break
                if words := line.decode().split():
                    command = getattr(self, f"on_{words[0].lower()}", None)
                    command(*words[1:]) if command else self.reply(-errno.EINVAL)
        self.pluto.c.air_close(self.tap)

    def reply(self, number, data=b""):
        self.wfile.write(b"%d\n%s" % (number, data))

    def reply_text(self, text):
        self.reply(len(text), f"{text}\n".encode())

    def on_print(self):
        self.reply_text(context_xml(self.pluto.receivers))

    def on_version(self):
        self.wfile.write(b"0.24.standin\n")

    def on_timeout(self, _):
        self.reply(0)

    def on_set(self, device, _, count):
        self.pluto.buffers[device] = int(count)
        self.reply(0)

    def on_read(self, *key):
        register = key[-1] == "direct_reg_access"
        self.reply_text(hex(self.pluto.status) if register else self.pluto.read(key))

    def on_write(self, *words):
        value = self.rfile.read(int(words[-1])).rstrip(b"\0").decode()
        self.reply(int(words[-1]) if self.pluto.write(words[:-1], value) else -errno.EINVAL)

    def on_open(self, device, samples, mask, *cyclic):
        pluto, self.mask = self.pluto, mask.encode()
        if device == ADC:
            rate, center = pluto.rx_tuning()
            capacity_s = pluto.buffers[ADC] * int(samples) / rate
            self.tap = ctypes.c_void_p(pluto.c.air_open(rate, center, capacity_s))
        self.reply(-errno.EINVAL if cyclic else 0)

    def on_close(self, _):
        self.queued.clear()  # never played
        self.pluto.air.log("close", 1)
        self.reply(0)

    def on_readbuf(self, _, size):
        streamed = int(self.mask, 16).bit_count() // 2
        parts, first_s = np.empty(int(size) // 2 // streamed, np.float32), ctypes.c_double()
        self.pluto.c.air_tune(self.tap, *map(ctypes.c_double, self.pluto.rx_tuning()))
        status = self.pluto.c.air_read(
            self.tap, ctypes.c_void_p(parts.ctypes.data), len(parts) // 2, ctypes.byref(first_s)
        )
        if status == UNPLUGGED:
            raise ConnectionError
        if status == OVERFLOW:
            self.pluto.status |= 4
        if status != STALLED:
            codes = np.rint(2048 * self.heard(parts, streamed)).clip(-2048, 2047).astype("<i2")
            self.deliver(codes, first_s.value + len(parts) / 2 / self.pluto.rx_tuning()[0])

    def heard(self, parts, streamed):
        if self.pluto.receivers == 1:
            return parts
        first = parts.copy()
        self.pluto.c.air_as_first(self.tap, ctypes.c_void_p(first.ctypes.data), len(first) // 2)
        return np.hstack([part.reshape(-1, 2) for part in (first, parts)[:streamed]])

    def deliver(self, codes, end_s):
        self.reply(codes.nbytes, self.mask + b"\n" + codes.tobytes())

    def take_block(self, size):
        self.reply(0)
        codes = np.frombuffer(self.rfile.read(int(size)), "<i2") >> 4
        return (codes / np.float32(2048)).astype(np.float32).view(np.complex64)

    def on_writebuf(self, _, size):
        """A block is played only once the kernel's buffers force it out: the worst case."""
        pluto = self.pluto
        self.queued.append(self.take_block(size))
        if len(self.queued) > pluto.buffers[DAC]:
            block = self.queued.popleft()
            audible = pluto.works(TX_LO) and pluto.number(*TX, "hardwaregain") > -89
            if audible and block.any():
                pluto.played_rates.add(pluto.number(*DAC_RATE))
            tone = pluto.number(DAC, "OUTPUT", "altvoltage0", "raw")
            pluto.air.send(np.ones_like(block) if tone else block * audible)
            if pluto.plays_in_real_time:
                time.sleep(len(block) / pluto.number(*RATE))
        self.reply(int(size))
