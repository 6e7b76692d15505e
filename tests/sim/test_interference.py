import math

import numpy as np
import pytest
from scipy import signal

from sdrlora.errors import SettingError
from sdrlora.sim import Burst, Interference, Transmission, frame_loss, record

RATE, BW = 500e3, 125e3
LOUD_DB = 60
KINDS = ["carrier", "spurs", "sigfox", "lr-fhss", "voice", "ook", "fsk", "impulses", "spike"]


def alone(kind, seconds=1.0, *, rate=RATE, bursts=(), seed=0, **settings):
    """The interference with all else taken away. A power of 1 is LOUD_DB in 125 kHz."""
    sources = [Interference(kind, LOUD_DB, **settings)]
    both = record(bursts, rate, seconds=seconds, interference=sources, seed=seed)
    rest = record(bursts, rate, seconds=seconds, seed=seed)
    return (both - rest) / math.sqrt(10 ** (LOUD_DB / 10) * BW / rate)


def band_hz(samples, rate=RATE):
    """The edges between which 99% of the power lies."""
    powers = np.abs(np.fft.fft(samples * signal.get_window("hann", len(samples)))) ** 2
    hz = np.fft.fftshift(np.fft.fftfreq(len(samples), 1 / rate))
    return hz[np.searchsorted(np.cumsum(np.fft.fftshift(powers)) / powers.sum(), [0.005, 0.995])]


def frequency_hz(samples):
    return np.angle(samples[1:] * samples[:-1].conj()) * RATE / (2 * np.pi)


def starts_s(samples):
    return np.flatnonzero(np.diff((samples != 0).astype(int), prepend=0) > 0) / RATE


@pytest.mark.parametrize("rate", [250e3, 1e6])
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "impulses"])
def test_the_power_while_on_is_over_the_noise_inside_the_channel(kind, rate):
    samples = alone(kind, 3, rate=rate)
    tolerance = 0.08 if kind in ("sigfox", "spike") else 0.001  # their envelopes are random
    assert np.mean(np.abs(samples[samples != 0]) ** 2) == pytest.approx(1, rel=tolerance)


@pytest.mark.parametrize("rate", [250e3, 1e6])
def test_impulses_are_white_so_only_the_channels_share_counts(rate):
    samples = alone("impulses", 4, rate=rate)
    powers = np.abs(np.fft.fft(samples)) ** 2 / len(samples)
    inside = powers[np.abs(np.fft.fftfreq(len(samples), 1 / rate)) < BW / 2].sum()
    assert inside / np.count_nonzero(samples) == pytest.approx(1, rel=0.08)


@pytest.mark.parametrize(
    ("kind", "settings", "duty"),
    [
        ("carrier", {}, 1),
        ("lr-fhss", {}, 1),
        ("ook", {}, 0.04 / 0.1 / 2),  # Manchester code is on for half the time
        ("fsk", {}, 0.004 / 0.05),
        ("voice", {"on_s": 0.03, "every_s": 0.25}, 0.12),
        ("carrier", {"on_s": 0.3}, 0.3),
        ("fsk", {"start_s": 0.5, "every_s": math.inf}, 0.004),
    ],
)
def test_the_duty_follows_from_the_timing(kind, settings, duty):
    assert np.mean(alone(kind, **settings) != 0) == pytest.approx(duty, rel=0.01)


def test_transmissions_start_when_told():
    samples = alone("fsk", start_s=0.31, every_s=0.25)
    assert starts_s(samples) == pytest.approx([0.31, 0.56, 0.81], abs=1.5 / RATE)


def test_impulses_last_40_microseconds_and_come_as_a_poisson_process():
    samples = alone("impulses", 8)
    gaps_s = np.diff(starts_s(samples))
    assert np.count_nonzero(samples) / len(gaps_s) / RATE == pytest.approx(40e-6, rel=0.02)
    assert (gaps_s.mean(), gaps_s.std()) == pytest.approx((0.01, 0.01), rel=0.15)


@pytest.mark.parametrize(
    ("kind", "least_hz", "most_hz"),
    [
        ("carrier", 0, 4),  # the window's own width
        ("sigfox", 100, 200),  # one to two times the baud rate
        ("lr-fhss", 1.1 * 488, 1.3 * 488),  # MSK holds 99% in 1.2 times the baud rate
        ("voice", 600, 2 * (2500 + 3000)),  # Carson's rule
        ("ook", 2000, 50e3),  # square edges spread far past the main lobe
        ("fsk", 200e3, 220e3),  # Sunde's FSK holds 99% in 2.1 times the baud rate
        ("spike", 200, 600),
    ],
)
def test_the_occupied_bandwidth_is_the_modulations(kind, least_hz, most_hz):
    rate = 2e6  # so that FSK's skirts do not fold back
    samples = alone(kind, 1, rate=rate, offset_hz=0, on_s=1, every_s=math.inf)
    low_hz, high_hz = band_hz(samples, rate)
    assert least_hz <= high_hz - low_hz <= most_hz


def test_fm_and_fsk_keep_to_their_deviations():
    assert 2000 < np.abs(frequency_hz(alone("voice", offset_hz=0))).max() < 2520
    keyed = alone("fsk", 0.004, offset_hz=0, start_s=0)
    assert np.abs(frequency_hz(keyed)) == pytest.approx(50e3, rel=0.001)


def test_spurs_are_five_equal_lines_across_the_channel():
    lines = np.abs(np.fft.fft(alone("spurs", offset_hz=3e3))) ** 2 / RATE**2
    assert lines[[-47_000, -22_000, 3000, 28_000, 53_000]] == pytest.approx(0.2, rel=0.001)


def test_a_carrier_lies_where_it_is_put():
    assert frequency_hz(alone("carrier", offset_hz=-12e3)) == pytest.approx(-12e3, abs=1)


def test_hops_dwell_and_cover_the_channel():
    dwells = alone("lr-fhss", 40 * 0.1024, start_s=0).reshape(40, -1)
    hz = np.array([frequency_hz(dwell[2:-2]) for dwell in dwells])
    assert np.ptp(hz, axis=1) == pytest.approx(488 / 2, abs=2)  # MSK's two tones
    assert np.abs(hz).max() < BW / 2 + 488
    assert np.ptp(hz) > 0.8 * BW


def test_interference_falls_in_the_first_bursts_channel_but_the_spike_at_the_centre():
    bursts = [Burst(Transmission(b"", bw=BW / 4), snr_db=0, offset_hz=150e3)]
    carriers = [alone("carrier", 0.01, bursts=bursts, seed=seed) for seed in range(30)]
    hz = np.array([frequency_hz(carrier).mean() for carrier in carriers])
    assert np.abs(hz - 150e3).max() < BW / 8 < np.ptp(hz)
    assert np.abs(carriers[0]) ** 2 == pytest.approx(1 / 4, rel=0.001)
    assert np.abs(band_hz(alone("spike", bursts=bursts))).max() < 400


def test_sources_add_and_leave_the_frames_and_the_noise_as_they_were():
    bursts = [Burst(Transmission(b"same"), snr_db=0)]
    first, second = Interference("voice", 10), Interference("fsk", 20, start_s=0.01)
    one, two = (record(bursts, RATE, interference=s) for s in ([first], [first, second]))
    assert starts_s(two - one) == pytest.approx([0.01], abs=1.5 / RATE)
    assert np.abs(one - record(bursts, RATE)) ** 2 == pytest.approx(10 * BW / RATE, rel=0.001)


@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_fixes_the_interference(kind):
    assert np.array_equal(alone(kind, 0.1, seed=3), alone(kind, 0.1, seed=3))
    assert not np.allclose(alone(kind, 0.1, seed=3), alone(kind, 0.1, seed=4), atol=0.01)


@pytest.mark.parametrize(("inr_db", "lost"), [(-20, 0), (40, 4)])
def test_frames_are_lost_under_unbroken_noise_only_if_it_is_strong(inr_db, lost):
    noise = Interference("impulses", inr_db, on_s=math.inf, every_s=math.inf)
    loss = frame_loss(Burst(Transmission(bytes(8)), snr_db=0), 4, interference=iter([noise]))
    assert loss.per.errors == lost


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"kind": "radar"}, "carrier, spurs"),
        ({"kind": ["ook"]}, "carrier, spurs"),
        ({"inr_db": 101}, "-100 to 100"),
        ({"inr_db": math.nan}, "-100 to 100"),
        ({"inr_db": None}, "inr_db"),
        ({"offset_hz": "12k"}, "offset_hz"),
        ({"offset_hz": 251e3}, "250 kHz"),
        ({"offset_hz": math.nan}, "250 kHz"),
        ({"start_s": -1}, "start_s"),
        ({"on_s": 0}, "on_s"),
        ({"on_s": 0.2}, "every_s, which is 0.1"),
        ({"on_s": 1e-9, "every_s": 1e-9}, "0.0001"),
    ],
)
def test_a_bad_setting_is_named(settings, named):
    usual = {"kind": "ook", "inr_db": 0}
    with pytest.raises(SettingError, match=named):
        record([], RATE, seconds=0.01, interference=[Interference(**usual | settings)])


@pytest.mark.parametrize("given", ["carrier", None, Interference("carrier", 0)])
def test_interference_must_be_a_list_of_sources(given):
    with pytest.raises(SettingError, match="a list, like"):
        record([], RATE, seconds=0.01, interference=given)
