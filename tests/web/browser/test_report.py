"""The report, and the links on the map. Each figure follows from the frames that the test gives."""

from dataclasses import replace

import sdrlora
from tests.station.rig import (
    ALICE,
    BOB,
    CAROL,
    DAY,
    HOUR,
    damaged,
    hearing,
    packet,
    pb,
    position,
    text,
    user,
    write,
)
from tests.web.browser.rig import NAME, choose, drawn, expect, go, panel
from tests.web.rig import mesh, serving

hear = hearing()


def card(tab, title):
    return panel(tab, "report").get_by_role("region", name=title, exact=True)


def lines(tab, title):
    return card(tab, title).locator("tbody tr")


def two_stations():
    """At the hill, 36 s of air in the first hour, none in the second, and 72 s in the third."""

    def hill(payload, at_s, duration_s, **more):
        return hear(payload, at_s, duration_s=duration_s, freq_hz=869.5e6, station="hill", **more)

    return [
        hill(user(ALICE, NAME), 0, 30, snr_db=-4),
        hill(user(0x1177, "Near"), 100, 3),
        hill(user(0x2277, "Twin"), 200, 3),
        hill(text(ALICE, "a"), 2 * HOUR, 10, snr_db=-6),
        damaged(hill(text(BOB, "b"), 2 * HOUR + 8, 6)),
        hill(text(CAROL, "c", hops=1, relay=0x77), 2 * HOUR + 100, 36),
        hill(text(CAROL, "d", hops=1, relay=0x11), 3 * HOUR - 20, 20),
        hear(text(ALICE, "e"), 2 * DAY, station="valley", snr_db=9),
    ]


def test_report_web_opens_on_the_report_and_answers_its_questions(tab, tmp_path):
    write(two_stations(), db=(db := tmp_path / "a.db"))
    with serving("report", db, "--web", 0) as (_, url):
        tab.goto(url)
        expect(lines(tab, "Stations").locator("b")).to_have_text(["hill", "valley"])
        expect(panel(tab, "waterfall")).to_be_hidden()
        expect(tab.locator("nav a:visible")).to_have_count(5)

        hours = card(tab, "Air time by hour").locator(".columns > div")
        assert hours.evaluate_all("(all) => all.map((each) => each.title)") == [
            "1 Mar 12:00 · 1.0%, 36.0 s in 3 frames, 0 damaged",
            "1 Mar 13:00 · not listening",
            "1 Mar 14:00 · 2.0%, 72.0 s in 4 frames, 1 damaged",
        ]
        low, high = (bar.bounding_box()["height"] for bar in hours.locator("i").all())
        assert round(high / low, 1) == 2
        expect(lines(tab, "Channels").locator(".figure").first).to_have_text("1.5%")  # 106 s of 2 h
        expect(lines(tab, "Heard").filter(has_text=NAME)).to_contain_text(
            f"{NAME}valley +9.0 dB\N{MINUS SIGN}5.0 dB22"
        )
        expect(lines(tab, "Gone quiet").filter(has_text="Twin")).to_contain_text("47.9 h")
        expect(lines(tab, "Air time by node").first).to_contain_text(f"{NAME}60.0 s")
        relays = lines(tab, "Air time by relay")
        expect(relays).to_contain_text(["77 one of 2Near, Twin36.0 s", f"11 likely {NAME}20.0 s"])
        expect(relays.locator(".bar i")).to_have_class(["unsure", "likely"])
        expect(lines(tab, "Air time by kind")).to_contain_text(["66.0 s", "36.0 s", "6.00 s"])
        expect(lines(tab, "Overlaps")).to_contain_text([f"for 2.00 s{NAME}text_messagedamaged"])
        assert tab.locator("main script").count() == 0

        tab.set_viewport_size({"width": 360, "height": 700})
        wide = "(all) => all.filter((each) => each.scrollWidth > each.clientWidth).length"
        assert tab.locator("html, .scroll, .card .figure").evaluate_all(wide) == 0
        tab.get_by_label("Filter the report").fill("twin")
        expect(lines(tab, "Heard").locator("b")).to_have_text(["Twin"])
        tab.get_by_label("Filter the report").clear()
        lines(tab, "Stations").last.click()
        lines(tab, "Heard").filter(has_text="+9.0 dB").click()
        expect(tab.locator("dialog h2")).to_have_text(NAME)


def test_a_long_list_unfolds_and_years_of_hours_stay_a_few_columns(tab, tmp_path):
    write([hear(text(ALICE + n, "hi"), n * 30 * DAY) for n in range(-24, 1)], db=tmp_path / "a.db")
    with sdrlora.open_page(0, db=tmp_path / "a.db") as page:
        tab.goto(page.url)
        expect(lines(tab, "Heard")).to_have_count(10)
        card(tab, "Heard").get_by_role("button", name="More").click()
        expect(lines(tab, "Heard")).to_have_count(25)
        columns = card(tab, "Air time by hour").locator(".columns > div")
        assert (columns.count(), columns.locator("i").count()) == (720 // 4 + 1, 25)


def test_links_are_on_the_map_and_a_guess_is_dashed(tab, page):
    heard = [pb.Neighbor(node_id=ALICE, snr=7), pb.Neighbor(node_id=CAROL, snr=1)]
    for payload in position(ALICE, 54.5), position(BOB, 54.7), user(BOB, "Bob"):
        page.add(hear(payload))
    tab.goto(f"{page.url}#map")
    expect(panel(tab, "map").locator(".note")).to_have_text("2 placed")
    page.add(hear(packet(BOB, 71, pb.NeighborInfo(node_id=BOB, neighbors=heard))))
    for node in mesh.REPEATER, replace(mesh.MAST, hops=1):  # whose path is the repeater's byte
        page.add(hearing("meshcore")(mesh.advert(replace(node, longitude=node.longitude + 4))))

    def strokes():
        """Each link's ends, by whether it is dashed."""
        calls = drawn(tab, "map", "setLineDash", "moveTo", "lineTo")
        found = {}
        for start, end, after in zip(calls, calls[1:], calls[2:], strict=False):
            if len(start) == len(end) == 2 and len(after) == 1:
                found[frozenset((round(x), round(y)) for x, y in (start, end))] = bool(after[0])
        marks = {(round(x), round(y)) for x, y, *_ in drawn(tab, "map", "arc")}
        return sorted(dashed for ends, dashed in found.items() if len(ends & marks) == 2)

    for range in "Live", "All":
        choose(tab, range)
        expect(panel(tab, "map").locator(".legend")).to_contain_text("linkguessed link1 link with")
        assert strokes() == [False, True]
    tab.get_by_role("button", name="Links").click()
    assert strokes() == []
    go(tab, "Nodes")
    panel(tab, "nodes").get_by_text("Bob").click()
    expect(tab.locator("dialog")).to_contain_text("hears!0a0a0a11+7.0 dB")
    expect(tab.locator("dialog")).to_contain_text("hears!0c0c0c33 unknown node")
