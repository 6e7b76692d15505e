"""Several radios in one process, on the stand-in dongles."""

import json
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path
from urllib.request import urlopen

import pytest

from sdrlora import modulate
from sdrlora.cli.commands import rx
from sdrlora.cli.flags.parser import Parser
from sdrlora.protocols.selection import Selection
from tests.commands import child, next_frame, sdrlora
from tests.radios.standins.air import PATIENCE_S, wait_until

ROOT = Path(__file__).parents[2]
HELLO = ROOT / "captures" / "hello.sigmf-meta"
TWO = """
station = "hill"
json = true
sf = 7

[[radio]]
name = "mesh"
device = "rtlsdr:00000001"
freq = "869.525M"

[[radio]]
name = "ham"
device = "rtlsdr:roof"
freq = "433.775M"
gain = 20.7
"""


def config(folder, text):
    (path := folder / "hill.toml").write_text(text)
    return path


@contextmanager
def station(*flags):
    """Gives the process, and a function that gets a path of its page."""
    with child("rx", *flags, "--web", 0) as process:
        said = []
        while "live page" not in "".join(said[-1:]):
            said.append(process.stderr.readline())
            assert said[-1], said
        url = said[-1].split()[-1]
        process.said = "".join(said)
        yield process, lambda path: urlopen(url + path, timeout=PATIENCE_S).read()


def presence(get):
    return {radio["name"]: radio["present"] for radio in json.loads(get("api/health"))["radios"]}


def trouble(get):
    return json.loads(get("api/health"))["radios"][0]["trouble"]


def test_an_absent_radio_stops_no_other_and_is_waited_for(rtlsdr, air, tmp_path):
    air.carry(modulate(b"aprs", rate=2e6), 2e6, 433.775e6, 0.3)
    (air.folder / "only-one").touch()
    with station("--config", config(tmp_path, TWO)) as (process, get):
        assert "ham: no RTL-SDR has the index or serial roof" in process.said
        wait_until(lambda: presence(get) == {"mesh": True, "ham": False})
        health = json.loads(get("api/health"))
        mesh, ham = (radio["trouble"] for radio in health["radios"])
        assert not health["ok"] and mesh is None and "has the index or serial roof" in ham
        (air.folder / "only-one").unlink()
        frame = next_frame(process)
        assert (frame["station"], frame["radio"], frame["freq_hz"]) == ("hill", "ham", 433.775e6)
        assert air.history("gain")[-1] == 20.7
        wait_until(lambda: json.loads(get("api/health"))["ok"])
        assert json.loads(get("api/health"))["radios"][1]["trouble"] is None
        metrics = get("metrics")
        process.terminate()
        assert process.wait() == 0
        assert process.stderr.read().count("ham: listening on 433.775 MHz") == 1
    assert b'sdrlora_frames_total{crc="ok",radio="mesh"} 0.0' in metrics
    assert b'sdrlora_last_frame_age_seconds{radio="ham"}' in metrics
    if not shutil.which("promtool"):
        pytest.skip("install promtool to check the metrics")
    subprocess.run(["promtool", "check", "metrics"], input=metrics, check=True)


def test_a_dongle_is_reopened_by_its_serial_when_its_index_has_moved(rtlsdr, air):
    with station("--device", "rtlsdr:0") as (process, get):
        wait_until(lambda: presence(get) == {"rtlsdr:0": True})
        with air.being("unplugged"):
            assert "trying again" in process.stderr.readline() + process.stderr.readline()
            assert "trying again" in trouble(get)
            (air.folder / "swapped").touch()
        wait_until(lambda: len(air.history("open")) > 1 and trouble(get) is None)
    assert air.history("open")[:2] == [0, 1]


def test_two_dongles_share_out_the_us_meshes(rtlsdr, air):
    devices = "--device", "rtlsdr:0", "--device", "rtlsdr:1", "--duration", 0.2
    result = sdrlora("rx", *devices, "--preset", "meshtastic,meshcore", "--region", "US")
    assert result.status == 0 and "left out" not in result.err
    assert "rtlsdr:0: listening on 906.875 MHz" in result.err
    assert "rtlsdr:1: listening on 910.525 MHz" in result.err
    assert sdrlora("rx", *devices, "--freq", "433M,868M,915M").refused(2, "915 MHz", "--device")


def test_radios_count_together_and_each_records_to_its_own_file(tmp_path):
    tables = (f'[[radio]]\nname = "{name}"\ndevice = "replay:{HELLO}"\n' for name in "ab")
    path = config(tmp_path, 'json = true\nrecord = "x.sigmf-meta"\n' + "".join(tables))
    frames = sdrlora("rx", "--config", path).frames
    assert sorted(frame["radio"] for frame in frames) == [*"aaaabbbb"]
    assert len({frame["id"] for frame in frames}) == 8
    for name in "ab":
        assert len(sdrlora("decode", tmp_path / f"x-{name}", "--json").frames) == 4
    assert len(sdrlora("rx", "--config", path, "--force", "--count", 5).frames) == 5


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (TWO + "web = 8080", "", ["web is the station's", "above"]),
        (TWO + "gian = 3", "", ["'gian'", "gain?"]),
        (TWO.replace("[radio]", "[radios]"), "", ["no table 'radios'", "[[radio]]"]),
        ('device = "replay:x"\n[preset.eu868]\nsf = 7', "", ["no table 'preset'"]),
        ('device = "replay:x"\ngateway-id = 0x0016c001ff10a235', "", ["gateway-id", "quotes"]),
        ('device = "replay:x"\ndb = "C:\\temp\\new.db"', "", ["db", "single quotes"]),
        (TWO + 'ppm = "x"', "", ["hill.toml's ppm"]),
        (TWO.replace("roof", "00000001"), "", ["two radios are rtlsdr:00000001"]),
        (TWO.replace('"ham"', '"mesh"'), "", ["two radios are mesh"]),
        (TWO.replace('device = "rtlsdr:roof"', ""), "", ["no radio is named"]),
        (TWO, "--device replay:x", ["several radios"]),
        ('[radio]\ndevice = "replay:x"', "", ["[[radio]]"]),
        ('device = "replay:x"\npreset = "a"\n[presets.a]\nsf = 7', "", ["preset a", "freq"]),
    ],
)
def test_a_mistake_gets_one_line_before_any_radio_is_touched(tmp_path, text, flags, words):
    assert sdrlora("rx", "--config", config(tmp_path, text), *flags.split()).refused(2, *words)


@pytest.mark.parametrize("command", ["tx", "scan"])
def test_a_command_of_one_radio_says_why_a_stations_file_will_not_do(tmp_path, command):
    path = config(tmp_path, 'clips = "c"\n' + TWO.replace("rtlsdr:", "replay:"))
    assert sdrlora(command, "--config", path).refused(2, "several radios")


def test_flags_override_every_radio(tmp_path):
    flags = ["--config", str(config(tmp_path, TWO)), "--gain", "3"]
    radios = [radio for (radio,) in Parser().settings(rx.Settings, flags).groups()]
    assert [(radio.gain, radio.sf, radio.freq) for radio in radios] == [
        (3, (7,), (869.525e6,)),
        (3, (7,), (433.775e6,)),
    ]


def test_a_preset_of_the_users_own_is_heard_and_sent_but_frees_no_frequency(tmp_path):
    own = 'preset = "My_Sat"\n[presets.my-sat]\nfreq = "400.45M"\nbw = "250k"\nsf = 10\ncr = 8'
    path, file = config(tmp_path, own), tmp_path / "a.sigmf-meta"
    assert sdrlora("tx", "--config", path, "--payload", "beep", "-o", file).status == 0
    (frame,) = sdrlora("rx", "--config", path, "--device", f"replay:{file}", "--json").frames
    assert [frame[key] for key in ("freq_hz", "bw", "sf", "cr")] == [400.45e6, 250e3, 10, "4/8"]
    sent = sdrlora("tx", "--config", path, "--payload", "x", "--device", "pluto:ip:127.0.0.1")
    assert sent.refused(2, "outside the licence-free")


def test_meshtastic_all_has_each_modem_preset_at_its_own_slot():
    settings = rx.Settings(preset="meshtastic-all", region="US")
    found = {(c.freq_hz, c.bw, *c.sfs) for c in Selection(settings).channels(0)}
    # LongFast, MediumFast and ShortFast, as Meshtastic's own frequency calculator gives them
    assert found >= {(906.875e6, 250e3, 11), (913.125e6, 250e3, 9), (918.875e6, 250e3, 7)}


@pytest.mark.parametrize(
    "example", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.name
)
def test_the_example_config_files_are_sound(example):
    for group in Parser().settings(rx.Settings, ["--config", str(example)]).groups():
        assert all(Selection(radio).channels(0) for radio in group)


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="install systemd")
def test_systemd_accepts_the_unit(tmp_path):
    unit = (ROOT / "examples" / "sdrlora.service").read_text()
    (path := tmp_path / "sdrlora.service").write_text(
        unit.replace("/opt/sdrlora/bin/sdrlora", shutil.which("true"))
    )
    checked = subprocess.run(["systemd-analyze", "verify", path], capture_output=True, text=True)
    assert checked.returncode == 0 and "sdrlora" not in checked.stderr


def test_a_radio_can_switch_off_what_the_station_switches_on(tmp_path):
    path = config(tmp_path, f"bias-tee = true\nsessions = false\n{TWO}bias-tee = false")
    groups = Parser().settings(rx.Settings, ["--config", str(path)]).groups()
    assert [(r.bias_tee, r.sessions) for (r,) in groups] == [(True, False), (False, False)]
