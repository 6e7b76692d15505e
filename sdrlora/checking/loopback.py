"""One frame from a radio's transmitter into its own receiver, sent as a gateway would send it."""

import time
from contextlib import closing, suppress
from dataclasses import dataclass

from sdrlora.channel import Channel
from sdrlora.checking.probe import Probe
from sdrlora.pipeline.pipeline import Blocks, Pipeline
from sdrlora.radios.driver import Gain
from sdrlora.radios.timed.duplex import Burst
from sdrlora.transmit.queue import NotSent
from sdrlora.transmitter import Transmission

_PAYLOAD = b"sdrlora check"
_OVER_MUTE_DB = 1.0  # the lowest gain of all is the one that mutes the transmitter
_PATIENCE_S = 15.0  # for the radio to learn its timing, and for a computer that is busy
_AFTER_S = 1.0  # of the stream beyond the frame's end, by when the receiver has reported it


@dataclass
class Loopback:
    gain_db: float
    air_time_s: float
    sent: bool = False  # whole
    crc: str | None = None  # None if it was not heard
    snr_db: float | None = None
    delay_s: float | None = None  # from its set time to its start, as the receiver saw it
    lead_s: float | None = None  # the least that the radio needs ahead of a frame
    decoding_s: float | None = None  # from its end to the receiver's report


def frame_for(channel: Channel) -> Transmission:
    """Short, and with neither LoRaWAN's sync word nor Meshtastic's."""
    return Transmission(_PAYLOAD, sf=7, bw=channel.bw)


def loop_back(radio: Probe, channel: Channel, gain: Gain, tx_gain: float | None) -> Loopback:
    """`radio` is timed. It raises its policy's refusal, and is keyed at most once."""
    scheduler, freq, frame = radio.scheduler, channel.freq_hz, frame_for(channel)
    assert scheduler and freq
    lowest_db = radio.gains(sending=True)[0] + _OVER_MUTE_DB
    gain_db = radio.check_tx_gain(freq, lowest_db if tx_gain is None else tx_gain)
    result = Loopback(gain_db, frame.duration_s)
    burst: Burst | None = None

    def sending(blocks: Blocks) -> Blocks:
        nonlocal burst
        for block in blocks:
            yield block
            over = burst is not None and burst.over.is_set()
            if burst and over and burst.keyed:
                if result.crc or scheduler.time_s > burst.time_s + frame.duration_s + _AFTER_S:
                    return
            elif (burst is None or over) and (lead_s := scheduler.lead_s):
                with suppress(NotSent):
                    burst = radio.schedule(frame, freq, gain_db, radio.policy)
                    result.lead_s = lead_s

    own = Channel(freq_hz=freq, bw=channel.bw, sfs=(frame.sf,), sync_word=frame.sync_word)
    with closing(radio.listen([own], gain, _PATIENCE_S)) as stream:
        for heard in Pipeline(stream, stream.receiver(), [sending]).frames():
            ours = heard.payload == frame.payload or heard.crc == "bad"
            if burst and ours and abs(heard.time_s - burst.time_s) < frame.duration_s:
                result.crc, result.snr_db = heard.crc, heard.snr_db
                result.decoding_s = time.monotonic() - stream.host_time_s(heard.end_s)
    result.sent, result.delay_s = bool(scheduler.tally.sent), scheduler.tally.error_s
    return result
