"""The routes, who may use them, and clients that misbehave."""

import json
import re
import socket
import threading
from base64 import b64encode
from contextlib import ExitStack
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

import sdrlora
from sdrlora.outputs.lines import json_line
from sdrlora.web import server, streams
from tests.outputs.rig import frame as plain_frame
from tests.protocols.reading import reading
from tests.web.rig import PATIENCE_S, ROOT, events, get, heard, mesh, opened, shown, status

DATA = ["/", "/api/frames", "/api/nodes", "/api/stream", "/page/stream", "/page/anatomy/0/1"]


def said(words):
    return heard("meshtastic", mesh.text(mesh.WALKER, words))


def connect(page):
    return socket.create_connection(("127.0.0.1", urlsplit(page.url).port), PATIENCE_S)


def test_frames_are_the_usual_records_oldest_first(page):
    assert get(page.url, "/api/frames") == get(page.url, "/api/nodes") == []
    for frame in (frames := [said("one"), said("two")]):
        page.add(frame)
    assert get(page.url, "/api/frames") == [json.loads(json_line(frame)) for frame in frames]


def test_the_stream_starts_now_and_resumes_after_the_last_event(page):
    page.add(said("before"))
    with opened(page.url, "/api/stream") as response:
        page.add(said("during\n\ndata: 1"))
        stream = events(response)
        node, frame = next(stream), next(stream)
    assert (node["event"], node["data"]["frames"]) == ("node", 2)
    assert (frame["event"], frame["data"]["meshtastic"]["text"]) == ("frame", "during\n\ndata: 1")
    page.add(said("missed"))
    for last, expected in [(frame["id"], "missed"), ("earlier-99", "before")]:
        with opened(page.url, "/api/stream", Last_Event_ID=last) as response:
            first = next(event for event in events(response) if event["event"] == "frame")
        assert first["data"]["meshtastic"]["text"] == expected


def test_a_bare_port_is_loopback_with_no_token(page):
    assert page.url == f"http://127.0.0.1:{urlsplit(page.url).port}/"
    assert status(page.url, Host="localhost:9000", Origin="http://localhost:9000") == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "127.0.0.1.other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_a_foreign_host_or_origin_is_refused(page, headers):
    assert {status(page.url, path, **headers) for path in [*DATA, "/static/app.js"]} == {403}


def test_any_other_address_needs_the_token_in_its_link():
    with sdrlora.open_page("0.0.0.0:0") as page:
        token = page.url.partition("?token=")[2]
        assert len(token) >= 22
        for query in ("", "?token=", "?token=wrong", "?token=%C3%A9"):
            assert {status(page.url, path + query) for path in DATA} == {401}
        assert status(page.url, f"/?token={token}", Host=urlsplit(page.url).netloc) == 200
        for scheme, answer in (("Bearer", 200), ("bearer", 200), ("Basic", 401)):
            assert status(page.url, Authorization=f"{scheme} {token}") == answer
        assert status(page.url, f"/?token={token}", Host="other.example") == 403


def test_a_key_opens_a_text_but_is_not_served(page, monkeypatch):
    key = bytes(range(0x40, 0x50))
    monkeypatch.setitem(mesh.group_text.__globals__, "MESHCORE_KEY", key)
    packet = mesh.group_text(mesh.MAST, "members only")
    read = reading("meshcore", f"meshcore name=Club key={key.hex()}")
    page.add(plain_frame(packet, message=read(packet)))
    served = str(shown(page.url))
    assert "members only" in served
    assert not [
        form for form in (key.hex(), b64encode(key).decode(), key.decode()) if form in served
    ]


def test_the_manual_names_every_field_of_a_node(page):
    page.add(said("hello"))
    (node,) = get(page.url, "/api/nodes")
    assert set(node) <= set(re.findall(r"`(\w+)`", (ROOT / "docs/web.md").read_text()))


def test_the_manuals_example_serves_its_frame():
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/web.md").read_text(), re.DOTALL)
    names, served = {}, []
    names["input"] = lambda _: served.extend(get(names["page"].url, "/api/frames"))
    exec(code.replace("8080", "0"), names)
    assert bytes.fromhex(served[0]["payload_hex"]) == b"Hello, LoRa!"


def test_nothing_but_reading_is_routed(page):
    methods = "POST", "PUT", "PATCH", "DELETE"
    assert {status(page.url, path, method) for path in DATA for method in methods} == {405}
    assert status(page.url, "/static/../page.py") == 404


@pytest.mark.parametrize("path", ["/", "/api/frames", "/page/stream", "/missing"])
def test_every_response_has_the_strict_policy(page, path):
    with opened(page.url, path) as response:
        policy = response.headers["Content-Security-Policy"]
    assert "default-src 'none'; script-src 'self';" in policy
    assert "unsafe" not in policy


def test_streams_are_limited_and_a_closed_one_frees_its_place(page, monkeypatch):
    monkeypatch.setattr(streams, "MAX_STREAMS", 2)
    with opened(page.url, "/page/stream"):
        with opened(page.url, "/api/stream"):
            assert (status(page.url, "/page/stream"), status(page.url)) == (503, 200)
        assert any(status(page.url, "/page/stream") == 200 for _ in range(1000))


def test_idle_connections_make_way_for_new_ones(page, monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 3)
    with ExitStack() as stack:
        oldest, *_ = (stack.enter_context(connect(page)) for _ in range(3))
        assert status(page.url) == 200
        assert oldest.recv(1) == b""


def test_a_reader_that_stalls_holds_nothing_up_and_is_dropped(page, monkeypatch):
    monkeypatch.setattr(streams, "STALLED_S", 0.05)
    monkeypatch.setattr(streams, "MAX_STREAMS", 1)
    bulky = sdrlora.Message("aprs", {"source": "A", "path": [], "info": "x" * 100_000}, "")
    frame = sdrlora.Frame(**vars(said("")) | {"message": bulky})
    with opened(page.url, "/api/stream"):
        for _ in range(200):  # far more than a socket holds
            page.add(frame)
        pause = threading.Event()
        assert any(
            status(page.url, "/api/stream") == 200 or pause.wait(0.02)
            for _ in range(PATIENCE_S * 50)
        )


def test_what_is_not_http_is_refused_quietly(page, caplog):
    with connect(page) as client:
        client.sendall(b"\x16\x03\x01 as from a browser that tried https\r\n\r\n")
        assert b" 400 " in client.recv(100)
    assert (status(page.url), caplog.text) == (200, "")


def test_behind_a_proxy_the_page_answers_to_its_public_name_and_needs_its_token():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with sdrlora.open_page(port, url="https://example.org/lora") as page:
        public, token = page.url.split("?token=")
        assert public == "https://example.org/lora/"

        def asked(**headers):
            connection = HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)
            connection.request("GET", "/api/health", headers=headers)
            return connection.getresponse().status

        bearer = {"Authorization": f"Bearer {token}"}
        assert asked() == asked(Host="example.org") == 401
        assert asked(Host="example.org", **bearer) == 200
        assert asked(Origin="https://example.org", **bearer) == 200
        assert asked(Origin="https://example.com", **bearer) == 403
