import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdrlora import Channel, SettingError
from sdrlora.radios.backends.rtl import chip
from sdrlora.radios.tuning import best_group, plan

DONGLE = chip.tuner(5).limits
EU868 = [Channel(freq_hz=867.1e6 + 200e3 * n) for n in range(8)]
US915 = [Channel(freq_hz=903.9e6 + 200e3 * n) for n in range(8)]
US915_WIDE = Channel(freq_hz=904.6e6, bw=500e3)


def clearance_hz(tuning, channels):
    return min(abs(c.freq_hz - tuning.center) - c.bw / 2 for c in channels)


def inside(tuning, channels, share):
    return all(
        abs(c.freq_hz - tuning.center) + c.bw / 2 <= share * tuning.rate / 2 for c in channels
    )


@pytest.mark.parametrize(("bw", "rate"), [(7.8e3, 1.024e6), (125e3, 1.024e6), (500e3, 1.44e6)])
def test_one_channel_gets_the_lowest_rate_that_keeps_the_spike_well_away(bw, rate):
    channels = [Channel(freq_hz=433.775e6, bw=bw)]
    tuning = plan("dongle", DONGLE, channels)
    assert tuning.rate == rate and clearance_hz(tuning, channels) >= 100e3


def test_the_spike_falls_midway_between_two_of_eu868s_channels():
    tuning = plan("dongle", DONGLE, EU868)
    assert tuning.rate == 2.048e6 and clearance_hz(tuning, EU868) == 37.5e3


def test_a_spike_that_must_hit_a_channel_hits_only_one():
    tuning = plan("dongle", DONGLE, [*US915, US915_WIDE])
    assert inside(tuning, US915, 0.85) and clearance_hz(tuning, US915) >= 30e3


def test_a_channel_at_the_tuners_limit_is_heard_from_within_its_range():
    assert plan("dongle", DONGLE, [Channel(freq_hz=24e6)]).center > 24.1e6


def test_a_given_rate_and_centre_are_kept_even_at_a_pinch():
    tuning = plan("dongle", DONGLE, [Channel(offset_hz=60e3)], rate=250e3, center=868e6)
    assert (tuning.rate, tuning.center) == (250e3, 868e6)
    with pytest.raises(SettingError, match="raise `rate`"):
        plan("dongle", DONGLE, EU868, rate=1.024e6)


def test_the_largest_group_is_kept_wherever_it_is_listed():
    assert best_group("dongle", DONGLE, [Channel(freq_hz=869.525e6), *EU868]) == EU868
    assert best_group("dongle", DONGLE, EU868, rate=1.024e6) == EU868[:4]
    assert best_group("dongle", DONGLE, EU868, rate=1.024e6, center=868.2e6) == EU868[4:]


@given(
    st.lists(
        st.builds(
            Channel, freq_hz=st.floats(865e6, 870e6), bw=st.sampled_from([62.5e3, 125e3, 500e3])
        ),
        min_size=1,
        max_size=6,
    )
)
def test_a_kept_group_always_lies_in_the_flat_part_of_the_band(channels):
    group = best_group("dongle", DONGLE, channels)
    assert inside(plan("dongle", DONGLE, group), group, 0.8501)


@pytest.mark.parametrize(
    ("asked", "true"),
    [(1_000_000, 1000000.026491), (2_000_000, 2000000.052982), (2_400_000, 2.4e6)],
)
def test_the_true_rate_is_what_librtlsdr_prints(asked, true):
    assert chip.true_rate(asked) == pytest.approx(true, abs=1e-6)
