"""Health, of several recordings and of several radios."""

import math
from dataclasses import replace

import numpy as np
import pytest

import sdrlora
from sdrlora import sim
from sdrlora.pipeline.pipeline import frames_from
from tests.web.browser.rig import drawn, expect, go, panel, rows
from tests.web.rig import mesh

RATE = 250e3


def tile(tab, name):
    return tab.locator(".tile").filter(has=tab.get_by_role("heading", name=name))


def test_clipping_in_the_first_of_two_recordings_is_still_a_warning_at_the_end(tab, page):
    quiet = sim.record([], RATE, seconds=1) * np.float32(0.01)
    cut = quiet.view(np.float32).clip(-0.005, 0.005).view(np.complex64)
    for samples in (cut, quiet):
        list(page.frames([samples], sdrlora.Receiver(RATE, sf=7)))
    tab.goto(f"{page.url}#health")
    expect(tile(tab, "Clipping")).to_have_attribute("data-level", "warn")
    share = float(tile(tab, "Clipping").locator("strong").inner_text().rstrip("%")) / 100
    assert share == pytest.approx((1 - math.erf(0.5) ** 2) / 2, abs=0.02)
    expect(panel(tab, "health")).to_contain_text("all 2 streams")


def test_each_radio_has_its_name_its_waterfall_and_its_health(tab, page):
    def receive(radio, center, packet, scale):
        burst = sim.Burst(sim.Transmission(packet, sync_word=0x2B), 0.1, 10)
        samples = sim.record([burst], RATE, seconds=0.5) * np.float32(scale)
        receiver = sdrlora.Receiver(RATE, center=center, sf=7)
        for found in frames_from(page.watch([samples], receiver, radio=radio), receiver):
            page.add(replace(found, radio=radio))

    receive("mesh", 869.5e6, mesh.nodeinfo(mesh.WALKER), 0.01)
    tab.goto(f"{page.url}#frames")
    expect(rows(tab, "frames")).to_have_count(1)
    expect(tab.locator(".radio:visible, select[aria-label=Radio]:visible")).to_have_count(0)

    receive("ham", 433.5e6, mesh.text(mesh.WALKER, "hello"), 0.001)
    expect(rows(tab, "frames").locator(".radio:visible")).to_have_text(["ham", "mesh"])
    rows(tab, "frames").last.click()
    expect(tab.locator("dialog")).to_contain_text("Radiomesh")
    tab.go_back()
    go(tab, "Nodes")
    expect(rows(tab, "nodes").locator(".radio:visible")).to_have_text(["ham, mesh"])

    go(tab, "Health")
    expect(tab.locator(".radios b")).to_have_text(["ham", "mesh"])
    for radio, place, level in ("mesh", "869.500 MHz", 37), ("ham", "433.500 MHz", 57):
        panel(tab, "health").get_by_label("Radio").select_option(radio)
        expect(panel(tab, "waterfall").locator(".note")).to_contain_text(place)
        expect(panel(tab, "health")).to_contain_text(place)
        assert int(tile(tab, "Level").locator("strong").inner_text()[1:3]) == pytest.approx(
            level, abs=2
        )
        assert sum("Fell" in text for text, *_ in drawn(tab, "waterfall", "fillText")) == 1
