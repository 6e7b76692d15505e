"""Anyone can send anything, and it must neither stop the store nor reach the terminal raw."""

import json
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdrlora.cli.commands.report.tables import lines_of
from sdrlora.outputs.lines import json_line
from sdrlora.protocols import SYNC_WORDS
from sdrlora.station.report.figures import report_of
from sdrlora.station.store.archive import Archive
from sdrlora.station.store.database import open_to_write
from sdrlora.station.store.writer import Store
from tests.protocols.test_any_bytes import KEYS, WELL_FORMED
from tests.station.rig import hearing


@pytest.mark.parametrize("protocol", SYNC_WORDS)
def test_any_packet_is_stored_and_reported(protocol, tmp_path):
    hear, sent = hearing(protocol, KEYS), []

    @settings(max_examples=200, database=None, deadline=None)
    @given(st.binary(max_size=255) | WELL_FORMED[protocol])
    def add(payload):
        sent.append(payload)
        with store.transaction():
            store.add(json_line(hear(payload, len(sent))))

    with closing(open_to_write(tmp_path / "a.db", durable=False)) as db:
        store = Store(db)
        add()
        report = report_of(Archive([db]))
    assert report["stations"][0]["frames"] == len(sent)
    assert all(line.isprintable() for line in lines_of(report, len(sent)))
    json.dumps(report, allow_nan=False)
