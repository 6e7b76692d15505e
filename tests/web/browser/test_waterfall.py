"""The waterfall's boxes, and looking back in it."""

from urllib.parse import urlsplit

import numpy as np

import sdrlora
from sdrlora import sim
from tests.web.browser.rig import aprs, expect, painted, panel, rows


def test_a_frame_under_the_noise_is_boxed_where_it_was(tab, page):
    sent = sim.Transmission(b"faint", sf=9)
    samples = sim.record([sim.Burst(sent, 0.5 - sent.duration_s / 2, -12)], 250e3, seconds=1.2)
    receiver = sdrlora.Receiver(250e3, sf=9)
    for block in page.watch([samples], receiver, samples=len(samples)):
        (frame,) = receiver.feed(block)
        page.add(frame)
    tab.goto(page.url)
    expect(rows(tab, "frames")).to_have_count(1)
    canvas = panel(tab, "waterfall").locator("canvas")
    size = canvas.bounding_box()
    canvas.click(position={"x": size["width"] / 2, "y": size["height"] / 2})  # 0.68 s: too late
    expect(tab.locator("dialog")).to_be_hidden()
    canvas.click(position={"x": size["width"] / 2, "y": size["height"] * 0.635})  # 0.5 s
    expect(tab.locator("dialog h2")).to_have_text("Frame 1")


def noise(seconds):
    return [sim.record([], 15625, seconds=1, seed=1) * np.float32(0.01)] * seconds


def watch(page, blocks):
    return page.watch(blocks, sdrlora.Receiver(15625, bw=7.8e3, sf=7))


def look_back(tab):
    expect(tab.locator("#link")).not_to_have_text("Connecting")
    painted(tab)
    panel(tab, "waterfall").locator("canvas").focus()
    for _ in range(6):
        tab.keyboard.press("ArrowDown")
    expect(tab.get_by_role("button", name="Reset")).to_be_visible()


def is_lit(tab):
    """Whether the top of the waterfall has noise in it, and not one flat colour."""
    painted(tab)
    colours = """(canvas) => new Set(new Uint32Array(
        canvas.getContext("2d").getImageData(150, 100, 30, 30).data.buffer)).size"""
    return panel(tab, "waterfall").locator("canvas").evaluate(colours) > 20


def test_a_restart_ends_looking_back(tab):
    with sdrlora.open_page(0) as page:
        list(watch(page, noise(60)))
        tab.goto(page.url)
        look_back(tab)
    with sdrlora.open_page(urlsplit(page.url).port) as page:
        list(watch(page, noise(5)))
        page.add(aprs("N0CALL>APRS:>anew"))
        expect(rows(tab, "frames")).to_have_count(1)
        assert is_lit(tab)
        expect(tab.get_by_role("button", name="Reset")).to_be_hidden()


def test_looking_back_moves_on_with_the_oldest_rows_that_are_kept(tab, page):
    blocks = watch(page, noise(190))
    for _ in range(60):
        next(blocks)
    tab.goto(page.url)
    look_back(tab)
    list(blocks)
    expect(tab.locator("#link")).to_have_text("Ended")
    assert is_lit(tab)
