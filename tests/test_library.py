"""What the command does with presets, keys, outputs and workers, the library does too."""

import json
import logging
import multiprocessing

import numpy as np
import pytest

import sdrlora
from sdrlora import SettingError
from sdrlora.recordings import create_recording
from tests.commands import sdrlora as command

# The example of the lora-packet library, whose payload reads "test".
UPLINK = bytes.fromhex("40f17dbe4900020001954378762b11ff0d")
KEY_LINE = (
    "lorawan dev_addr=49be7df1 nwk_s_key=44024241ed4ce9a68c6a8bc055233fd3 "
    "app_s_key=ec925802ae430ca77fd3dd73cb2cc588"
)
RATE, CENTER = 500e3, 868.2e6


@pytest.fixture
def keys(tmp_path):
    (file := tmp_path / "keys.txt").write_text(KEY_LINE)
    return file


@pytest.fixture(scope="module")
def samples():
    frame = sdrlora.modulate(UPLINK, sync_word=0x34, rate=RATE, offset=100e3)
    return np.pad(frame, 5000) / np.float32(2)


@pytest.fixture
def file(samples, tmp_path):
    path = tmp_path / "uplink.sigmf-meta"
    with create_recording(path, rate=RATE, center=CENTER) as writer:
        writer.write(samples)
    return path


def by_receiver(file, samples, **keywords):
    receiver = sdrlora.Receiver(RATE, center=CENTER, **keywords)
    return receiver.feed(samples) + receiver.flush()


def by_radio(file, samples, **keywords):
    with sdrlora.open_radio(f"replay:{file}") as radio:
        return list(radio.frames(**keywords))


WAYS = {
    "array": lambda _, samples, **k: sdrlora.decode(samples, rate=RATE, center=CENTER, **k),
    "file": lambda file, _, **k: sdrlora.decode(file, **k),
    "parallel": lambda file, _, **k: sdrlora.decode_in_parallel(file, jobs=1, **k),
    "receiver": by_receiver,
    "radio": by_radio,
}


@pytest.mark.parametrize("way", WAYS)
def test_a_preset_and_keys_give_the_commands_record(way, file, samples, keys, caplog):
    with caplog.at_level(logging.WARNING, "sdrlora"):
        (frame,) = WAYS[way](file, samples, preset="eu868", keys=keys, sf=7)
    (record,) = command("decode", file, "--preset", "eu868", "--keys", keys, "--json").frames
    assert (frame.freq_hz, frame.message.protocol) == (868.3e6, "lorawan")
    assert frame.message.fields == record["lorawan"]
    assert b"test".hex() in frame.message.fields.values()
    assert "left out" in caplog.text


def test_a_region_places_a_mesh_and_other_keywords_override_it():
    (channel,) = sdrlora.Receiver(1e6, center=907e6, preset="meshtastic", region="US").channels
    assert (channel.freq_hz, channel.bw, channel.sfs) == (906.875e6, 250e3, (11,))
    keywords = {"preset": ["meshtastic"], "region": "US", "sf": 9, "freq": None}
    assert sdrlora.Receiver(1e6, center=907e6, **keywords).channels[0].sfs == (9,)


def test_payloads_are_read_by_sync_word_unless_that_is_declined(samples):
    (read,), (unread,) = (
        sdrlora.decode(samples, rate=RATE, offset=100e3, **more)
        for more in ({}, {"protocol": "none"})
    )
    assert read.message.fields["dev_addr"] == "49be7df1"
    assert unread.message is None
    assert read == unread and read.to_dict() == unread.to_dict()


@pytest.mark.parametrize(
    ("keywords", "advice"),
    [
        ({"preset": "eu686"}, "no preset"),
        ({"preset": 868}, "give text"),
        ({"preset": "us915"}, "none of the preset's channels"),
        ({"preset": "eu868", "channels": [sdrlora.Channel()]}, "`channels` and `preset`"),
        ({"region": "US"}, "goes with `preset`"),
        ({"preset": "meshtastic", "region": 1}, "give text"),
        ({"preset": "meshtastic", "region": "US", "slot": 1.5}, "whole number"),
        ({"protocol": "sigfox"}, "give auto"),
        ({"keys": b"secret"}, "type bytes"),
        ({"keys": "k", "protocol": "none"}, "drop `keys`"),
    ],
)
def test_wrong_keywords_are_refused_at_once(keywords, advice, samples):
    with pytest.raises(SettingError, match=advice):
        sdrlora.decode(samples, rate=RATE, center=CENTER, **keywords)


def test_outputs_write_what_the_command_writes(file, keys, tmp_path):
    ours, theirs = ({"log": tmp_path / f"{n}.jsonl", "pcap": tmp_path / f"{n}.pcap"} for n in "ab")
    with sdrlora.open_outputs(**ours) as send:
        for frame in sdrlora.decode(file, freq=868.3e6, keys=[keys]):
            send(frame)
    flags = "--freq", "868.3M", "--keys", keys, "--log", theirs["log"], "--pcap", theirs["pcap"]
    command("decode", file, *flags)
    assert json.loads(ours["log"].read_text())["payload_hex"] == UPLINK.hex()
    assert [each.read_bytes() for each in ours.values()] == [
        p.read_bytes() for p in theirs.values()
    ]


def test_a_preset_takes_its_overrides_in_any_form():
    def channels(**keywords):
        return sdrlora.Receiver(1e6, center=868.3e6, **keywords).channels

    plain = channels(preset="eu868", sf=[7, 8], freq=[868.1e6, 868.5e6], sync_word=0x12)
    freqs = iter(["868.1e6", np.float64(868.5e6)])
    assert channels(preset="eu868,", sf=iter([7, 8]), freq=freqs, sync_word=np.array(0x12)) == plain
    assert [(each.bw, each.sfs) for each in plain] == [(125e3, (7, 8))] * 2


def test_decoding_in_parallel_leaves_the_callers_own_processes_alone(file):
    context = multiprocessing.get_context("spawn")
    own = context.Process(target=(released := context.Event()).wait)
    for _ in sdrlora.decode_in_parallel(file, jobs=1, freq=868.3e6, sf=7):
        own.start()
    released.set()
    own.join()
    assert own.exitcode == 0
