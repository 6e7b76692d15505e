"""Models of the SoapySDR modules that test_soapy_modules.py does not run, in the real library."""

import pytest

from sdrlora import Channel, SettingError, modulate, notes, open_radio
from sdrlora.protocols.selection import Selection
from sdrlora.radios.backends.soapy import library
from sdrlora.radios.backends.soapy.library import RX, TX
from sdrlora.radios.backends.soapy.losses import Losses
from sdrlora.settings.signal import Receiving
from tests.commands import sdrlora
from tests.radios.beacon import FREQ
from tests.radios.standins.air import PATIENCE_S, wait_until

US_SLOTS = Selection(Receiving(preset="meshtastic", region="US", slot="all")).channels(FREQ)


def run(command, like, *flags):
    return sdrlora(command, "--device", f"soapy:driver=standin,like={like}", "--freq", FREQ, *flags)


def hears(like, *flags):
    heard = run("rx", like, "--sf", 7, "--json", "--count", 1, "--duration", 2, *flags)
    return heard.payloads == [b"beacon"]


def test_an_sdrplay_keeps_the_filter_that_its_low_if_needs(soapy, air, beacon):
    assert hears("sdrplay") and air.last("filter") == 1.536e6


@pytest.mark.parametrize("span", [1.4e6, 1.6e6, 3e6])
def test_an_sdrplay_runs_fast_enough_for_its_filter_to_cover_the_channels(span, soapy, air):
    with open_radio(f"{soapy.device},like=sdrplay") as radio:
        radio.listen([Channel(freq_hz=FREQ), Channel(freq_hz=FREQ + span)])
    reach = max(air.last("center") - FREQ, FREQ + span - air.last("center")) + 62.5e3
    assert reach <= air.last("filter") / 2 <= air.last("rate") / 2


@pytest.mark.parametrize(("gain", "reductions"), [(48, (20, 0)), (30, (38, 0)), (0, (59, 9))])
def test_more_gain_is_louder_on_an_sdrplay(gain, reductions, soapy, air):
    run("rx", "sdrplay", "--gain", gain, "--duration", 0.01)
    assert (air.last("IFGR"), air.last("RFGR")) == reductions


def test_a_radio_that_listens_and_sends_takes_a_port_for_each(soapy, air):
    with open_radio(f"{soapy.device},like=lime", antenna="lnaw, band2") as radio:
        radio.listen([Channel(freq_hz=FREQ)])
        radio.send(b"pong", freq=FREQ)
    assert air.history("LNAW") and air.history("BAND2")
    refusal = run("tx", "lime", "--payload", "x", "--antenna", "LNAW")
    assert refusal.refused(2, "to send on", "RX,TX", "BAND1, BAND2")


def test_a_limesdr_calibrates_only_for_new_settings(soapy, air):
    with open_radio(f"{soapy.device},like=lime") as radio:
        radio.listen([Channel(freq_hz=FREQ), Channel(freq_hz=FREQ + 3e6)])
        for sent, freq in enumerate([FREQ, FREQ, FREQ + 200e3], 1):
            radio.send(b"pong", freq=freq)
            wait_until(lambda sent=sent: len(air.history("stream")) == 1 + 2 * sent)
    assert air.history("calibration") == [RX, TX, TX] and air.history("rate") == [8e6, 8e6]


def test_a_bladerf1_is_asked_for_a_bias_tee_only_if_the_user_asks(soapy, air, beacon):
    assert hears("bladerf1") and not air.history("complaint")
    assert run("rx", "bladerf1", "--bias-tee").refused(2, "leave --bias-tee out")


@pytest.mark.parametrize("rate", ["2M", "30.72M"])
def test_a_bladerf_queues_enough_to_outlast_a_busy_host(rate, soapy, air):
    assert run("rx", "bladerf1", "--sf", 7, "--rate", rate, "--duration", 0.001).status == 0
    assert air.last("queue_s") > 0.1


def test_a_wide_radio_hears_every_slot_of_the_us_band(soapy, air):
    frame = modulate(b"last slot", rate=2e6, sf=7, bw=250e3, sync_word=0x2B, preamble=16)
    air.carry(frame, 2e6, 927.875e6, 0.05)
    heard = sdrlora(
        *("rx", "--device", f"{soapy.device},like=b200", "--json", "--count", 1),
        *("--preset", "shortfast", "--region", "US", "--slot", "all", "--duration", PATIENCE_S),
    )
    assert (heard.payloads, heard.frames[0]["freq_hz"]) == ([b"last slot"], 927.875e6)
    assert "104 channels" in heard.err and "left out" not in heard.err
    assert air.last("rate") == 30.72e6 and air.last("filter") >= 26e6


@pytest.mark.parametrize(
    ("like", "wanted", "rate", "kept"),
    [
        ("plutosdr", 104, 4e6, 13),
        ("bladerf1", 104, 30.72e6, 104),
        ("b200", 48, 16e6, 48),
        ("b200", 30, 10e6, 30),  # 20 MS/s would only move the centre spike off them
    ],
)
def test_a_rate_above_10m_is_taken_only_as_needed_and_carried(like, wanted, rate, kept, soapy):
    with open_radio(f"{soapy.device},like={like}") as radio:
        slots = sorted(US_SLOTS, key=lambda channel: channel.freq_hz)[:wanted]
        stream = radio.listen(slots, trim=True)
    assert (stream.rate, len(stream.channels)) == (rate, kept)


def test_channels_must_lie_within_the_widest_filter_and_that_is_set(soapy, air):
    with open_radio(f"{soapy.device},like=bladerf1") as radio:
        radio.listen([Channel(freq_hz=FREQ), Channel(freq_hz=FREQ + 27e6)])
        assert (air.last("rate"), air.last("filter")) == (40e6, 28e6)
        with pytest.raises(SettingError, match="covers 28 MHz"):
            radio.listen([Channel(freq_hz=FREQ), Channel(freq_hz=FREQ + 30e6)])


@pytest.mark.parametrize("device", ["soapy", "soapy:agc=0"])
def test_a_radio_is_opened_in_preference_to_the_sound_card(device, soapy, air):
    open_radio(device).close()
    with air.being("unplugged"):
        assert sdrlora("rx", "--device", device).refused(1, "no radio", "sdrlora devices")
    assert air.history("open") and not air.history("sound_card")


@pytest.mark.parametrize(
    ("stamps_us", "lost"),
    [
        ([0, 1000, 2000, 3510, 4510], [1020]),  # a LimeSDR's packet
        ([0, 900, 2100, 2950, 4200], []),  # a module that reads the host's clock
        ([0, 1000, 1.7e15, 1.7e15 + 1000], []),  # a clock that GPS has just set
    ],
)
def test_only_a_jump_in_a_count_of_samples_is_a_loss(stamps_us, lost):
    losses = Losses(2e6)
    found = [losses.before(2000, 1000 * round(stamp)) for stamp in stamps_us]
    assert [gap.samples for gap in found if gap] == lost


def test_the_librarys_own_errors_become_notes_once_each(soapy):
    said, log = [], library.load()._c.SoapySDR_log
    error, warning, info, overflow = 3, 4, 6, 9
    with notes.diverted(said.append):
        for level, line in [(error, b"no\n lock"), (info, b"opening"), (overflow, b"O")] * 2:
            log(level, line)
        log(warning, b"hot")
    assert said == ["SoapySDR: no lock", "SoapySDR: hot"]
