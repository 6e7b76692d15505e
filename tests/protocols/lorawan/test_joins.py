"""Joins across radios and restarts, and keys that are the wrong way round."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import permutations

import numpy as np
import pytest

from sdrlora import decode, modulate, notes
from sdrlora.errors import SdrLoraError
from sdrlora.folders import state_folder
from sdrlora.protocols.lorawan import store
from sdrlora.protocols.lorawan.roots import Join, Request
from sdrlora.protocols.selection import Selection
from sdrlora.settings.signal import Receiving
from tests.commands import sdrlora
from tests.outputs.rig import frame, needs_tshark, send, tshark
from tests.protocols.lorawan.device import (
    APP,
    DEVICE,
    NWK,
    ROOT,
    SESSION,
    at,
    data,
    join_accept,
    join_request,
    joined_data,
    loramsg,
)
from tests.protocols.reading import holds, reading
from tests.radios.beacon import FREQ, rx

TEXT = b"21.5 C".hex()


@pytest.fixture
def keys(tmp_path):
    (path := tmp_path / "keys").write_text(f"{DEVICE} name=shed")
    return path


def run(keys, **settings):
    """A new reader that keeps its sessions."""
    reader = Selection(Receiving(keys=keys, **settings or {"sessions": True})).reader()
    return lambda payload, **changes: reader.read(frame(payload, **changes))


def join(read, nonce=0xBEEF):
    read(join_request(nonce=nonce), **at(10 * nonce))
    return read(join_accept(), **at(10 * nonce + 5.05))


def on_air(*packets):
    parts = [part for p in packets for part in (modulate(p, rate=1e6, sync_word=0x34), [0] * 9000)]
    return np.concatenate(parts).astype(np.complex64)


@pytest.mark.parametrize("order", list(permutations(range(4))))
def test_a_join_is_followed_across_two_radios_in_any_order(order):
    frames = [
        (join_request(nonce=1), at(0, 40, radio="up")),
        (join_request(nonce=2), at(8, 40, radio="up")),
        (join_accept(), at(13.08, 3, radio="down")),
        (join_request(nonce=3), at(16, 40, radio="up")),
    ]
    read = reading("lorawan", DEVICE)
    for packet, when in map(frames.__getitem__, order):
        read(packet, **when)
    holds(read(joined_data(nonce=2)), mic="ok", plaintext_hex=TEXT)


def test_a_station_follows_a_us915_join_from_one_radio_to_the_other(keys, tmp_path):
    """Replayed at full speed, so either radio may deliver first."""
    sent = {"sync_word": 0x34, "rate": 1e6}
    modulate(join_request(), **sent).tofile(tmp_path / "up.cfile")
    modulate(join_accept(), bw=500e3, invert_iq=True, crc=False, **sent).tofile(
        tmp_path / "down.cfile"
    )
    (config := tmp_path / "station.toml").write_text("""
        rate = "1M"
        sf = 7
        sessions = true
        [[radio]]
        device = "replay:up.cfile"
        preset = "us915"
        center = "903.9M"
        start = "2026-01-01T12:00:00Z"
        [[radio]]
        device = "replay:down.cfile"
        preset = "us915-downlink"
        center = "923.3M"
        start = "2026-01-01T12:00:05.06Z"
    """)
    heard = sdrlora("rx", "--config", config, "--keys", keys, "--json")
    assert [record["lorawan"]["mic"] for record in heard.frames] == ["ok", "ok"], heard.err
    holds(run(keys)(joined_data()), mic="ok", plaintext_hex=TEXT)


def test_an_accept_whose_request_was_missed_makes_no_mic_bad_and_is_not_kept(keys):
    read = run(keys)
    join(read, nonce=1)
    read(join_accept(appnonce=2), **at(900))
    holds(read(joined_data(nonce=2, appnonce=2)), mic="unchecked")
    assert len(store.JoinStore(store.store_path(None)).joins) == 1


def test_rx_remembers_a_join_unasked_and_recordings_use_it_only_if_asked(
    rtlsdr, air, keys, tmp_path
):
    air.carry(on_air(join_request(), join_accept(), joined_data()), 1e6, FREQ, 0.4)
    heard = rx(rtlsdr, "--keys", keys, "--count", 9)
    assert TEXT in heard.out
    (path,) = state_folder().iterdir()
    assert path.stat().st_mode & 0o777 == 0o600
    session = [loramsg.crypto.derive(ROOT, 0xBEEF, 0x123456, 0x13, kind) for kind in (1, 2)]
    for key in (ROOT, *session):
        assert key not in path.read_bytes()
        assert key.hex() not in heard.out + heard.err + path.read_text("latin-1")

    on_air(joined_data()).tofile(file := tmp_path / "later.cfile")
    for command in (["decode", file], ["rx", "--device", f"replay:{file}", "--realtime"]):
        given = [*command, "--rate", "1M", "--keys", keys]
        assert "mic ok" not in sdrlora(*given).out
        assert '[shed] fcnt=7 fport=2 mic ok "21.5 C"' in sdrlora(*given, "--sessions").out
    (alone,) = decode(file, rate=1e6, keys=keys)
    holds(alone.message, mic="unchecked")


def test_nothing_is_written_by_a_recording_or_without_root_keys_or_if_refused(
    rtlsdr, keys, tmp_path
):
    on_air(join_request(), join_accept(), joined_data()).tofile(file := tmp_path / "a.cfile")
    assert TEXT in sdrlora("decode", file, "--rate", "1M", "--keys", keys, "--json").out
    assert rx(rtlsdr, "--keys", keys, "--no-sessions", "--duration", 0.01).status == 0
    keys.write_text(SESSION)
    assert rx(rtlsdr, "--keys", keys, "--duration", 0.01).status == 0
    assert not state_folder().exists()
    assert sdrlora("decode", file, "--rate", "1M", "--sessions").refused(2, "root keys")


def test_rx_goes_on_where_its_state_cannot_be_written(rtlsdr, keys):
    state_folder().write_text("a file in the folder's place")
    result = rx(rtlsdr, "--keys", keys, "--duration", 0.01)
    assert result.status == 0
    assert "cannot keep LoRaWAN sessions" in result.err


def test_a_file_that_fails_later_is_reported_once_and_the_session_still_opens(keys, tmp_path):
    read, told = run(keys, sessions_file=(path := tmp_path / "kept")), []
    path.write_text("damaged " * 99)
    with notes.diverted(told.append):
        join(read, 1), join(read, 2)
    holds(read(joined_data(nonce=2)), mic="ok")
    assert len(told) == 1


def test_a_kept_session_calls_no_mic_bad_until_it_is_heard_again(keys):
    join(run(keys))
    read, of_a_missed_join = run(keys), joined_data(nonce=9)
    holds(read(of_a_missed_join), mic="unchecked")
    holds(read(joined_data()), mic="ok")
    holds(read(of_a_missed_join), mic="bad")


def test_a_session_is_of_no_use_without_its_root_key(keys):
    join(run(keys))
    holds(run(keys)(joined_data()), mic="ok")
    keys.write_text(DEVICE.replace(ROOT.hex(), NWK.hex()))
    holds(run(keys)(joined_data()), mic="unchecked")


def test_the_joins_of_older_recordings_do_not_push_out_the_latest(keys):
    join(run(keys), nonce=100)
    earlier = run(keys)
    for nonce in range(6):
        join(earlier, nonce)
    for nonce in (100, 5):
        holds(run(keys)(joined_data(nonce=nonce)), mic="ok")


def test_other_files_are_refused_and_left_whole(keys, tmp_path):
    with closing(sqlite3.connect(database := tmp_path / "frames.db")) as other:
        other.execute("CREATE TABLE frames (id)")
    (one_byte := tmp_path / "short").write_text("\n")
    for path in (keys, database, one_byte):
        before = path.read_bytes(), path.stat().st_mode
        with pytest.raises(SdrLoraError, match="some other file"):
            run(keys, sessions_file=path)
        assert (path.read_bytes(), path.stat().st_mode) == before


def test_writers_at_once_lose_nothing_and_the_file_is_bounded(tmp_path, monkeypatch):
    def write(device):
        kept = store.JoinStore(tmp_path / "kept")
        for nonce in range(6):
            kept.add(Join(Request(device, "", 0xFF, nonce), b"", 0.0))

    def kept():
        joins = store.JoinStore(tmp_path / "kept").joins
        return sorted((join.request.dev_eui, join.request.nonce) for join in joins)

    with ThreadPoolExecutor() as pool:  # a connection each, locked as between processes
        list(pool.map(write, "ab"))
    assert kept() == [(device, nonce) for device in "ab" for nonce in (2, 3, 4, 5)]
    monkeypatch.setattr(store, "MOST_JOINS", 3)
    write("c")
    assert kept() == [("c", 3), ("c", 4), ("c", 5)]


@needs_tshark
def test_tshark_decrypts_with_the_table_and_its_own_rows_stay(keys, tmp_path, monkeypatch):
    read = run(keys)
    join(read, 1), join(read, 2)
    (folder := tmp_path / "wireshark").mkdir()
    table = folder / "encryption_keys_lorawan"
    table.write_text(f'# mine\r\n"da1b0126","{NWK.hex()}","{APP.hex()}","{"00" * 8}"')
    for _ in range(2):
        result = sdrlora("sessions", "--keys", keys, "--wireshark", folder)
    rows = [line.split() for line in result.out.splitlines()]
    assert rows[1][:3] + rows[1][4:] == ["260b0001", "0004a30b001c0530", "1.0", "shed"]
    assert len(table.read_text().splitlines()) == 4
    assert {path.stat().st_mode & 0o777 for path in folder.iterdir()} == {0o600}
    send([frame(joined_data(nonce=2)), frame(data())], "--pcap", tmp_path / "a.pcap")
    monkeypatch.setenv("WIRESHARK_CONFIG_DIR", str(folder))
    fields = ("lorawan.mic.status", "lorawan.frmpayload_decrypted")
    assert tshark(tmp_path / "a.pcap", *fields) == [["1", TEXT]] * 2


def test_listing_sessions_says_what_is_missing_and_makes_no_file(keys, tmp_path):
    assert sdrlora("sessions").refused(2, "--keys")
    assert sdrlora("sessions", "--keys", keys).refused(1, "no join")
    assert sdrlora("sessions", "--keys", keys, "--sessions-file", tmp_path / "x").refused(
        1, "exist"
    )
    assert not state_folder().exists()


@pytest.mark.parametrize(
    ("entry", "packet", "wrong", "mic"),
    [
        (f"dev_eui=30051c000ba30400 app_key={ROOT.hex()}", join_request(), "dev_eui", "unchecked"),
        (f"dev_eui=0004a30b001c0530 app_key={ROOT[::-1].hex()}", join_request(), "app_key", "bad"),
        (
            f"dev_eui=30051c000ba30400 nwk_key={ROOT[::-1].hex()}",
            join_request(),
            "dev_eui and nwk_key",
            "unchecked",
        ),
        (f"dev_addr=da1b0126 nwk_s_key={NWK.hex()}", data(), "dev_addr", "unchecked"),
        (f"dev_addr=26011bda nwk_s_key={NWK[::-1].hex()}", data(), "nwk_s_key", "bad"),
        (f"dev_addr=26011bda nwk_s_key={APP.hex()}", data(), None, "bad"),
        (f"dev_eui=30051c000ba30400 app_key={APP.hex()}", join_request(), None, "unchecked"),
    ],
)
def test_reversed_bytes_get_one_hint_that_holds_no_key(entry, packet, wrong, mic):
    read, told = reading("lorawan", f"lorawan {entry}"), []
    hint = wrong and f"the MIC is right only with the bytes of {wrong} reversed"
    with notes.diverted(told.append):
        for _ in range(2):
            holds(read(packet), hint=hint, mic=mic)
    assert len(told) == bool(wrong)
    assert all(hint in note and entry[-32:] not in note for note in told)
