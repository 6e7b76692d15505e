"""What `trace=True` gives, against the signal that was sent."""

import numpy as np
import pytest

import sdrlora
from sdrlora import sim
from tests.receiver.air import burst, good, hear, train

PAYLOAD = b"for the record, and then some"


def data_rows(trace):
    return np.isin(trace.parts, ("header", "payload"))


def gray_bits(symbols, llrs):
    """Each symbol's, over as many bits as its row has LLRs."""
    sf = llrs.shape[1]
    values = symbols >> np.isnan(llrs).sum(axis=1)
    return (values ^ values >> 1)[:, None] >> np.arange(sf) & 1


@pytest.mark.parametrize(("invert_iq", "scale"), [(False, 1e-7), (True, 1.0), (False, 3e9)])
def test_the_samples_are_the_channels_own_at_the_inputs_scale(invert_iq, scale):
    sent = sdrlora.modulate(PAYLOAD, sf=8, rate=1e6, offset=203_456, invert_iq=invert_iq)
    samples = scale * np.pad(sent, 16_000)
    (frame,) = sdrlora.decode(
        samples, rate=1e6, offset=203_456, sf=8, invert_iq=invert_iq, trace=True
    )
    trace = frame.trace
    assert trace.rate == 187_500
    lead = round((0.016 - trace.samples_start_s) * trace.rate)
    ideal = sdrlora.modulate(PAYLOAD, sf=8, rate=trace.rate, invert_iq=invert_iq)
    assert len(trace.samples) == pytest.approx(len(ideal), abs=2)
    fit = np.mean(trace.samples[lead:][: len(ideal) - 2] * ideal[:-2].conj())
    assert abs(fit) == pytest.approx(scale, rel=0.03)
    again = sdrlora.decode(trace.samples, rate=trace.rate, invert_iq=invert_iq)
    assert good(again) == [PAYLOAD]


def test_the_bins_have_unit_noise_and_peaks_in_one_phase():
    (frame,) = hear([burst(PAYLOAD, sf=9, snr_db=-5, cfo_hz=3210)], sf=9, trace=True)
    trace = frame.trace
    assert np.abs(trace.bins) ** 2 == pytest.approx(trace.spectra, rel=1e-3, abs=1e-6)
    assert np.median(trace.spectra) == pytest.approx(np.log(2), rel=0.05)
    peaks = trace.bins[np.arange(len(trace.symbols)), trace.symbols][data_rows(trace)]
    assert abs(peaks.mean()) ** 2 == pytest.approx(512 * 10**-0.5, rel=0.15)


@pytest.mark.parametrize(
    ("settings", "first", "later"),
    [
        ({"sf": 7}, 5, 7),
        ({"sf": 11}, 9, 9),
        ({"sf": 5}, 5, 5),
        ({"sf": 8, "long_interleaver": True}, 6, 8),
    ],
)
def test_a_strong_frames_llrs_spell_the_bits_that_were_sent(settings, first, later):
    (frame,) = hear([burst(PAYLOAD, **settings)], sf=settings["sf"], trace=True)
    trace, symbols = frame.trace, sdrlora.encode(PAYLOAD, **settings)
    assert trace.symbols[data_rows(trace)].tolist() == symbols.tolist()
    assert np.isnan(trace.llrs[~data_rows(trace)]).all()
    llrs = trace.llrs[data_rows(trace)]
    there = np.isfinite(llrs)
    assert there.sum(axis=1).tolist() == [first] * 8 + [later] * (len(symbols) - 8)
    assert (llrs * (1 - 2 * gray_bits(symbols, llrs)))[there].min() > 10


def test_llrs_predict_how_many_bits_are_wrong():
    bursts = train(60, cr="4/8", snr_db=-12.5)
    expected = wrong = 0
    for frame in hear(bursts, sf=7, trace=True):
        if frame.crc == "ok":
            llrs = frame.trace.llrs[data_rows(frame.trace)].astype(float)
            bits = gray_bits(sdrlora.encode(frame.payload, cr="4/8"), llrs)
            wrong += (llrs * (1 - 2 * bits) < 0).sum()
            expected += np.nansum(1 / (1 + np.exp(np.abs(llrs))))
    assert wrong > 300
    assert expected == pytest.approx(wrong, rel=0.2)


def test_a_frame_that_is_cut_short_has_a_trace_too():
    samples = sim.record([burst(bytes(200))], 250e3)[:20_000]
    (frame,) = sdrlora.decode(samples, rate=250e3, sf=7, trace=True)
    assert frame.crc == "bad"
    assert np.abs(frame.trace.llrs[-1]).max() < 0.1
