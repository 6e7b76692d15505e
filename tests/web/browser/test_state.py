"""The page as a whole: a run from start to end, a restart, and a phone."""

import json
from dataclasses import replace
from urllib.parse import urlsplit

import sdrlora
from sdrlora import sim
from sdrlora.recordings import create_recording
from tests.web.browser.rig import NAME, NODE, WORDS, aprs, expect, go, painted, panel, rows
from tests.web.rig import HELLO, heard, mesh, serving, shown


def test_a_replayed_mesh_appears_and_the_page_survives_a_restart(tab, tmp_path):
    packets = (
        mesh.nodeinfo(NODE),
        mesh.position(NODE),
        mesh.text(NODE, WORDS),
        mesh.text(NODE, WORDS, 1),
    )
    bursts = [
        sim.Burst(sim.Transmission(packet, sync_word=0x2B), 0.05 + 0.2 * n, 10)
        for n, packet in enumerate(packets)
    ]
    with create_recording(path := tmp_path / "a.sigmf-meta", rate=250e3, center=869.5e6) as writer:
        writer.write(sim.record(bursts, 250e3) * 0.05)
    replay = "rx", "--device", f"replay:{path}", "--realtime", "--web", 0
    with serving(*replay, until="live page") as (_, url):
        tab.goto(url)
        expect(rows(tab, "frames")).to_have_count(4)
        expect(tab.locator("#link")).to_have_text("Ended")
        expect(rows(tab, "nodes").locator("b")).to_have_text([NAME])
        expect(panel(tab, "messages").locator("li p")).to_have_text([WORDS])
        expect(panel(tab, "messages").locator("li small")).to_contain_text(
            "heard 2\N{MULTIPLICATION SIGN}"
        )
        assert tab.locator("main script, main img").count() == 0

        painted(tab)
        panel(tab, "map").locator("canvas").click()
        expect(tab.locator("dialog h2")).to_have_text(NAME)
        expect(tab.locator("dialog")).to_contain_text("54.60000°N 3.10000°W")
        tab.keyboard.press("Escape")

        rows(tab, "frames").last.click()
        expect(tab.locator(".fields")).to_contain_text(f"nodeinfo.long_name{NAME}")
        expect(tab.locator(".dump")).to_contain_text(packets[0][:8].hex(" "))
        expect(tab.locator(".anatomy .legend")).to_contain_text("header 8")
        tab.keyboard.press("Escape")

    expect(tab.locator("#link")).to_have_text("Reconnecting")
    expect(rows(tab, "frames")).to_have_count(4)
    with serving("decode", HELLO, "--sf", "7", "--web", urlsplit(url).port):
        expect(rows(tab, "frames")).to_contain_text(["Hello, LoRa!"])
        expect(rows(tab, "nodes")).to_have_count(0)


def test_figures_are_not_cut_short_in_a_wide_font(tab, page):
    page.add(heard("meshtastic", mesh.text(NODE, "w" * 200), sf=12, bw=812500.0, snr_db=-28.8))
    tab.goto(page.url)
    tab.evaluate("document.body.style.fontFamily = 'DejaVu Sans'")  # what bare Linux falls back on
    expect(rows(tab, "nodes")).to_have_count(1)
    cells = tab.locator("td:is(.time, .channel, .mode, .snr, .length, .heard, .hops)")
    cut = "(all) => all.filter((td) => td.scrollWidth > td.clientWidth).map((td) => td.textContent)"
    for view in ("Frames", "Nodes", "Live"):
        go(tab, view)
        assert cells.evaluate_all(cut) == [], view


def test_500_nodes_fit_a_phone_in_every_view(tab, page):
    for n in range(500):
        node = replace(NODE, name=f"Node-{n} " + "W" * 14, latitude=50 + n / 500)
        page.add(heard("meshcore", mesh.advert(node)))
    page.add(heard("meshtastic", mesh.text(NODE, "w" * 200)))
    tab.set_viewport_size({"width": 360, "height": 700})
    tab.goto(page.url)
    expect(panel(tab, "frames").locator(".note")).to_have_text("501")
    expect(panel(tab, "map").locator(".note")).to_have_text("500 placed")
    for view in ("Frames", "Map", "Messages", "Report", "Health", "Live", "Nodes"):
        go(tab, view)
        widths = "[...document.querySelectorAll('html, header, .scroll')]"
        assert tab.evaluate(f"{widths}.every((each) => each.scrollWidth <= each.clientWidth)"), view
    tab.get_by_label("Filter nodes").fill("node-499")
    expect(rows(tab, "nodes").locator("b")).to_have_text(["Node-499 " + "W" * 14])


def test_a_restart_ends_a_pause(tab):
    with sdrlora.open_page(0) as page:
        for n in range(5):
            page.add(aprs(f"N0CALL>APRS:>{n}"))
        tab.goto(page.url)
        expect(rows(tab, "frames")).to_have_count(5)
        tab.get_by_role("button", name="Pause").click()
    with sdrlora.open_page(urlsplit(page.url).port) as page:
        page.add(aprs("N0CALL>APRS:>anew"))
        expect(rows(tab, "frames")).to_have_count(1)
        expect(panel(tab, "frames").locator(".note")).to_have_text("1")
        expect(tab.get_by_role("button", name="Pause")).to_have_attribute("aria-pressed", "false")


def test_a_recording_with_no_frames_says_so_with_its_hints(tab, page):
    list(page.frames([sim.record([], 250e3, seconds=0.1)], sdrlora.Receiver(250e3, sf=7)))
    tab.goto(page.url)
    empty = panel(tab, "frames").locator(".empty:visible")
    expect(empty.locator("strong")).to_have_text("No frames were decoded")
    page.conclude(hints := ["the samples are all noise", f"to search: sdrlora scan {NAME}"])
    expect(empty.locator("li")).to_have_text(hints)
    go(tab, "Health")
    expect(panel(tab, "health").locator("li")).to_have_text(hints)


def test_a_run_whose_samples_the_page_never_saw_ends_too(tab, page):
    tab.goto(page.url)
    empty = panel(tab, "frames").locator(".empty:visible")
    expect(empty.locator("strong")).to_have_text("No frames yet")
    page.conclude(hints := ["the samples are all noise"])
    page.end()
    expect(empty.locator("strong")).to_have_text("No frames were decoded")
    expect(empty.locator("li")).to_have_text(hints)


def test_back_closes_the_sheet_and_no_more(tab, page):
    page.add(aprs("N0CALL>APRS:>hello"))
    tab.set_viewport_size({"width": 360, "height": 700})
    tab.goto(page.url)
    go(tab, "Frames")
    rows(tab, "frames").click()
    tab.locator("dialog").get_by_role("button", name="N0CALL").click()
    expect(tab.locator("dialog h2")).to_have_text("N0CALL")
    tab.go_back()
    expect(tab.locator("dialog")).to_be_hidden()
    expect(tab.locator("body")).to_have_attribute("data-view", "frames")

    rows(tab, "frames").click()
    tab.get_by_label("Close").click()
    while tab.evaluate("history.state"):  # a sheet that was closed leaves no step behind
        painted(tab)
    tab.go_back()
    expect(tab.locator("body")).to_have_attribute("data-view", "live")


def test_warnings_do_not_widen_the_page(tab):
    with sdrlora.open_page(0) as page:
        list(page.frames([sim.record([], 250e3, seconds=0.1)], sdrlora.Receiver(250e3, sf=7)))
        worst = {"level_dbfs": -1, "clipping": 0.22, "lost_s": 1230, "load": 1.5}
        page._board.put("health", "", json.dumps(shown(page.url).health[""] | worst))
        tab.goto(f"{page.url}#health")
        expect(tab.locator('#vitals [data-level="warn"]')).to_have_count(4)
    expect(tab.locator("#link")).to_have_text("Reconnecting")  # the longest state
    for width in (320, 390, 780, 1080):
        tab.set_viewport_size({"width": width, "height": 700})
        assert tab.evaluate("document.documentElement.scrollWidth") == width
        expect(tab.locator("#vitals b").first).to_be_in_viewport(ratio=0.99)
