"""A stopped terminal or a full pipe, with the real program behind it."""

import fcntl
import json
import os
import pty
import re
import select
import signal
import sys
import termios
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from sdrlora.cli.terminal import spool
from tests.commands import child
from tests.generated import burst, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="sizes a pipe as Linux does")
FRAMES, PATIENCE_S = 20, 120
RADIO = "--device", "replay:a.sigmf-meta", "--realtime", "--sf", 7
LIVE = {
    "rx": ("rx", *RADIO),
    "scan": ("scan", *RADIO, "--bw", "125k"),
    "modem": ("modem", "kiss", "--listen", "127.0.0.1:0", "--freq", "868.1M", *RADIO),
    "pipe": ("decode", "-", "--format", "cf32", "--rate", "250k", "--sf", 7),
}


@pytest.fixture(autouse=True)
def _recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sent = (burst(b"frame %02d" % n, at_s=0.02 + 0.08 * n) for n in range(FRAMES))
    write("a.sigmf-meta", *sent, center=868.1e6, seconds=2.5)


@contextmanager
def stalled(kind):
    """Our end, the program's end, and a function that lets the output flow again."""
    if kind == "terminal":
        ours, theirs = pty.openpty()
        termios.tcsetwinsize(theirs, (24, 100))
        os.write(ours, b"\x13")  # Ctrl-S
        until(lambda: not select.select([], [theirs], [], 0)[1])
    else:
        ours, theirs = os.pipe()
        os.write(theirs, bytes(fcntl.fcntl(theirs, fcntl.F_SETPIPE_SZ, 4096)))

    def rest():
        if kind == "terminal":
            os.write(ours, b"\x11")  # Ctrl-Q
        shown = b""
        with suppress(OSError):  # as a terminal ends
            while part := os.read(ours, 1 << 16):
                shown += part
        return shown.replace(b"\0", b"").decode()

    with os.fdopen(ours, "rb"), os.fdopen(theirs, "wb") as end:
        yield end, rest


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def logged():
    return Path("log").read_text().count("\n") if Path("log").exists() else 0


@contextmanager
def receiving(command, end):
    with child(*LIVE[command], "--log", "log", stdout=end, stderr=end) as process:
        end.close()
        if command == "pipe":
            process.stdin.buffer.write(Path("a.sigmf-data").read_bytes())
            process.stdin.close()
        until(lambda: logged() == FRAMES)
        yield process


@pytest.mark.parametrize("command", LIVE)
def test_ctrl_s_holds_up_no_log_and_ctrl_q_shows_every_line_in_order(command):
    with stalled("terminal") as (end, rest), receiving(command, end) as process:
        shown = rest()
        assert process.wait(PATIENCE_S) == 0
    places = [shown.index(f"frame {n:02}") for n in range(FRAMES)]
    assert places == sorted(places)
    assert shown.rindex(f"{FRAMES} frames") > places[-1]


@pytest.mark.parametrize("command", LIVE)
def test_a_full_pipe_holds_up_no_log_and_sigterm_ends_it(command):
    with stalled("pipe") as (end, _), receiving(command, end) as process:
        process.terminate()
        assert process.wait(PATIENCE_S) in (0, -signal.SIGTERM)  # the second, after its end


def test_sigterm_with_a_stopped_terminal_says_what_was_left_unprinted():
    os.truncate("a.sigmf-data", 1 << 30)  # silence, so that it is still receiving
    with (
        stalled("terminal") as (end, _),
        child(*LIVE["rx"], "--log", "log", "--json", stdout=end) as process,
    ):
        until(lambda: logged() >= FRAMES)
        process.terminate()
        assert process.wait(PATIENCE_S) == 0
        assert process.stderr.read().endswith(f"keep up: {logged()} lines left unprinted\n")


def test_a_full_disk_behind_standard_output_is_named_and_holds_up_no_log():
    with (
        Path("/dev/full").open("wb") as full,
        child(*LIVE["rx"], "--log", "log", stdout=full) as rx,
    ):
        assert rx.wait(PATIENCE_S) == 0
        losses = re.findall(r"output: No space left on device: (\d+) line", rx.stderr.read())
    assert sum(map(int, losses)) == logged() == FRAMES


def test_a_radio_stops_when_the_reader_of_standard_output_leaves():
    os.truncate("a.sigmf-data", 1 << 30)  # silence, so that it would go on receiving
    with child(*LIVE["rx"]) as process:
        process.stdout.close()
        assert process.wait(PATIENCE_S) == 0


@pytest.mark.parametrize("kind", ["terminal", "pipe"])
def test_a_file_waits_and_loses_no_line(kind):
    words = "decode", "a.sigmf-meta", "--sf", 7, "--json", "--log", "log"
    with stalled(kind) as (end, rest), child(*words, stdout=end) as process:
        end.close()
        until(logged)
        assert logged() == 1
        assert len([json.loads(line) for line in rest().splitlines()]) == FRAMES
        assert process.wait(PATIENCE_S) == 0


@pytest.mark.parametrize(("kind", "flags"), [("terminal", ""), ("pipe", ""), ("pipe", "--pcap -")])
def test_sigterm_ends_a_file_that_waits(kind, flags):
    words = "decode", "a.sigmf-meta", "--sf", 7, "--log", "log", *flags.split()
    with stalled(kind) as (end, _), child(*words, stdout=end, stderr=end) as process:
        until(logged)
        process.terminate()
        assert process.wait(PATIENCE_S) == 130


def test_a_file_on_standard_input_waits_too():
    with (
        Path("a.sigmf-data").open("rb") as file,
        stalled("pipe") as (end, _),
        child(*LIVE["pipe"], "--log", "log", stdin=file, stdout=end) as process,
    ):
        until(logged)
        process.terminate()
        assert process.wait(PATIENCE_S) == 130
        assert "left unprinted" in process.stderr.read()


def test_a_full_spool_keeps_the_newest_lines_and_counts_the_rest():
    reports, total, reported = [], spool.MOST_LINES + 500, threading.Event()
    queue = spool.Spool(lambda lines, _: (reports.append(lines), reported.set()))
    with stalled("pipe") as (end, rest):
        with open(end.fileno(), "w", closefd=False) as text:
            stream = queue.in_place_of(text)
            stream.write("stuck\n")
            until(lambda: not queue.behind)
            for number in range(total):
                stream.write(f"{number}\n")
            shown = []
            reader = threading.Thread(target=lambda: shown.extend(rest().split()))
            reader.start()
            assert reported.wait(PATIENCE_S)  # as soon as the reader has caught up
            queue.close(None)
        end.close()
        reader.join()
    assert (shown, reports) == (["stuck", *map(str, range(500, total))], [500])
