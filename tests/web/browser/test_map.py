"""The map, by what its canvas draws."""

import math
from itertools import pairwise
from urllib.parse import urlsplit

import pytest

import sdrlora
from tests.web.browser.rig import drawn, expect, panel, put_nodes, rows
from tests.web.rig import ROOT, heard, mesh


def test_tiles_wait_for_the_user_and_carry_their_credit_but_not_the_token(tab):
    tile = ROOT / "docs/images/ber.png"  # answered inside the browser, which asks no server
    tab.route("https://tile.openstreetmap.org/**", lambda route: route.fulfill(path=tile))
    with sdrlora.open_page(0, token="a-token-for-this-test") as page:
        page.add(heard("meshtastic", mesh.position(mesh.Node("Greenwich", 51.4779, -0.0015, 0))))
        tab.goto(f"{page.url}#map")
        credit = tab.get_by_text("OpenStreetMap contributors")
        expect(panel(tab, "map").locator(".note")).to_have_text("1 placed")
        expect(credit).to_be_hidden()
        assert tab.foreign == []
        with tab.expect_request("**/13/4095/2724.png") as request:  # the tile that holds it
            tab.get_by_role("button", name="Tiles").click()
        expect(credit).to_be_visible()
        assert "token" not in str(request.value.headers)
        tab.close()
    assert {urlsplit(each.url).hostname for each in tab.foreign} == {"tile.openstreetmap.org"}
    tab.foreign.clear()


def at(latitude, longitude, **fields):
    return {"latitude": latitude, "longitude": longitude} | fields


def open_map(tab, page, **nodes):
    put_nodes(page, **nodes)
    tab.goto(f"{page.url}#map")
    expect(panel(tab, "map").locator(".note")).to_have_text(f"{len(nodes)} placed")


def labels(tab):
    return {text: (x, y) for text, x, y in drawn(tab, "map", "fillText")}


def click(tab, x, y):
    panel(tab, "map").locator("canvas").click(position={"x": x, "y": y})


@pytest.mark.parametrize(("track", "keys"), [([[54, -3]], []), ([[53, -3], [54, -3]], ["track"])])
def test_the_legend_names_tracks_if_there_are_any(tab, page, track, keys):
    open_map(tab, page, Walker=at(54, -3, track=track))
    expect(panel(tab, "map").locator(".legend > span")).to_have_text(["Meshtastic", *keys])


def test_a_blurred_position_is_the_area_in_which_the_node_may_be(tab, page):
    cell = 2**22 * 1e-7  # degrees, at 10 bits
    south, west = 130 * cell, -8 * cell
    open_map(
        tab,
        page,
        Blurred=at(south + cell / 2, west + cell / 2, precision_bits=10),
        NorthWest=at(south + cell, west, precision_bits=32),
        SouthEast=at(south, west + cell, precision_bits=None),
    )
    ((left, top, width, height),) = drawn(tab, "map", "strokeRect")
    marks = [(x, y) for x, y, *_ in drawn(tab, "map", "arc")]
    for corner in (left, top), (left + width, top + height):
        assert min(math.dist(corner, mark) for mark in marks) < 1
    click(tab, left + width / 2, top + height / 2)
    expect(tab.locator("dialog")).to_contain_text("54.74°N 3.15°W blurred: within 26.9 km")


def test_nodes_on_one_spot_are_counted_and_each_can_be_opened(tab, page):
    open_map(tab, page, A=at(50, 8), B=at(50, 8), C=at(50.00001, 8), D=at(50.05, 8.05))
    assert "A +2" in labels(tab)
    click(tab, *labels(tab)["3"])
    expect(tab.locator("dialog b")).to_have_text(["A", "B", "C"])
    tab.locator("dialog").get_by_text("B", exact=True).click()
    expect(tab.locator("dialog h2")).to_have_text("B")


@pytest.mark.parametrize("count", [2, 12])
def test_a_far_node_leaves_the_mesh_its_size_and_can_be_found(tab, page, count):
    near = {f"N{n}": at(51.5 + 0.1 * n / count, -0.1) for n in range(count)}
    open_map(tab, page, **near, Far=at(40.7, -74.0))  # London and New York
    names = labels(tab)
    assert math.dist(names["N0"], names[f"N{count - 1}"]) > 300
    x, y = names["Far · 5,570 km"]
    click(tab, x - 12, y)
    expect(tab.locator("dialog h2")).to_have_text("Far")
    assert "Far" in labels(tab)


def test_a_nodes_position_leads_to_it_on_the_map(tab, page):
    put_nodes(page, A=at(50, 8), B=at(50.1, 8), Far=at(-33.9, 151.2))
    tab.set_viewport_size({"width": 360, "height": 700})
    tab.goto(f"{page.url}#nodes")
    rows(tab, "nodes").filter(has_text="Far").click()
    tab.get_by_title("Show on the map").click()
    expect(tab.locator("dialog")).to_be_hidden()
    expect(panel(tab, "map")).to_be_visible()
    assert "Far" in labels(tab)
    tab.go_back()
    expect(panel(tab, "nodes")).to_be_visible()


def test_a_track_over_the_date_line_takes_the_short_way(tab, page):
    boat = at(-17, -179.5, track=[[-17, 179], [-17, 179.8], [-17, -179.5]])
    open_map(tab, page, A=at(51, 0), B=at(51.1, 0), Boat=boat)
    for _ in range(14):
        tab.get_by_label("Zoom out").click()
    steps = pairwise(drawn(tab, "map", "beginPath", "lineTo"))
    # The world is now 256 pixels wide. The graticule lies on half pixels.
    level = [abs(a[0] - b[0]) for a, b in steps if a and b and a[1] == b[1] and a[1] % 1 != 0.5]
    assert level[:2] == pytest.approx([256 * 0.7 / 360, 256 * 0.8 / 360])
