"""The list of frames, its files, and a frame's sheet."""

import json
import re
import zipfile
from xml.etree import ElementTree

import sdrlora
from sdrlora import sim
from tests.outputs.rig import frame
from tests.web.browser.rig import NODE, aprs, expect, go, panel, rows
from tests.web.rig import get, heard, mesh


def test_a_frames_sheet_names_the_long_interleaver(tab, page):
    page.add(heard("meshtastic", mesh.text(NODE, "hello"), long_interleaver=True))
    tab.goto(page.url)
    rows(tab, "frames").click()
    expect(tab.locator("dialog")).to_contain_text("long interleaver")


def saved(tab, kind):
    with tab.expect_download() as download:
        tab.get_by_role("button", name=kind).click()
    return download.value.path()


def test_frames_can_be_paused_filtered_and_saved(tab, page):
    page.add(aprs("N0CALL>APRS:>first"))
    page.add(aprs("N0CALL>APRS:>on the air"))
    tab.goto(f"{page.url}#frames")
    expect(rows(tab, "frames")).to_have_count(2)
    lines = saved(tab, "JSONL").read_text().splitlines()
    assert list(map(json.loads, lines)) == get(page.url, "/api/frames")

    tab.get_by_role("button", name="Pause").click()
    page.add(aprs("N0CALL>APRS:>later"))
    expect(panel(tab, "frames").locator(".note")).to_have_text("1 new")
    expect(rows(tab, "frames")).to_have_count(2)
    tab.get_by_role("button", name="Pause").click()
    expect(rows(tab, "frames")).to_have_count(3)
    tab.get_by_label("Filter frames").fill("n0call LATER")
    expect(rows(tab, "frames")).to_contain_text([">later"])
    assert len(saved(tab, "JSONL").read_text().splitlines()) == 1


def cells_of(path):
    """Each row's values by column, as ECMA-376 has them read."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: ElementTree.fromstring(archive.read(name)) for name in archive.namelist()}
    sheet = parts["xl/worksheets/sheet1.xml"]
    assert not sheet.findall(".//{*}f")  # a formula
    read = {
        None: float,
        "b": lambda text: text == "1",
        "inlineStr": lambda text: re.sub("_x([0-9A-F]{4})_", lambda m: chr(int(m[1], 16)), text),
    }
    return [
        {c.get("r").rstrip("0123456789"): read[c.get("t")]("".join(c.itertext())) for c in row}
        for row in sheet.findall(".//{*}row")
    ]


def test_the_spreadsheet_holds_each_value_exactly_and_no_formula(tab, page):
    line = '-1>APRS:;-) ;=1+1, "quoted" <&> _x0041_ \N{HOT BEVERAGE}'
    page.add(frame(b"23.5", station="=1+1"), " a\x01\r\n.cs8")
    page.add(frame(b"\x00\x12", snr_db=-7.5, ldro=True))
    page.add(aprs(line))
    tab.goto(f"{page.url}#frames")
    expect(rows(tab, "frames")).to_have_count(3)
    titles, *body = cells_of(saved(tab, "XLSX"))
    table = [{titles[column]: value for column, value in row.items()} for row in body]
    assert [row["payload_hex"] for row in table[:2]] == ["32332e35", "0012"]
    assert table[2]["summary"] == line
    for row, record in zip(table, get(page.url, "/api/frames"), strict=True):
        plain = {k: v for k, v in record.items() if v is not None and k != "aprs"}
        assert {name: row[name] for name in plain} == plain


def test_the_filter_matches_what_the_rows_show_and_nothing_else(tab, page):
    page.add(heard("meshtastic", mesh.text(walker := mesh.WALKER, "again", hops=1)))
    page.add(frame(b"broken", crc="bad", snr_db=-12.5))
    page.add(frame(b"plain", sf=12))
    tab.goto(f"{page.url}#frames")
    expect(rows(tab, "frames")).to_have_count(3)
    page.add(heard("meshtastic", mesh.nodeinfo(walker)))
    expect(rows(tab, "frames").last).to_contain_text(walker.name)
    for query, found in [
        ("relayed", "again"),
        ("damaged", "broken"),
        ("walker meshtastic again", "again"),
        ("sf12 125 kHz", "plain"),
        ("-12.5", "broken"),
        (b"plain".hex(), None),
    ]:
        tab.get_by_label("Filter frames").fill(query)
        expect(rows(tab, "frames")).to_have_count(1 if found else 0)
        expect(panel(tab, "frames")).to_contain_text(found or "No frame matches")
    tab.get_by_role("button", name="Clear the filter").click()
    expect(rows(tab, "frames")).to_have_count(4)


def test_each_view_has_filters_of_its_own(tab, page):
    page.add(aprs("N0CALL>APRS:>hello"))
    tab.goto(f"{page.url}#frames")
    tab.get_by_label("Kind of frame").select_option("Damaged")
    go(tab, "Nodes")
    tab.get_by_label("Filter nodes").fill("nobody")
    go(tab, "Live")
    expect(rows(tab, "frames")).to_have_count(1)
    expect(rows(tab, "nodes")).to_have_count(1)
    go(tab, "Frames")
    expect(tab.get_by_label("Kind of frame")).to_have_value("bad")
    expect(rows(tab, "frames")).to_have_count(0)


def test_a_sheet_has_the_whole_preamble_and_the_frames_time(tab, page):
    samples = sim.record([sim.Burst(sim.Transmission(b"hi", preamble=16), 0.05, 20)], 250e3)
    (found,) = page.frames([samples], sdrlora.Receiver(250e3, sf=7))
    tab.goto(page.url)
    rows(tab, "frames").click()
    expect(tab.locator(".anatomy .legend")).to_contain_text("preamble 16")
    expect(tab.locator("dialog")).to_contain_text(f"{found.time_s:.6f} s")


def test_a_mended_frame_takes_the_place_of_the_damaged_one(tab, page):
    page.add(frame(b"hellp", crc="bad", id="a"))
    page.add(frame(b"later", id="b"))
    tab.goto(f"{page.url}#frames")
    rows(tab, "frames").last.click()
    expect(tab.locator("dialog")).to_contain_text("damaged")
    page.add(frame(b"hello", id="a"))
    expect(tab.locator("dialog")).not_to_contain_text("damaged")
    for _ in range(2):
        expect(rows(tab, "frames").locator(".content")).to_have_text(['"later"', '"hello"'])
        expect(panel(tab, "frames").locator(".note")).to_have_text("2")
        tab.reload()
