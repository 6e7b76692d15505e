"""Nothing is reported that was not sent."""

from collections import Counter

import numpy as np
import pytest

import sdrlora
from sdrlora import sim
from sdrlora.receiver.frontend.clipping import measure_overload
from tests.commands import sdrlora as command
from tests.receiver.air import RATE, burst, hear, noise, sent, train

OFFSETS = [-700e3 + 200e3 * n for n in range(8)]
SYMBOL = 256  # samples at SF7


def eight_bits(samples):
    return (np.clip(np.rint(samples.view(np.float32)), -128, 127) / 128).view(np.complex64)


def overloaded(bursts, near_hz):
    """A carrier outside the channels, 8 dB over the converter's full scale."""
    samples = 3 * sim.record(bursts, 2e6)
    near = 320 * np.exp(2j * np.pi * near_hz / 2e6 * np.arange(len(samples)))
    return eight_bits((samples + near).astype(np.complex64))


@pytest.mark.parametrize("crc", [True, False])
@pytest.mark.parametrize("near_hz", [845.3e3, 897.1e3])
def test_a_clipped_converter_gives_each_frame_once_and_on_its_own_channel(near_hz, crc):
    bursts = [
        burst(bytes([index]) * 20, 0.02 + 0.09 * index, snr_db=28, offset_hz=offset, crc=crc)
        for index, offset in enumerate(OFFSETS)
    ]
    frames = sdrlora.decode(overloaded(bursts, near_hz), rate=2e6, sf=7, offset=OFFSETS)
    heard = sorted((frame.payload, frame.offset_hz) for frame in frames)
    assert heard == list(zip(sent(bursts), OFFSETS, strict=True))


@pytest.mark.parametrize(
    "after",
    [
        lambda x: x + np.complex64(0.03),
        lambda x: x + np.float32(0.03) * x.real,
        lambda x: x * np.exp(0.001j * np.arange(len(x))).astype(np.complex64),
    ],
    ids=["DC correction", "IQ correction", "a shift in frequency"],
)
def test_what_a_program_does_to_clipped_samples_brings_no_copies_back(after):
    bursts = train(6, snr_db=28, offset_hz=100e3, gap=(20, 30))
    frames = sdrlora.decode(after(overloaded(bursts, 845.3e3)), rate=2e6, sf=7, offset=OFFSETS)
    assert [(f.payload, f.offset_hz) for f in frames] == [
        (payload, 100e3) for payload in sent(bursts)
    ]


def test_two_frames_at_once_on_a_clipped_converter_are_still_two():
    bursts = [burst(bytes(19) + bytes([k]), snr_db=20 + k, offset_hz=OFFSETS[k]) for k in (1, 5)]
    frames = sdrlora.decode(overloaded(bursts, 845.3e3), rate=2e6, sf=7, offset=OFFSETS)
    assert sorted(frame.payload for frame in frames) == sent(bursts)


def test_the_summary_names_the_clipping_and_not_its_products(tmp_path):
    overloaded(train(8, snr_db=20, offset_hz=100e3), 845.3e3).tofile(file := tmp_path / "a.cfile")
    offsets = ",".join(map(str, OFFSETS))
    err = command("decode", file, "--rate", "2M", f"--offset={offsets}", "--sf", "7").err
    assert "of the samples are clipped" in err
    assert "interference" not in err


def clipped_share(samples):
    shares = [measure_overload(part)[0] for part in np.array_split(samples, len(samples) // 500)]
    return np.mean(shares)


@pytest.mark.parametrize("scale", [1, 1 / 16, 3000])
def test_clipping_is_told_from_full_use_of_the_range_at_any_scale(scale):
    tone = np.exp(0.377j * np.arange(4096)).astype(np.complex64)
    chirps = sdrlora.modulate(b"full scale", rate=125e3)
    clean = [eight_bits(127 * tone), chirps, eight_bits(30 * noise(4096)), eight_bits(noise(4096))]
    clean += [np.rint(3 * noise(4096)) + 1000, np.rint(noise(4096) + 9000 * 1j ** np.arange(4096))]
    assert [clipped_share((scale * signal).astype(np.complex64)) for signal in clean] == [0] * 6
    beyond = 4 * np.arccos(126.5 / 160) / np.pi
    assert clipped_share(scale * eight_bits(160 * tone)) == pytest.approx(beyond, abs=0.02)
    assert clipped_share(scale * eight_bits(128 * noise(4096))) == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize(
    ("preamble", "snr_db", "count"), [(2000, -7.5, 2), (128, 20, 12), (100, -7.5, 20), (45, 40, 5)]
)
@pytest.mark.parametrize("implicit", [False, True])
def test_a_long_preamble_makes_one_frame(preamble, snr_db, count, implicit):
    bursts = train(count, 8, ppm=20, preamble=preamble, snr_db=snr_db, implicit=implicit)
    frames = hear(bursts, sf=7, **{"implicit": True, "length": 8} if implicit else {})
    assert [frame.payload for frame in frames] == sent(bursts)


def test_our_own_long_preambles_with_no_noise_make_one_frame_each(tmp_path):
    file = tmp_path / "long.sigmf-meta"
    command("tx", "--payload", "hello", "--preamble", 1000, "--repeat", 4, "-o", file)
    assert command("decode", file, "--json").payloads == [b"hello"] * 4


@pytest.mark.parametrize(("sf", "preamble"), [(6, 8), (8, 50)])
def test_a_rounded_bandwidth_with_no_header_makes_one_frame(sf, preamble):
    shape = {"sf": sf, "implicit": True}
    bursts = train(3, 255, ppm=1, bw=125e3 / 6, snr_db=0, preamble=preamble, **shape)
    frames = hear(bursts, 48e3, bw=20.8e3, length=255, **shape)
    assert [frame.payload for frame in frames] == sent(bursts)


@pytest.mark.parametrize("asked", [None, 0x34])
def test_a_sync_word_that_faded_is_marked_as_a_guess(asked):
    sent = burst(b"faded", sync_word=0x56, snr_db=10)
    samples = sim.record([sent], RATE)
    (whole,) = sdrlora.decode(samples, rate=RATE, sf=7)
    samples[round(sent.start_s * RATE) + 8 * SYMBOL :][: 2 * SYMBOL] = noise(2 * SYMBOL)
    (faded,) = sdrlora.decode(samples, rate=RATE, sf=7, sync_word=asked)
    assert (whole.sync_word, whole.sync_word_guessed) == (0x56, False)
    assert (faded.payload, faded.to_dict()["sync_word_guessed"]) == (b"faded", True)


def test_a_sync_word_that_is_no_guess_is_right_at_the_threshold():
    frames = hear(train(200, 4, snr_db=-12, sync_word=0x34), sf=7)
    words = Counter(frame.sync_word for frame in frames if not frame.sync_word_guessed)
    assert words[0x34] > 170
    assert words.total() - words[0x34] <= 2


@pytest.mark.parametrize("length", [12, 120])
def test_a_sender_that_hops_after_its_header_is_said_to_have_left(tmp_path, length):
    sent = burst(bytes(length), snr_db=20)
    samples = sim.record([sent], RATE, seconds=0.4)
    rest = samples[round(sent.start_s * RATE + 20.25 * SYMBOL) :]
    rest[:] = noise(len(rest))
    samples.tofile(file := tmp_path / "hop.cfile")
    err = command("decode", file, "--rate", RATE).err
    assert "the signal left the channel" in err
    assert "antenna" not in err


@pytest.mark.parametrize("scale", [127, 128])
def test_noise_of_a_few_steps_is_not_clipping_however_the_codes_are_scaled(scale):
    """SoapySDR's HackRF module divides by 127, so equal steps differ in their last bits."""
    for seed in range(50):
        codes = np.random.default_rng(seed).integers(-2, 3, (512, 2)) + np.array([6, -3])
        assert (
            measure_overload((codes / scale).astype(np.float32).ravel().view(np.complex64))[0] == 0
        )
