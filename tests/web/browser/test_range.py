"""A range of time, with a store and without."""

import pytest

import sdrlora
from sdrlora.web import history
from tests.station.rig import ALICE, DAY, hearing, position, text, write
from tests.web.browser.rig import choose, expect, go, panel, rows

hear = hearing()
AGES = 20, 3, 0.5, 0  # days, of a node each


def frames():
    for n, ago in enumerate(AGES):
        yield hear(position(ALICE + n, 50 + n / 10), -ago * DAY - 9)
        yield hear(text(ALICE + n, f"{ago} days ago"), -ago * DAY)


@pytest.mark.parametrize("stored", [True, False])
def test_a_range_applies_to_every_list_the_map_and_the_report(tab, tmp_path, stored):
    write(heard := list(frames()), db=(db := tmp_path / "a.db"))
    with sdrlora.open_page(0, db=db if stored else None) as page:
        for frame in heard:
            page.add(frame)
        tab.goto(f"{page.url}#frames")
        for range, nodes in {"Week": 3, "Day": 2}.items():
            choose(tab, range)
            go(tab, "Frames")
            expect(rows(tab, "frames")).to_have_count(2 * nodes)
            go(tab, "Nodes")
            expect(rows(tab, "nodes")).to_have_count(nodes)
            expect(panel(tab, "map").locator(".note")).to_have_text(f"{nodes} placed")
            go(tab, "Messages")
            said = [f"{ago} days ago" for ago in AGES[-nodes:]]
            expect(panel(tab, "messages").locator("li p")).to_have_text(said)
            go(tab, "Report")
            expect(panel(tab, "report").locator(".tile strong").first).to_have_text(f"{2 * nodes}")
        expect(tab.locator("#range p")).to_contain_text("in the store" if stored else "no store")
        go(tab, "Live")
        expect(tab.locator("#range")).to_be_hidden()
        expect(rows(tab, "frames")).to_have_count(8)


def test_a_list_that_is_cut_says_so_and_goes_back_without_a_gap(tab, tmp_path, monkeypatch):
    monkeypatch.setattr(history, "MAX_LISTED", 3)
    times = 0, 60, 60, 120, 180  # the cut falls between two at one moment
    write([hear(text(ALICE, f"n{n}"), at) for n, at in enumerate(times)], db=tmp_path / "a.db")
    with sdrlora.open_page(0, db=tmp_path / "a.db") as page:
        tab.goto(f"{page.url}#frames")
        expect(panel(tab, "frames").locator(".note")).to_have_text("3 of 5")
        for view, entry in {"Frames": "tbody tr", "Messages": "li p"}.items():
            go(tab, view)
            expect(tab.locator("#range p")).to_contain_text(f"latest 3 {view.lower()}")
            tab.get_by_role("button", name="Load earlier").click()
            expect(panel(tab, view.lower()).locator(entry)).to_have_count(5)
            expect(tab.locator("#range p")).to_have_text("Everything in the store.")
        go(tab, "Frames")
        rows(tab, "frames").last.click()
        expect(tab.locator(".fields")).to_contain_text("textn0")


def test_a_store_that_cannot_be_read_is_said_and_not_shown_as_empty(tab, tmp_path):
    write(frames(), db=(db := tmp_path / "a.db"))
    with sdrlora.open_page(0, db=db) as page:
        db.write_text("no store")
        tab.goto(page.url)
        expect(panel(tab, "report").locator(".empty")).to_contain_text("is not a store")
