"""Finding things on the page, and putting them on its board."""

import json

import pytest

from tests.web.rig import PATIENCE_S, get, heard, mesh

playwright = pytest.importorskip("playwright.sync_api", reason="install playwright")
expect = playwright.expect
expect.set_options(timeout=1000 * PATIENCE_S)

NAME = "<script>alert(1)</script>"
WORDS = '<img src="x" onerror="alert(2)">'
NODE = mesh.Node(NAME, 54.6, -3.1, snr_db=10)


def panel(tab, name):
    return tab.locator(f'[data-panel="{name}"]')


def rows(tab, name):
    return panel(tab, name).locator("tbody tr")


def go(tab, view):
    tab.locator("nav").get_by_text(view).click()
    expect(tab.locator("body")).to_have_attribute("data-view", view.lower())


def choose(tab, range):
    tab.locator("#range").get_by_role("button", name=range).click()


def painted(tab):
    """A canvas is drawn a moment after the tables."""
    tab.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def drawn(tab, name, *methods):
    painted(tab)
    calls = panel(tab, name).locator("canvas").evaluate("(canvas) => canvas.drawn ?? []")
    return [values for method, *values in calls if method in methods]


def aprs(line, **changes):
    return heard("aprs", b"<\xff\x01" + line.encode(), **changes)


def put_nodes(page, **nodes):
    """Each by its name, with the fields in which it differs from a plain one."""
    page.add(heard("meshtastic", mesh.nodeinfo(NODE)))
    (plain,) = get(page.url, "/api/nodes")
    page._board.put("nodes", f"meshtastic:{plain['id']}", "null")
    for name, fields in nodes.items():
        track = [[fields["latitude"], fields["longitude"]]] if "latitude" in fields else []
        node = plain | {"id": name, "name": name, "track": track} | fields
        page._board.put("nodes", f"meshtastic:{name}", json.dumps(node))
