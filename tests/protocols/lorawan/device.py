"""A device and its network, from liblora, which comes from Semtech's Basic MAC."""

from datetime import timedelta

import pytest

from tests.outputs.rig import NOON

loramsg = pytest.importorskip("loramsg", reason="install liblora")
Eui = pytest.importorskip("rtlib").Eui

NWK, APP, ROOT = bytes(range(16)), bytes(range(16, 32)), bytes(range(32, 48))
SESSION = f"lorawan dev_addr=26011bda nwk_s_key={NWK.hex()} app_s_key={APP.hex()}"
DEVICE = f"lorawan dev_eui=0004a30b001c0530 app_key={ROOT.hex()}"


def data(**changes):
    usual = {"devaddr": 0x26011BDA, "fcnt": 7, "port": 2, "payload": b"21.5 C"}
    return loramsg.pack_dataframe(**usual | {"nwkskey": NWK, "appskey": APP} | changes)


def join_request(key=ROOT, nonce=0xBEEF):
    euis = Eui("70-B3-D5-7E-D0-00-00-01"), Eui("00-04-A3-0B-00-1C-05-30")
    return loramsg.pack_jreq(key, *euis, devnonce=nonce)


def join_accept(**changes):
    fields = {"appnonce": 0x123456, "netid": 0x13, "devaddr": 0x260B0001, "dlset": 0x23, "rxdly": 5}
    return loramsg.pack_jacc(ROOT, **fields | changes)


def joined_data(nonce=0xBEEF, appnonce=0x123456, **changes):
    """In the session that the request and the accept with these nonces start."""
    nwk, app = (loramsg.crypto.derive(ROOT, nonce, appnonce, 0x13, kind) for kind in (1, 2))
    return data(**{"devaddr": 0x260B0001, "nwkskey": nwk, "appskey": app} | changes)


def at(seconds, started_s=0.0, **more):
    """The fields of a frame of 50 ms that begins so long after noon, on a radio started before."""
    when = {"time_s": seconds + started_s, "timestamp": NOON + timedelta(seconds=seconds)}
    return when | {"id": f"{more.get('radio', '')}@{seconds}", "duration_s": 0.05} | more
