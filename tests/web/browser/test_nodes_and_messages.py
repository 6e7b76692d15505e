"""The table of nodes, and the conversation."""

import json

import pytest

from tests.web.browser.rig import (
    NODE,
    WORDS,
    aprs,
    expect,
    go,
    panel,
    put_nodes,
    rows,
)
from tests.web.rig import heard, mesh, shown


@pytest.mark.parametrize(("title", "field"), [("Battery", "battery_percent"), ("Hops", "hops")])
def test_what_is_unknown_is_sorted_last_either_way(tab, page, title, field):
    put_nodes(page, Unknown={field: None}, Low={field: 0}, High={field: 5})
    tab.goto(f"{page.url}#nodes")
    expect(rows(tab, "nodes")).to_have_count(3)
    orders = []
    for _ in range(2):
        tab.get_by_role("button", name=title).click()
        orders.append(rows(tab, "nodes").locator("b").all_text_contents())
    assert sorted(orders) == [["High", "Low", "Unknown"], ["Low", "High", "Unknown"]]


def put_texts(page, *texts):
    page.add(heard("meshtastic", mesh.text(NODE, "hello")))
    ((_, plain),) = shown(page.url).texts.items()
    for number, fields in enumerate(texts, 1):
        page._board.put("texts", str(number), json.dumps(plain | {"frame": number} | fields))


def test_each_days_messages_have_their_date(tab, page):
    times = "2026-03-01T08:00:00Z", "2026-03-01T23:59:59Z", "2026-03-03T08:00:00Z"
    put_texts(page, *({"timestamp": time} for time in times))
    tab.goto(f"{page.url}#messages")
    expect(panel(tab, "messages").locator("li")).to_contain_text(
        ["1 Mar 2026", "08:00:00", "23:59:59", "3 Mar 2026", "08:00:00"]
    )
    expect(tab.locator(".day")).to_have_count(2)


def test_a_reaction_quotes_what_it_answers(tab, page):
    put_texts(page, {"answers": None}, {"text": "\N{THUMBS UP SIGN}", "answers": WORDS})
    tab.goto(f"{page.url}#messages")
    expect(panel(tab, "messages").locator("blockquote")).to_have_text([WORDS])


def test_a_channel_that_is_chosen_in_one_view_leaves_the_other_whole(tab, page):
    page.add(heard("meshtastic", mesh.text(NODE, "hello")))
    page.add(aprs("N0CALL>APRS::N1CALL   :meet at noon{1"))
    tab.goto(f"{page.url}#messages")
    tab.get_by_label("Channel").select_option("APRS · direct")
    expect(panel(tab, "messages").locator("li p")).to_have_text(["meet at noon"])
    expect(tab.locator(".byline")).to_contain_text("N0CALLto N1CALL")
    go(tab, "Live")
    expect(panel(tab, "messages").locator("li p")).to_have_count(2)
