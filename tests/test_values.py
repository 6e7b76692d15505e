"""What the library makes of arguments of every type."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import sdrlora
from sdrlora import Channel, Receiver, Scanner, SettingError
from sdrlora.recordings import open_recording
from sdrlora.sim import Transmission

HELLO = Path(__file__).parents[1] / "captures" / "hello.sigmf-meta"
SAMPLES = np.pad(sdrlora.modulate(b"hello", sf=8, ldro=True, rate=250e3), 999)

NO_NUMBER = ["fast", b"7", object(), 1j, True, np.ones((2, 2)), [None]]
NO_WHOLE = [*NO_NUMBER, "7.5", 7.5]
NO_SWITCH = ["no", "off", "", 2, [False], np.ones(2), object()]
NO_TEXT = [5, b"4/5", ["4/5"], np.ones(2)]
SIGNAL = {
    "sf": NO_WHOLE,
    "bw": [*NO_NUMBER, "125"],
    "sync_word": NO_WHOLE,
    "ldro": ["no", 2, ["on"], np.ones(2)],
    "cr": NO_TEXT,
    **dict.fromkeys(("invert_iq", "implicit", "crc"), NO_SWITCH),
}
HEARING = SIGNAL | {"freq": [*NO_NUMBER, "868.1"], "offset": NO_NUMBER, "length": NO_WHOLE}
HEARING |= {"channels": [7, "868.1M", [868.1e6]]}
SENDING = SIGNAL | {"preamble": NO_WHOLE, "chip": NO_TEXT, "payload": ["text", None, 1.5, [1]]}
STREAM = {"rate": [*NO_NUMBER, "1 M S"], "center": NO_NUMBER}
TIMED = STREAM | {"start": [0, "31 January"]}
DECODING = HEARING | STREAM | {"trace": NO_SWITCH, "format": NO_TEXT}


def frames(**settings):
    with sdrlora.open_radio(f"replay:{HELLO}") as radio:
        radio.frames(**settings)


CALLS = {
    "decode a file": (partial(sdrlora.decode, HELLO), DECODING),
    "decode an array": (
        partial(sdrlora.decode, source=SAMPLES, rate=250e3),
        DECODING | {"source": [None, 7, b"x.cf32", [[1j], [1j, 1j]], np.ones(9)]},
    ),
    "Receiver": (partial(Receiver, rate=1e6), HEARING | TIMED | {"trace": NO_SWITCH}),
    "Scanner": (partial(Scanner, rate=250e3), TIMED | {"bw": NO_NUMBER, "sf": NO_WHOLE}),
    "Channel": (
        Channel,
        {key: SIGNAL[key] for key in ("bw", "sync_word", "ldro")}
        | {"sfs": SIGNAL["sf"], "inverted": NO_SWITCH, "implicit": [True, 12]}
        | {"freq_hz": NO_NUMBER, "offset_hz": [*NO_NUMBER, None]},
    ),
    "modulate": (
        partial(sdrlora.modulate, payload=b"x"),
        SENDING | {"rate": [*NO_NUMBER, None], "offset": [*NO_NUMBER, None]},
    ),
    "air_time": (partial(sdrlora.air_time, payload=b"x"), SENDING),
    "Transmission": (partial(Transmission, payload=b"x"), SENDING),
    "open_radio": (
        partial(sdrlora.open_radio, device=f"replay:{HELLO}"),
        STREAM
        | dict.fromkeys(("ppm", "interval", "duty_cycle"), NO_NUMBER)
        | dict.fromkeys(("device", "allow", "antenna", "format", "notify"), NO_TEXT)
        | dict.fromkeys(("bias_tee", "realtime"), NO_SWITCH),
    ),
    "frames": (frames, HEARING | {"gain": NO_NUMBER, "duration": NO_NUMBER}),
    "Receiver.skip": (Receiver(250e3).skip, {"samples": [*NO_WHOLE, None, -1]}),
    "Scanner.skip": (Scanner(50e3).skip, {"samples": [*NO_WHOLE, None, -1]}),
    "feed": (Receiver(250e3).feed, {"block": [None, "iq", b"iq", 1j, [[1j], []]]}),
}


@pytest.mark.parametrize(
    ("name", "keyword"), [(name, keyword) for name in CALLS for keyword in CALLS[name][1]]
)
def test_a_value_of_a_wrong_type_gets_one_line(name, keyword):
    call, wrong = CALLS[name]
    for value in wrong[keyword]:
        with pytest.raises(SettingError, match=r"\A[^\n]+; [^\n]+\Z"):
            call(**{keyword: value})


@pytest.mark.parametrize("kind", [np.uint8, np.int8, np.int16, np.uint64, np.array])
def test_numpy_numbers_do_what_plain_ones_do(kind):
    shared = {"sf": 9, "sync_word": 0x34}
    narrow = {key: kind(value) for key, value in shared.items()}
    narrow |= {"bw": np.float32(125e3), "rate": np.int32(250e3), "implicit": np.True_}
    samples = sdrlora.modulate(bytes(range(100)), preamble=kind(120), **narrow)
    plain = sdrlora.modulate(bytes(range(100)), preamble=120, rate=250e3, implicit=True, **shared)
    assert np.array_equal(samples, plain)
    (frame,) = sdrlora.decode(samples, length=kind(100), center=np.float32(2**29), **narrow)
    record = json.loads(json.dumps(frame.to_dict()))
    assert (frame.payload, record["sf"], record["freq_hz"]) == (bytes(range(100)), 9, 2**29)
    assert sdrlora.air_time(kind(5), sf=kind(9)) == pytest.approx(0.123896)


@pytest.mark.parametrize(("word", "heard"), [("on", True), ("auto", True), ("off", False)])
def test_ldro_takes_the_command_lines_words(word, heard):
    for settings in ({"ldro": word}, {"channels": [Channel(sfs=[8], ldro=word)]}):
        frames = sdrlora.decode(SAMPLES, rate=250e3, **settings)
        assert (b"hello" in [f.payload for f in frames if f.crc == "ok"]) == heard
    assert Transmission(b"", sf=7, ldro=word).layout.ldro == (word == "on")
    assert Transmission(b"", sf=12, ldro=word).layout.ldro == (word != "off")


def test_loose_spellings_that_can_mean_only_one_thing_are_taken():
    loose = {"rate": "250k", "bw": "125000", "invert_iq": None, "implicit": 0, "ldro": 1}
    frames = sdrlora.decode(list(SAMPLES), sf=np.arange(7, 9, dtype=np.uint8), **loose)
    assert [frame.payload for frame in frames] == [b"hello"]


def test_a_channel_has_a_frequency_or_an_offset_and_not_both():
    with pytest.raises(SettingError, match="only one"):
        Channel(freq_hz=868.1e6, offset_hz=200e3)


@pytest.mark.parametrize("preset", [None, "eu868"])
def test_a_misspelt_keyword_is_refused_whatever_its_value(preset):
    with pytest.raises(TypeError, match="sff"):
        Receiver(2e6, center=868e6, preset=preset, sff=None)


def test_a_recording_takes_its_settings_as_decode_does(tmp_path):
    np.ones(8, np.complex64).tofile(path := tmp_path / "x.cfile")
    assert open_recording(path, rate="1e6").rate == 1e6
    for wrong in ({"rate": "fast"}, {"center": "here"}, {"format": 16}, {"variable": 1}):
        with pytest.raises(SettingError):
            open_recording(path, **{"rate": 1e6} | wrong)
