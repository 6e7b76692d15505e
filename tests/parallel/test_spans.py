"""Work that is shared out gives the output of a single pass, byte for byte."""

import logging
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import psutil
import pytest

from sdrlora import Channel, decode, decode_in_parallel, sim
from sdrlora.parallel.spans import Span, decode_span, decode_spans, span_bounds
from sdrlora.recordings import create_recording, open_recording
from tests.commands import child, next_frame, sdrlora
from tests.generated import LEVEL, RATE, burst, write
from tests.radios.standins.air import wait_until

CHANNELS = (Channel(sfs=(7,)),)
SECONDS = 15  # three spans at SF7


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cuts_s(name, spans=3):
    return [first / RATE for _, first, _ in span_bounds(open_recording(name), CHANNELS, spans)[1:]]


def in_spans(name, spans=3):
    bounds = span_bounds(open_recording(name), CHANNELS, spans)
    results = [decode_span(Span(str(name), {}, CHANNELS, *each)) for each in bounds]
    assert len(results) > 1
    return [frame.to_dict() for result in results for frame in result.frames]


def in_one_pass(name):
    return [frame.to_dict() for frame in decode(name, channels=CHANNELS)]


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    """Frames all along, and a pile of three that overlap across each cut."""
    name = write(tmp_path_factory.mktemp("busy") / "busy.wav", seconds=SECONDS)
    bursts = [burst(bytes([n]) * 8, 0.37 * n, cfo_hz=100 * n) for n in range(40)]
    for cut_s in cuts_s(name):
        bursts += [
            burst(b"weak and early" * 3, cut_s - 0.11, snr_db=5, cfo_hz=-3e3),
            burst(b"strong and late" * 3, cut_s - 0.06, snr_db=17, cfo_hz=2e3),
            burst(b"on the cut", cut_s - 0.003, snr_db=11, cfo_hz=7e3),
        ]
    return write(name, *bursts, seconds=SECONDS)


def test_spans_follow_one_another_and_a_short_file_is_not_cut(busy):
    bounds = span_bounds(open_recording(busy), CHANNELS, 3)
    assert (len(bounds), bounds[0][1], bounds[-1][2]) == (3, 0, None)
    assert all(stop == first > lead for (_, _, stop), (lead, first, _) in pairwise(bounds))
    assert cuts_s(write("short.wav", seconds=1), spans=8) == []


def test_jobs_on_one_file_match_a_single_pass(busy):
    single = sdrlora("decode", busy, "--sf", 7, "--json")
    assert len(single.frames) == 46
    assert sdrlora("decode", busy, "--sf", 7, "--json", "--jobs", 3) == single


def test_a_frame_held_back_by_the_longest_overlap_is_not_lost_at_a_cut():
    (cut_s, _) = cuts_s(write("a.wav", seconds=SECONDS))
    longest = {"cr": "4/8", "ldro": True}  # 0.86 s
    first = burst(bytes(range(255)), cut_s - 1.55, snr_db=0, **longest)
    second = burst(bytes(255), cut_s - 0.8, snr_db=20, cfo_hz=5e3, **longest)
    single = in_one_pass(write("a.wav", first, second, seconds=SECONDS))
    assert [frame["crc"] for frame in single] == ["ok", "ok"]
    assert in_spans("a.wav") == single


def test_lost_samples_around_a_cut_change_nothing():
    stretch = LEVEL * sim.record([burst(at_s=1), burst(at_s=4.94)], RATE, seconds=4.96)
    with create_recording("a.sigmf-meta", rate=RATE, format="cs8") as out:
        for lost_s in (0.22, 0.01, 3e7):
            out.write(stretch)
            out.skip(round(lost_s * RATE))
        out.write(stretch)
    single = in_one_pass("a")
    assert len(single) >= 4
    assert in_spans("a", spans=4) == single


def test_results_keep_their_order_and_work_is_submitted_only_a_little_ahead(busy):
    submitted = []

    def spans():
        for number in range(6):
            submitted.append(number)
            yield number, Span(str(busy), {}, CHANNELS, 0, 0, 50_000 * (6 - number))

    with ThreadPoolExecutor(2) as pool:
        seen = [(n, len(submitted)) for n, _ in decode_spans(pool, spans(), ahead=2)]
    assert seen == [(0, 3), (1, 4), (2, 5), (3, 6), (4, 6), (5, 6)]


def several_files():
    names = [write(f"{n}.wav", burst(bytes([n])), seconds=0.5 / n) for n in (1, 2, 3)]
    Path("broken.wav").write_text("not a recording")
    packed = write("4.sigmf.gz", burst(b"\4"))
    return names[0], "broken.wav", write("upside.wav", burst(invert_iq=True)), *names[1:], packed


def agree(spread, single):
    """A file is opened ahead of its turn, so its error may come sooner."""
    assert (spread.status, spread.out) == (single.status, single.out)
    return sorted(spread.err.splitlines()) == sorted(single.err.splitlines())


def test_jobs_on_many_files_match_a_single_pass_past_an_unreadable_one():
    files = several_files()
    single = sdrlora("decode", *files, "--json")
    assert (single.status, single.payloads) == (1, [b"\1", b"\2", b"\3", b"\4"])
    assert "--invert-iq" in single.err
    assert agree(sdrlora("decode", *files, "--json", "--jobs", 2), single)


def test_jobs_annotate_as_a_single_pass_does():
    for name, jobs in (("a", 1), ("b", 2)):
        sdrlora("decode", write(name, burst()), "--annotate", "--jobs", jobs)
    assert "LoRa SF7" in Path("a.sigmf-meta").read_text()
    assert Path("b.sigmf-meta").read_text() == Path("a.sigmf-meta").read_text()


def test_a_pipe_cannot_be_shared_out():
    os.mkfifo("fifo.cu8")
    for name in ("-", "fifo.cu8"):
        assert sdrlora("decode", name, "--rate", "1M", "--jobs", 2).refused(2, "shared out")


def endless_job():
    """A first file that gives a frame, and then one that keeps the workers busy."""
    write("first.cs8", burst())
    os.truncate(write("endless.cs8", seconds=0.1), 1 << 36)  # sparse
    flags = "--rate", RATE, "--json", "--jobs", 2
    return child("decode", "first.cs8", "endless.cs8", *flags, start_new_session=True)


def workers_of(process):
    children = psutil.Process(process.pid).children()
    return [each for each in children if "--multiprocessing-fork" in each.cmdline()]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_the_whole_group_ends_jobs_at_once_and_cleanly(number):
    with endless_job() as process:
        next_frame(process), process.stderr.readline()
        os.killpg(process.pid, number)
        _, err = process.communicate()  # which also waits for the workers to close their ends
    assert (process.returncode, err) == (130, "")


def test_ctrl_c_while_the_workers_start_shows_no_traceback():
    with endless_job() as process:
        wait_until(lambda: workers_of(process))
        os.killpg(process.pid, signal.SIGINT)
        _, err = process.communicate()
    assert (process.returncode, "Traceback" in err) == (130, False)


def test_a_closed_pipe_ends_jobs_quietly():
    with endless_job() as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 0)


def test_a_killed_worker_gets_one_line():
    with endless_job() as process:
        next_frame(process), process.stderr.readline()
        workers_of(process)[0].kill()
        err = process.stderr.read()
        assert (process.wait(), err.count("\n"), "fewer --jobs" in err) == (1, 1, True)


def test_workers_do_not_outlive_a_killed_parent():
    with endless_job() as process:
        next_frame(process)
        workers = workers_of(process)
        process.kill()
        process.communicate(timeout=60)  # returns once no worker holds the pipes
    assert workers


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed", reason="install the dask extra")
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=3,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        **quiet,
    ) as running:
        yield running


def test_a_dask_cluster_matches_a_single_pass(cluster, busy):
    for files in (several_files(), [busy]):
        single = sdrlora("decode", *files, "--sf", 7)
        spread = sdrlora("decode", *files, "--sf", 7, "--scheduler", cluster.scheduler_address)
        assert agree(spread, single)


def test_the_library_leaves_its_callers_logging_on_while_a_cluster_works(cluster):
    frames = decode_in_parallel(write("a.wav", burst()), scheduler=cluster.scheduler_address)
    assert [logging.getLogger("caller").isEnabledFor(logging.ERROR) for _ in frames] == [True]


def test_a_cluster_with_no_workers_gets_one_line(cluster, busy):
    cluster.scale(0)
    wait_until(lambda: not cluster.scheduler.workers)
    assert sdrlora("decode", busy, "--scheduler", cluster.scheduler_address).refused(
        1, "no workers"
    )


def test_a_dead_scheduler_gets_one_line(busy, monkeypatch):
    pytest.importorskip("distributed", reason="install the dask extra")
    monkeypatch.setattr("sdrlora.parallel.workers._CONNECT_TIMEOUT_S", 0.2)
    assert sdrlora("decode", busy, "--scheduler", "tcp://127.0.0.1:1").refused(1, "127.0.0.1:1")
