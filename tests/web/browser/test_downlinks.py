import numpy as np
import pytest

import sdrlora
from sdrlora.gateway.downlinks import Downlinks
from sdrlora.station.health import Health, RadioHealth

expect = pytest.importorskip("playwright.sync_api", reason="install playwright").expect


def test_a_gateways_health_shows_its_downlinks(tab, page):
    downlinks = Downlinks(lambda: None, None, [], None, lambda _: None)
    for request in (b"junk", b'{"txpk":{"tmms":1}}'):
        downlinks.request(request)
    timed = {"ready": True, "least_lead_s": 0.3, "requests": 9, "sent": 7, "heard": 7}
    timed |= {"timing_error_s": -2e-6, "worst_timing_error_s": 62e-6}
    page.health = Health(None, [RadioHealth("pluto")])
    page.health.parts["gateway"] = lambda: downlinks.health() | timed
    noise = np.random.default_rng(1).normal(0, 0.01, 250_000).view(complex).astype(np.complex64)
    list(page.frames([noise], sdrlora.Receiver(250e3, sf=7)))
    tab.goto(f"{page.url}#health")
    shown = tab.locator(".downlinks")
    expect(shown.locator("strong")).to_have_text(
        ["7", "2", "0", "\N{MINUS SIGN}2 µs"], timeout=60_000
    )
    for words in ("300 ms of lead", "1 GPS_UNLOCKED, 1 TX_FREQ", "at worst +62 µs"):
        expect(shown).to_contain_text(words)
