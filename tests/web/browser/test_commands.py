"""The page of the real commands."""

import socket

import pytest

from sdrlora import sim
from sdrlora.recordings import create_recording
from tests.commands import sdrlora
from tests.outputs.rig import free_port
from tests.web.browser.rig import expect, go, panel, rows
from tests.web.rig import HELLO, serving


def config(folder, top, **devices):
    tables = (f'[[radio]]\nname = "{name}"\n{keys}\n' for name, keys in devices.items())
    (path := folder / "hill.toml").write_text(f'station = "hill"\n{top}\n{"".join(tables)}')
    return path


def test_two_replayed_radios_of_a_config_file_share_a_page_and_a_store(tab, tmp_path):
    overlap = HELLO.with_name("overlap.sigmf-meta")
    devices = {"mesh": f"device = 'replay:{HELLO}'", "ham": f"device = 'replay:{overlap}'"}
    with serving("rx", "--config", config(tmp_path, 'db = "a.db"\nweb = 0', **devices)) as (_, url):
        tab.goto(f"{url}#frames")
        expect(rows(tab, "frames")).to_have_count(9)
        names = rows(tab, "frames").locator(".radio:visible").all_text_contents()
        assert sorted(names) == ["ham"] * 5 + ["mesh"] * 4
        go(tab, "Health")
        expect(tab.locator(".radios td:first-child")).to_have_text(["hamended", "meshended"])
        expect(tab.locator(".outputs tr", has_text="a.db")).to_contain_text("working")
        go(tab, "Report")
        tab.get_by_role("button", name="All").click()
        expect(tab.locator("#range p")).to_have_text("Everything in the store.")
        expect(panel(tab, "report").locator(".tile strong").first).to_have_text("9")


def test_a_radio_that_never_opened_and_an_output_that_fails_are_in_health(tab, tmp_path):
    with socket.socket() as closed:  # bound but not listening, so it refuses
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        roof = f'device = "rtl_tcp:{address}"\nfreq = "869.5M"'
        top = f'web = 0\nmqtt = "mqtt://{address}"'
        path = config(tmp_path, top, roof=roof, shed=roof.replace("127.0.0.1", "localhost"))
        with serving("rx", "--config", path, until="live page") as (_, url):
            tab.goto(f"{url}#health")
            expect(tab.locator(".absent")).to_contain_text(["roofNot opened", "shedNot opened"])
            expect(tab.locator(".absent").first).to_contain_text(address)
            tab.set_viewport_size({"width": 420, "height": 860})
            expect(tab.locator(".absent td").last).to_be_in_viewport(ratio=0.99)
            tab.set_viewport_size({"width": 1440, "height": 860})
            expect(tab.locator('.outputs [data-level="warn"]')).to_contain_text("refused")
            expect(tab.locator("#vitals b")).to_have_text(["Not opened", "Not opened", "Failing"])
            expect(tab.locator("#link")).to_have_text("No samples")


def test_a_stream_that_sends_nothing_says_so_and_leaves_the_view_to_a_radio(tab, tmp_path):
    port = free_port(socket.SOCK_DGRAM)
    silent = f'device = "udp:127.0.0.1:{port}"\nrate = 250e3\ncenter = 868e6'
    path = config(tmp_path, "web = 0", attic=silent, mesh=f'device = "replay:{HELLO}"')
    with serving("rx", "--config", path, until="live page") as (_, url):
        tab.goto(f"{url}#health")
        expect(tab.locator(".absent")).to_contain_text("sends nothing")
        expect(tab.locator('.radios [aria-current="true"]')).to_contain_text("mesh")


@pytest.mark.parametrize("flags", [(), ("--jobs", 2)])
def test_a_finished_recording_with_no_frames_shows_the_terminals_hints(tab, tmp_path, flags):
    with create_recording(path := tmp_path / "a.sigmf-meta", rate=250e3) as writer:
        writer.write(sim.record([], 250e3, seconds=0.5) * 0.05)
    terminal = sdrlora("decode", path, *flags).err
    with serving("decode", path, *flags, "--web", 0) as (_, url):
        tab.goto(url)
        empty = panel(tab, "frames").locator(".empty:visible")
        expect(empty.locator("strong")).to_have_text("No frames were decoded")
        expect(tab.locator("#link")).to_have_text("Ended")
        hints = empty.locator("li").all_text_contents()
    assert hints
    assert all(hint in terminal for hint in hints)
