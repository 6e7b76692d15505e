"""The table of nodes, and the conversation."""

import hashlib
import json

import pytest

from tests.protocols import test_meshcore as meshcore
from tests.protocols.lorawan import device as lorawan
from tests.station import rig as air
from tests.station.rig import ALICE, BOB, hearing, position, text, user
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


def show(tab, page, view, *frames):
    for frame in frames:
        page.add(frame)
    tab.goto(f"{page.url}#{view}")
    expect(panel(tab, view).locator(".note")).not_to_be_empty()


def test_a_late_relayed_copy_neither_moves_a_node_nor_lends_it_the_relays_snr(tab, page):
    hear = hearing()
    direct = hear(position(ALICE, 50), 0, snr_db=-9), hear(position(ALICE, 51), 5, snr_db=-10)
    show(tab, page, "nodes", *direct, hear(position(ALICE, 50, hops=1), 9, snr_db=15))
    expect(rows(tab, "nodes").locator(".count, .snr, .hops")).to_have_text(
        ["3", "\N{MINUS SIGN}10.0 dB", "direct"]
    )
    (node,) = tab.evaluate("fetch('api/nodes').then((response) => response.json())")
    assert (node["hops"], node["snr_db"]) == (0, -10)
    rows(tab, "nodes").click()
    expect(tab.locator("dialog dl")).to_contain_text("51.00000°N")


def test_a_node_that_was_heard_directly_keeps_its_own_snr_when_only_a_relay_follows(tab, page):
    hear = hearing()
    relayed = (hear(position(node, 51, hops=1), 9, snr_db=15) for node in (BOB, ALICE))
    show(tab, page, "nodes", hear(position(ALICE, 50), 0, snr_db=-10), *relayed)
    alice, bob = (rows(tab, "nodes").filter(has_text=f"{node:08x}") for node in (ALICE, BOB))
    expect(alice.locator(".snr, .hops")).to_have_text(["\N{MINUS SIGN}10.0 dB", "1 hop"])
    expect(bob.locator(".snr")).to_have_text("+15.0 dB")  # there is no other


def test_an_aprs_beacon_with_the_same_text_does_not_stay_direct(tab, page):
    beacon, hear = "N0CALL>APRS,{}:!4903.50N/07201.75W-", hearing("aprs")
    show(tab, page, "nodes", hear(air.aprs(beacon.format("WIDE1-1"))))
    expect(rows(tab, "nodes").locator(".hops")).to_have_text("direct")
    page.add(hear(air.aprs(beacon.format("DB0A*")), 600))
    expect(rows(tab, "nodes").locator(".hops")).to_have_text("1 hop")


def test_a_lorawan_device_is_one_row_however_it_joins_or_shares_an_address(tab, page):
    other = f"lorawan dev_addr=26011bda nwk_s_key={lorawan.ROOT.hex()} name=gate"
    hear = hearing("lorawan", f"{lorawan.DEVICE} name=pump\n{lorawan.SESSION} name=shed\n{other}")
    payloads = [lorawan.data(), lorawan.data(nwkskey=lorawan.ROOT)]
    for nonce, address in ((1, 0x260B0001), (2, 0x260B0002)):
        derive = lorawan.loramsg.crypto.derive
        nwk, app = (derive(lorawan.ROOT, 0xBEEF, nonce, 0x13, kind) for kind in (1, 2))
        payloads += lorawan.join_request(), lorawan.join_accept(appnonce=nonce, devaddr=address)
        payloads.append(lorawan.data(devaddr=address, nwkskey=nwk, appskey=app))
    show(tab, page, "nodes", *(hear(payload, 5 * n) for n, payload in enumerate(payloads)))
    expect(rows(tab, "nodes").locator("b")).to_have_text(["pump", "gate", "shed"])


def test_an_omitted_role_or_altitude_is_gone(tab, page):
    hear = hearing()
    first = user(ALICE, "Alice", role=2), position(ALICE, 50, altitude=120)
    show(tab, page, "nodes", *map(hear, first))
    rows(tab, "nodes").click()
    expect(tab.locator("dialog .note")).to_have_text("Meshtastic · router")
    expect(tab.locator("dialog dl")).to_contain_text("120 m")
    page.add(hear(user(ALICE, "Alice"), 9))
    page.add(hear(position(ALICE, 51), 9))
    expect(tab.locator("dialog .note")).to_have_text("Meshtastic · client")
    expect(tab.locator("dialog dl")).not_to_contain_text("Altitude")


def test_a_meshcore_direct_message_names_both_ends(tab, page):
    ends = (meshcore.MINE, "Me"), (meshcore.THEIRS, "Friend")
    adverts = (meshcore.Build.create_advert(*end, flags=1).write_to() for end in ends)
    hear = hearing("meshcore", meshcore.MY_KEY)
    show(tab, page, "messages", *map(hear, (*adverts, meshcore.direct_text())))
    expect(tab.locator(".byline")).to_contain_text("Friendto Me")


def test_unnamed_private_channels_are_apart(tab, page):
    keys = [hashlib.md5(name).digest() for name in (b"family", b"club")]
    hear = hearing(keys="\n".join(f"meshtastic key={key.hex()}" for key in keys))
    show(tab, page, "messages", *(hear(text(ALICE, f"n{n}", key=keys[n % 2]), n) for n in range(3)))
    expect(tab.get_by_label("Channel").locator("option")).to_have_count(3)
    room = tab.locator(".byline > bdi").first.text_content()
    tab.get_by_label("Channel").select_option(f"Meshtastic · {room}")
    expect(panel(tab, "messages").locator("li p")).to_have_text(["n0", "n2"])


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
    said = text(ALICE, WORDS, id=77), text(BOB, "\N{THUMBS UP SIGN}", reply_id=77, emoji=1)
    show(tab, page, "messages", *map(hearing(), said))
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
