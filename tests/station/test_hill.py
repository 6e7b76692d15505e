"""examples/hill.toml, as it is shipped, on two stand-in dongles."""

import json
import shutil

import numpy as np

from sdrlora import modulate
from tests.radios.standins.air import wait_until
from tests.station.rig import ALICE, position, query, text, user
from tests.station.test_radios import ROOT, presence, station

LONG_FAST = {"sf": 11, "bw": 250e3, "sync_word": 0x2B, "preamble": 16}
RATE = 2e6


def shown(get):
    """All but the seconds on the page's clock, which starts anew with each run."""
    nodes, texts = (json.loads(get(f"api/{table}")) for table in ("nodes", "texts"))
    for node in nodes:
        del node["last_heard_s"]
        node["snr_history"] = [point[1:] for point in node["snr_history"]]
    for said in texts:
        del said["at_s"]
    return nodes, texts


def test_after_a_kill_the_page_shows_the_same_nodes_texts_and_places(rtlsdr, air, tmp_path):
    def heard_all():
        nodes, texts = shown(get)
        return texts and nodes and nodes[0]["name"] and nodes[0]["track"]

    def stored_all():
        kept = query(tmp_path / "hill.db", "SELECT count(*) FROM frames")[0][0]
        health = json.loads(get("api/health"))["radios"][0]
        return health["last_frame_age_s"] > 1 and kept == sum(health["frames"].values())

    config = shutil.copy(ROOT / "examples" / "hill.toml", tmp_path)
    packets = user(ALICE, "Alice"), position(ALICE, 50), text(ALICE, "hello")
    samples = np.concatenate([np.pad(modulate(p, rate=RATE, **LONG_FAST), 50_000) for p in packets])
    air.carry(samples, RATE, 869.525e6, len(samples) / RATE + 0.1)
    with air.being("station"):
        with station("--config", config) as (process, get):
            wait_until(lambda: presence(get) == {"mesh": True, "ham": True})
            wait_until(heard_all)
            with air.being("unplugged"):
                wait_until(lambda: presence(get) == {"mesh": False, "ham": False})
                wait_until(stored_all)
                before = shown(get)
                process.kill()
        (air.folder / "signal.txt").unlink()
        with station("--config", config) as (process, get):
            assert shown(get) == before
            wait_until(lambda: presence(get) == {"mesh": True, "ham": True})
            process.terminate()
            assert process.wait() == 0
    (node,), (said,) = before
    assert (node["name"], node["track"], said["text"]) == ("Alice", [[50, 1]], "hello")
    assert set(query(tmp_path / "hill.db", "SELECT station, radio FROM frames")) == {
        ("hill", "mesh")
    }
    assert any((tmp_path / "clips").glob("*_SF11_*.sigmf-meta"))
