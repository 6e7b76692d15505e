"""`devices` only ever meets stand-ins here: each search is theirs, or is switched off."""

import sys

import pytest

from sdrlora.radios.backends import libraries, usb
from sdrlora.radios.backends.soapy import library as soapy_library
from tests.commands import child, sdrlora


@pytest.fixture
def bus(tmp_path, monkeypatch):
    """An empty USB bus."""
    monkeypatch.setattr(usb, "DESCRIPTORS", tmp_path / "sys")
    monkeypatch.setattr(usb, "NODES", tmp_path / "dev")
    return tmp_path


def test_attached_radios_are_listed_as_they_must_be_typed(pluto, rtlsdr, soapy, bus, monkeypatch):
    monkeypatch.setenv("SDRLORA_PLUTO_URI", pluto.server.uri)
    scanned = {"usb:1.5.5": "0456:b673 (Analog Devices Inc. PlutoSDR)", "local:": "(coretemp)"}
    monkeypatch.setattr("iio.scan_contexts", lambda: scanned)
    result = sdrlora("devices")
    listed = [line.split(None, 1)[1] for line in result.out.splitlines() if "--device" in line]
    assert listed == [
        f"pluto  Stand-in PlutoSDR at {pluto.server.uri}",
        "pluto:usb:1.5.5  0456:b673 (Analog Devices Inc. PlutoSDR)",
        "rtlsdr:0  Stand-in RTL2832U, serial 00000001",
        "rtlsdr:1  Stand-in RTL2832U, serial roof",
        "soapy:driver=standin,serial=42  Stand-in radio",
    ]
    assert result.status == 0 and result.out.count("ready") == 8


def test_a_radio_that_the_user_may_not_open_gets_a_udev_rule(bus):
    for name, ids in {"1-1": "1d50 6089 1 7", "1-2": "046d c077 1 8", "1-1:1.0": ""}.items():
        (folder := bus / "sys" / name).mkdir(parents=True)
        for file, text in zip(
            ["idVendor", "idProduct", "busnum", "devnum"], ids.split(), strict=False
        ):
            (folder / file).write_text(text + "\n")
    (line,) = usb.out_of_reach()
    assert "HackRF One" in line and 'ATTR{idVendor}=="1d50"' in line and "dev/001/007" in line
    (bus / "dev/001").mkdir(parents=True)
    (bus / "dev/001/007").touch()
    assert not list(usb.out_of_reach())


@pytest.mark.parametrize(("extra", "module"), [("pluto", "iio"), ("rtlsdr", "rtlsdr")])
def test_a_missing_extra_gets_its_pip_command(extra, module, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    device = "pluto:ip:127.0.0.1:1" if extra == "pluto" else extra
    assert sdrlora("rx", "--device", device).refused(1, f"pip install '.[{extra}]'")


def test_a_copy_with_no_source_folder_is_told_of_its_own_pip(tmp_path, monkeypatch):
    monkeypatch.setattr("sdrlora.errors.__file__", str(tmp_path / "sdrlora" / "errors.py"))
    monkeypatch.setattr(sys, "executable", "/pipx/venvs/sdrlora/bin/python")
    monkeypatch.setitem(sys.modules, "rtlsdr", None)
    step = 'run /pipx/venvs/sdrlora/bin/python -m pip install "sdrlora[rtlsdr]"'
    assert sdrlora("rx", "--device", "rtlsdr").refused(1, step)


@pytest.mark.parametrize(
    ("system", "libiio", "soapysdr"),
    [
        ("linux", "apt install libiio0", "soapysdr-module-all"),
        ("darwin", "analogdevicesinc/libiio", "brew install soapysdr"),
        ("win32", "analogdevicesinc/libiio", "PothosSDR"),
    ],
)
def test_a_missing_library_gets_its_systems_step(system, libiio, soapysdr, monkeypatch):
    monkeypatch.setattr(libraries, "SYSTEM", system)
    monkeypatch.setattr(libraries, "installed", lambda *_: [])
    soapy_library.load.cache_clear()
    assert sdrlora("rx", "--device", "pluto:ip:127.0.0.1:1").refused(1, libiio)
    assert sdrlora("rx", "--device", "soapy:driver=standin").refused(1, soapysdr)


def test_backends_that_lack_a_piece_say_which():
    """The tests' isolation hides every real librtlsdr and every SoapySDR module."""
    with child("devices", "--no-search") as process:
        lines = process.communicate()[0].splitlines()
    status = {usage.split()[0]: line for usage, line in zip(lines[::2], lines[1::2], strict=True)}
    assert "not usable" in status["rtlsdr[:INDEX|SERIAL]"]
    assert "pip install '.[rtlsdr]'" in status["rtlsdr[:INDEX|SERIAL]"]
    assert "soapysdr-module-all" in status["soapy:ARGS"]
    assert status["replay:FILE"].strip() == "ready" and process.returncode == 0
