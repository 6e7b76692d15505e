"""Packets, frames and requests for the live page's tests."""

import json
import re
import runpy
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from sdrlora.protocols import SYNC_WORDS
from sdrlora.protocols.selection import Selection
from sdrlora.settings.signal import Receiving
from tests.commands import child
from tests.outputs.rig import frame

pytest.importorskip("aiohttp", reason="install the web extra")

ROOT = Path(__file__).parents[2]
HELLO = ROOT / "captures" / "hello.sigmf-meta"
mesh = SimpleNamespace(**runpy.run_path(str(ROOT / "scripts" / "make_mesh.py")))
PATIENCE_S = 60


def heard(protocol, payload, **changes):
    read = Selection(Receiving(protocol=protocol)).reader().with_message
    return read(frame(payload, sync_word=SYNC_WORDS[protocol], **changes))


@contextmanager
def opened(url, path, method="GET", **headers):
    """Always to 127.0.0.1, whatever host the link names."""
    connection = HTTPConnection("127.0.0.1", urlsplit(url).port, timeout=PATIENCE_S)
    with closing(connection):
        connection.request(
            method, path, headers={k.replace("_", "-"): v for k, v in headers.items()}
        )
        with connection.getresponse() as response:
            yield response


def status(url, path="/api/frames", method="GET", **headers):
    with opened(url, path, method, **headers) as response:
        return response.status


def get(url, path):
    with opened(url, path) as response:
        assert response.status == 200
        return json.load(response)


def events(response):
    event = {}
    for line in response:
        name, _, value = line.decode().rstrip("\n").partition(": ")
        if value:
            event[name] = json.loads(value) if name == "data" else value
        elif "data" in event:
            yield event
            event = {}


def shown(url):
    """What a page is given when it opens: each table's records, by key."""
    with opened(url, "/page/stream") as response:
        stream = events(response)
        run, tables = next(stream)["data"]["run"], next(stream)["data"]
    tables = {name: {key: record for key, record, _ in rows} for name, rows in tables.items()}
    return SimpleNamespace(run=run, **tables)


@contextmanager
def serving(*args, until="stays", **options):
    """The command, and its page's address once it has said a line with `until` in it."""
    with child(*args, **options) as process:
        said = ""
        while until not in said:
            line = process.stderr.readline()
            assert line, said
            said += line
        yield process, re.search(r"http://\S+", said)[0]
