"""Where Windows and macOS differ. Their ways are emulated, so that these run on any system."""

import asyncio
import errno
import io
import os
import select
import shutil
import struct
import sys
from contextlib import closing, redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from sdrlora.cli.main import main
from sdrlora.cli.terminal.spool import Spool
from sdrlora.errors import SdrLoraError
from sdrlora.modem.clients.pty import Pty
from sdrlora.outputs.files import Descriptor
from sdrlora.recordings import create_recording, files
from sdrlora.recordings.opening import open_recording
from tests.commands import child, sdrlora
from tests.radios.standins.air import PATIENCE_S

HELLO = Path(__file__).parents[1] / "captures" / "hello.sigmf-meta"


def invalid(*_):
    raise OSError(errno.EINVAL, "Invalid argument")


class Invalid(io.FileIO):
    """As a pipe is on Windows, once its reader has left."""

    write = invalid


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    with Invalid(writing, "w") as pipe:
        yield pipe


def test_a_closed_pipe_stops_a_live_source(closed_pipe):
    spool = Spool(pytest.fail)
    spool.put(closed_pipe, b"a line\n")
    spool.close(PATIENCE_S)
    with pytest.raises(BrokenPipeError):
        spool.put(closed_pipe, b"another\n")


def test_a_closed_pipe_ends_a_command_quietly(closed_pipe, capsys):
    with redirect_stdout(io.TextIOWrapper(closed_pipe)):
        assert main(["presets"]) == 0
    assert not capsys.readouterr().err


def test_a_closed_pipe_ends_samples_and_captures(closed_pipe, monkeypatch):
    with pytest.raises(BrokenPipeError):
        files.write_all(closed_pipe, b"samples")
    with monkeypatch.context() as patch, pytest.raises(BrokenPipeError):
        patch.setattr(os, "write", invalid)
        Descriptor("pcap", closed_pipe.fileno(), b"header").tend()


def test_the_same_error_from_a_file_stays_an_error(tmp_path):
    with Invalid(tmp_path / "file", "w") as file, pytest.raises(OSError, match="Invalid argument"):
        files.write_all(file, b"samples")


def test_this_systems_own_closed_pipe_ends_a_command_quietly(closed_pipe):
    with child("presets", stdout=closed_pipe) as process:
        assert (process.stderr.read(), process.wait(PATIENCE_S)) == ("", 0)


def test_wildcards_that_the_shell_has_left_are_matched(tmp_path):
    (folder := tmp_path / "night [1]").mkdir()
    for name in ("b", "a"):
        for ending in (".sigmf-meta", ".sigmf-data"):
            shutil.copy(HELLO.with_suffix(ending), folder / f"{name}{ending}")
    listed = sdrlora("decode", *sorted(folder.iterdir()), "--sf", 7)
    assert listed.out.count("Hello, LoRa!") == 2
    assert sdrlora("decode", folder / "*", "--sf", 7).out == listed.out
    assert sdrlora("decode", folder / "a*meta", "--sf", 7).out.count("Hello, LoRa!") == 1
    assert len(sdrlora("info", folder / "?.sigmf-meta", "--json").frames) == 2
    assert sdrlora("decode", folder / "*.wav").refused(1, "*.wav")


@pytest.fixture(params=["this system's", "Windows'"])
def locks(request, monkeypatch):
    """Windows locks bytes from the file's position on, for one handle. So can Linux."""
    if request.param == "this system's":
        return
    if sys.platform != "linux":
        pytest.skip("only Linux can emulate them")
    import fcntl

    def locking(descriptor, mode, count):
        start = os.lseek(descriptor, 0, os.SEEK_CUR)
        assert mode == 2 and start > 1 << 40  # or it would wait, or keep readers out
        reading = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY
        lock = struct.pack("hhqqi", fcntl.F_RDLCK if reading else fcntl.F_WRLCK, 0, start, count, 0)
        try:
            fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, lock)
        except BlockingIOError:
            raise PermissionError(errno.EACCES, "Permission denied") from None

    monkeypatch.setattr(files, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(LK_NBLCK=2, locking=locking))


def test_a_recording_has_one_writer_and_can_be_read_meanwhile(tmp_path, locks):
    path, samples = tmp_path / "x.cf32", np.arange(8, dtype=np.complex64)
    with create_recording(path, rate=1e6) as writer:
        writer.write(samples)
        with pytest.raises(SdrLoraError, match="being written by another"):
            create_recording(path, rate=1e6, force=True)
        with pytest.raises(SdrLoraError, match="being written by another"):
            files.refuse_if_being_written(path)
        assert path.read_bytes() == samples.tobytes()
    files.refuse_if_being_written(path)
    assert list(open_recording(path, rate=1e6).read(0, 9)) == list(samples)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
@pytest.mark.parametrize("as_macos", [False, True])
def test_a_pseudo_terminal_waits_for_its_client(tmp_path, monkeypatch, as_macos):
    """On macOS, a poll of it gives POLLNVAL, and a read with no client the end of file."""

    def read(descriptor, count, real=os.read):
        try:
            return real(descriptor, count)
        except OSError as error:
            if error.errno != errno.EIO:
                raise
            return b""

    async def check():
        if as_macos:
            poll = SimpleNamespace(register=lambda *_: None, poll=lambda _: [(0, select.POLLNVAL)])
            monkeypatch.setattr(select, "poll", lambda: poll)
            monkeypatch.setattr(os, "read", read)
        waiting = asyncio.create_task(pty.opened())
        assert not (await asyncio.wait([waiting], timeout=0.1))[0]
        client = os.open(pty.path, os.O_RDWR | os.O_NOCTTY)
        assert await asyncio.wait_for(waiting, PATIENCE_S) == b""
        os.write(client, b"hello")
        select.select([pty.descriptor], [], [], PATIENCE_S)
        assert await asyncio.wait_for(pty.opened(), PATIENCE_S) == b"hello"
        os.close(client)

    with closing(Pty(tmp_path / "port")) as pty:
        asyncio.run(check())
