import numpy as np
import pytest

import sdrlora
from sdrlora import Scanner, sim
from sdrlora.pipeline.pipeline import array_blocks, frames_from
from sdrlora.recordings import open_recording
from sdrlora.recordings.sample_types import sample_type
from sdrlora.scanning.sample_rate import guess_rate
from sdrlora.scanning.sample_type import guess_type
from tests.real import FOLDER, each_recording
from tests.receiver.air import burst, good, noise, sent, train


def scan(bursts, rate=1e6, **settings):
    scanner = Scanner(rate, **settings)
    return list(frames_from(array_blocks(sim.record(bursts, rate)), scanner)), scanner


@pytest.mark.parametrize("snr_db", [-5, 25])
@pytest.mark.parametrize(("sf", "bw"), [(7, 62.5e3), (9, 125e3), (11, 250e3), (7, 500e3)])
def test_settings_are_found_and_pairs_that_share_a_slope_told_apart(sf, bw, snr_db):
    link = {"sf": sf, "bw": bw, "sync_word": 0x2B, "invert_iq": sf == 9, "offset_hz": -201.7e3}
    (frame,), scanner = scan([burst(b"find me", snr_db=snr_db, **link)])
    assert (frame.payload, frame.sf, frame.bw, frame.inverted) == (b"find me", sf, bw, sf == 9)
    assert frame.offset_hz + frame.cfo_hz == pytest.approx(-201.7e3, abs=200)
    assert [(link.channel.sync_word, link.frames) for link in scanner.links] == [(0x2B, 1)]


def test_a_slow_frame_is_found_far_below_the_noise():
    bursts = train(1, 8, sf=12, snr_db=-19, offset_hz=43e3)
    assert good(scan(bursts, 250e3)[0]) == sent(bursts)


def test_once_found_a_link_is_heard_down_to_the_receivers_own_threshold():
    faint = train(8, snr_db=-10.5, ppm=2, offset_hz=125e3, gap=(70, 80))
    frames, _ = scan([burst(b"first", offset_hz=125e3), *faint], 500e3, bw=[125e3])
    assert good(frames) == [b"first", *sent(faint)]


@pytest.mark.parametrize(
    ("sf", "cr", "ldro", "length"),
    [(6, "4/5", False, 17), (8, "4/7", True, 9), (9, "4/8", False, 40)],
)
def test_a_frame_with_no_header_is_guessed_by_its_crc(sf, cr, ldro, length):
    bursts = train(1, length, sf=sf, cr=cr, ldro=ldro, implicit=True, snr_db=0)
    (frame,), _ = scan(bursts, 250e3)
    assert (frame.payload, frame.cr, frame.ldro) == (*sent(bursts), cr, ldro)
    assert (frame.crc, frame.guessed) == ("ok", True)


def test_noise_and_carriers_make_no_link():
    time = np.arange(1_000_000)
    scanner = Scanner(500e3)
    samples = noise(len(time)) + 20 + 5 * np.exp(0.9j * time)
    assert scanner.feed(samples) + scanner.flush() == []
    assert not list(scanner.links)


@each_recording
def test_real_recordings_decode_from_their_rate_alone(recording):
    source = open_recording(FOLDER / recording["file"], rate=recording["rate"])
    frames = list(frames_from(source.blocks(), Scanner(source.rate)))
    assert [f.payload_hex for f in frames] == [f["payload_hex"] for f in recording["frames"]]
    assert {(f.sf, f.bw, f.ldro) for f in frames} == {
        tuple(map(recording.get, ("sf", "bw", "ldro")))
    }


@each_recording
def test_real_recordings_give_away_their_sample_type_and_samples_a_chip(recording):
    source = open_recording(FOLDER / recording["file"], rate=1)
    raw = np.fromfile(FOLDER / recording["file"], np.uint8, offset=source.layout.runs[0].byte)
    assert guess_type(raw) == source.format
    assert guess_rate(source).samples_per_chip == recording["rate"] / recording["bw"]


@pytest.mark.parametrize("name", ["cf32", "cs16", "cs8", "cu8"])
@pytest.mark.parametrize("level", [0.02, 0.3, None])
def test_the_sample_type_is_told_from_noise_and_from_a_clean_signal(name, level):
    samples = level * noise(50_000) if level else 0.9 * sdrlora.modulate(b"clean")
    assert guess_type(sample_type(name).encode(samples)) == name


@pytest.mark.parametrize(("sf", "rate"), [(7, 1.024e6), (10, 333_333)])
def test_an_unknown_rate_is_found_below_the_noise(tmp_path, sf, rate):
    sim.record(train(2, 10, sf=sf, snr_db=-2, offset_hz=6e4), rate).tofile(tmp_path / "x.cf32")
    assert guess_rate(open_recording(tmp_path / "x.cf32", rate=1)).rate == pytest.approx(rate, 1e-4)


def test_a_link_stays_though_its_first_frame_outlasts_the_trial():
    first = burst(bytes(100), offset_hz=125e3)
    faint = [burst(bytes([n] * 9), 0.8 + n / 4, offset_hz=125e3, snr_db=-11.5) for n in range(8)]
    frames, _ = scan([first, *faint], 500e3, bw=[125e3])
    assert good(frames) == sent([first, *faint])


def test_a_channel_with_two_sfs_is_then_heard_on_all_and_each_frame_reported_once():
    known = [burst(b"seven", 0.05, offset_hz=125e3), burst(b"nine", 0.3, sf=9, offset_hz=125e3)]
    faint = [
        burst(bytes([n] * 9), 0.8 + n / 5, sf=8, offset_hz=125e3, snr_db=-14) for n in range(8)
    ]
    frames, scanner = scan([*known, *faint], 500e3, bw=[125e3])
    assert [frame.payload for frame in frames] == sent([*known, *faint])
    assert [link.channel.sfs for link in scanner.links] == [(7,), (9,), (8,)]


def test_a_scan_for_short_symbols_alone_keeps_the_samples_that_its_channels_still_need():
    """At this rate, the channeliser's block is longer than the look back over SF5's symbols."""
    bursts = train(150, 64, sf=5, bw=500e3, snr_db=0)
    assert good(scan(bursts, 1.92e6, sf=5, bw=500e3)[0]) == sent(bursts)
