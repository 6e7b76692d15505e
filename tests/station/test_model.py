"""Nodes and texts. Each test runs on the page's memory, and on a store read after a restart."""

import hashlib
from contextlib import closing

import pytest

import sdrlora
from sdrlora.outputs.lines import json_line
from sdrlora.station.store.database import open_to_write
from sdrlora.station.store.writer import Store
from tests.protocols import test_meshcore as meshcore
from tests.protocols.lorawan import device as lorawan
from tests.station.rig import ALICE, BOB, HOUR, aprs, damaged, hearing, position, text, user
from tests.web.rig import get

hear = hearing()


@pytest.fixture(params=["memory", "store"])
def shown(request, tmp_path):
    """Takes more frames, and gives the nodes and the texts so far."""

    def listed(page):
        return get(page.url, "/api/nodes"), get(page.url, "/api/texts")

    def in_memory(*frames):
        for frame in frames:
            page.add(frame)
        return listed(page)

    def in_store(*frames):
        with closing(open_to_write(path := tmp_path / "a.db", durable=False)) as db:
            with (store := Store(db)).transaction():
                for frame in frames:
                    store.add(json_line(frame))
            assert db.execute("PRAGMA integrity_check").fetchone()[0] == "ok"
        with sdrlora.open_page(0, db=path) as restarted:
            return listed(restarted)

    with sdrlora.open_page(0) as page:
        yield in_memory if request.param == "memory" else in_store


def test_a_late_copy_neither_moves_a_node_back_nor_makes_it_relayed(shown):
    shown(hear(position(ALICE, 50), 0, snr_db=-9), hear(position(ALICE, 51), 5, snr_db=-10))
    (node,), _ = shown(hear(position(ALICE, 50, hops=1), 9, snr_db=15))
    assert (node["latitude"], node["hops"], node["snr_db"], node["frames"]) == (51, 0, -10, 3)
    assert node["track"] == [[50, 1], [51, 1]]


def test_a_relayed_packet_that_was_missed_is_known_as_old_by_its_date(shown):
    now = 1_780_000_000
    frames = hear(position(ALICE, 51, time=now)), hear(position(ALICE, 50, 1, time=now - 30), 9)
    (node,), _ = shown(*frames)
    assert (node["latitude"], node["hops"]) == (51, 0)
    (node,), _ = shown(hear(position(ALICE, 52, 1, time=now - 10**6), 60))  # its clock was reset
    assert (node["latitude"], node["hops"]) == (52, 1)


def test_frames_may_come_in_any_order(shown):
    (node,), _ = shown(hear(position(ALICE, 51), 60), hear(position(ALICE, 50, hops=2), 0))
    assert (node["latitude"], node["hops"], node["last_heard"][11:19]) == (51, 0, "12:01:00")


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_the_snr_is_that_of_the_most_direct_copy(shown, order):
    copies = (hear(text(ALICE, "hi", hops=n), at, snr_db=25 * n - 10) for at, n in enumerate(order))
    (node,), (said,) = shown(*copies)
    assert (node["hops"], node["snr_db"]) == (said["hops"], said["snr_db"]) == (0, -10)


def test_an_aprs_beacon_with_the_same_text_is_a_new_packet_each_time(shown):
    beacon, heard = "N0CALL>APRS,{}:!4903.50N/07201.75W-", hearing("aprs")
    direct, relayed = aprs(beacon.format("WIDE1-1")), aprs(beacon.format("DB0A*"))
    assert shown(heard(direct), heard(relayed, 5))[0][0]["hops"] == 0
    assert shown(heard(relayed, 600))[0][0]["hops"] == 1


def test_what_a_packet_leaves_out_is_gone(shown):
    first = user(ALICE, "Alice", role=2), position(ALICE, 50, altitude=120, precision_bits=10)
    (node,), _ = shown(*map(hear, first))
    assert (node["role"], node["altitude_m"], node["precision_bits"]) == ("router", 120, 10)
    (node,), _ = shown(hear(user(ALICE, "Alice"), 9), hear(position(ALICE, 51), 9))
    assert (node["role"], node["altitude_m"], node["precision_bits"]) == ("client", None, None)


@pytest.mark.parametrize("name", ["", " name=pump"])
def test_a_lorawan_device_that_joins_twice_is_one_node(shown, name):
    heard = hearing("lorawan", lorawan.DEVICE + name)
    for nonce, address in ((1, 0x260B0001), (2, 0x260B0002)):
        derive = lorawan.loramsg.crypto.derive
        nwk, app = (derive(lorawan.ROOT, 0xBEEF, nonce, 0x13, kind) for kind in (1, 2))
        shown(heard(lorawan.join_request(), 60 * nonce))
        shown(heard(lorawan.join_accept(appnonce=nonce, devaddr=address), 60 * nonce + 5))
        uplink = lorawan.data(devaddr=address, nwkskey=nwk, appskey=app)
        (node,), _ = shown(heard(uplink, 60 * nonce + 9))
    assert (node["id"], node["dev_addr"]) == ("0004a30b001c0530", "260b0002")
    assert (node["frames"], node["role"]) == (4, None)


def test_two_lorawan_devices_on_one_address_are_two_nodes(shown):
    other = f"lorawan dev_addr=26011bda nwk_s_key={lorawan.ROOT.hex()} name=gate"
    heard = hearing("lorawan", f"{lorawan.SESSION} name=shed\n{other}")
    uplinks = lorawan.data(), lorawan.data(nwkskey=lorawan.ROOT), lorawan.data(fcnt=8)
    nodes, _ = shown(*(heard(uplink, at) for at, uplink in enumerate(uplinks)))
    found = [(node["name"], node["id"], node["frames"]) for node in nodes]
    assert found == [("gate", "26011bda", 1), ("shed", "26011bda", 2)]


def test_a_meshcore_direct_text_names_both_ends(shown):
    heard = hearing("meshcore", meshcore.MY_KEY)
    adverts = (
        meshcore.Build.create_advert(identity, name, flags=1).write_to()
        for identity, name in ((meshcore.MINE, "Me"), (meshcore.THEIRS, "Friend"))
    )
    shown(*map(heard, adverts))
    _, (said,) = shown(heard(meshcore.direct_text(), 5))
    mine, theirs = (end.get_public_key().hex() for end in (meshcore.MINE, meshcore.THEIRS))
    assert (said["sender"], said["node"], said["to"]) == ("Friend", f"meshcore:{theirs}", mine)


def test_an_advert_takes_over_what_was_said_under_its_name(shown):
    heard = hearing("meshcore")
    shown(heard(meshcore.group_text().write_to()))
    advert = meshcore.Build.create_advert(meshcore.THEIRS, "Base", flags=1).write_to()
    (node,), (said,) = shown(heard(advert, 5))
    assert (node["frames"], said["node"]) == (2, f"meshcore:{node['id']}")


def test_unnamed_private_channels_are_kept_apart(shown):
    keys = [hashlib.md5(name).digest() for name in (b"family", b"club")]
    heard = hearing(keys="\n".join(f"meshtastic key={key.hex()}" for key in keys))
    _, texts = shown(*(heard(text(ALICE, f"hello {n}", key=keys[n % 2]), n) for n in range(3)))
    family, club, family_again = (said["channel"] for said in texts)
    assert family == family_again != club


def test_a_reaction_says_what_it_answers(shown):
    shown(hear(text(ALICE, "Summit!", id=77)))
    thumb, heart = text(BOB, "👍", reply_id=77, emoji=1), text(BOB, "❤", reply_id=78, emoji=1)
    _, texts = shown(hear(thumb, 86400), hear(heart, 86401))
    found = [(said["answers"], said["reaction"], said["timestamp"][:10]) for said in texts]
    assert found == [
        (None, False, "2026-03-01"),
        ("Summit!", True, "2026-03-02"),
        (None, True, "2026-03-02"),
    ]


def test_aprs_messages_are_texts_also_through_a_gateway(shown):
    heard, asked = hearing("aprs"), aprs("N0CALL>APRS::N1CALL   :QSL?{7")
    gated = aprs("DB0GW>APRS:}N1CALL>APRS,TCPIP,DB0GW*::N0CALL   :yes")
    _, texts = shown(heard(asked), heard(asked, 120), heard(gated, 130), heard(gated, HOUR))
    found = [(said["sender"], said["to"], said["text"], said["copies"]) for said in texts]
    assert found == [("N0CALL", "N1CALL", "QSL?", 2), *[("N1CALL", "N0CALL", "yes", 1)] * 2]


def test_a_replaced_frame_counts_once(shown):
    mended = hear(text(ALICE, "hello"))
    assert shown(damaged(mended)) == ([], [])
    (node,), (said,) = shown(mended, mended)
    assert (node["frames"], len(node["snr_history"]), said["copies"]) == (1, 1, 1)


def test_a_frame_read_again_with_its_key_teaches_its_node(shown):
    key = hashlib.md5(b"club").digest()
    sealed = text(ALICE, "hello", key=key)
    shown(closed := hear(sealed))
    (node,), (said,) = shown(hearing(keys=f"meshtastic key={key.hex()}")(sealed, id=closed.id))
    assert (node["frames"], said["text"]) == (1, "hello")


def test_a_meshcore_sender_is_told_from_a_node_with_the_same_first_byte(shown):
    first = meshcore.THEIRS.get_public_key()[0]
    others = (meshcore.openhop.LocalIdentity(n.to_bytes(32)) for n in range(9999))
    twin = next(other for other in others if other.get_public_key()[0] == first)
    heard = hearing("meshcore", meshcore.MY_KEY)
    for identity, name in ((meshcore.THEIRS, "Friend"), (twin, "Twin")):
        shown(heard(meshcore.Build.create_advert(identity, name, flags=1).write_to()))
    assert shown(heard(meshcore.direct_text(), 5))[1][0]["sender"] == "Friend"


def test_two_unnamed_devices_that_join_on_one_address_stay_apart(shown):
    key, euis = lorawan.NWK, (lorawan.Eui("70-B3-D5-7E-D0-00-00-01"), lorawan.Eui(2))
    heard = hearing("lorawan", f"{lorawan.DEVICE}\nlorawan dev_eui={2:016x} app_key={key.hex()}")
    accept = {"appnonce": 1, "netid": 0x13, "devaddr": 0x260B0001, "dlset": 0, "rxdly": 1}
    shown(heard(lorawan.join_request()), heard(lorawan.join_accept(), 5))
    shown(heard(lorawan.loramsg.pack_jreq(key, *euis, devnonce=1), 20))
    shown(heard(lorawan.loramsg.pack_jacc(key, **accept), 25))
    nodes, _ = shown(heard(lorawan.joined_data(), 60))
    assert [(node["id"][-4:], node["frames"]) for node in nodes] == [("0002", 1), ("0530", 2)]
