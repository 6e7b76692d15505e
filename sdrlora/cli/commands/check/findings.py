"""A checkup in plain words. None of them names the device, so that all may be shared."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from sdrlora.arrays import middle
from sdrlora.checking.checkup import Checkup, Reception
from sdrlora.checking.gains import Choice
from sdrlora.checking.lines import Line
from sdrlora.checking.loopback import Loopback
from sdrlora.checking.pace import Pace
from sdrlora.cli.commands.check.settings import Settings
from sdrlora.cli.terminal import remarks
from sdrlora.cli.terminal.remarks import Mistuning
from sdrlora.radios.timed.scheduler import MOST_DELAY_S
from sdrlora.text import counted
from sdrlora.units import format_hz

Verdict = Literal["ok", "note", "change", "FAULT"]

_UNUSABLE_LOSS = 0.1  # of the samples: few frames then come whole
_HIGH_LOAD = 0.8  # a busy minute, or another program, then costs samples
_HARMLESS_PPM = 3.0  # senders' own crystals differ by more
_HARMLESS_DB = 1.0
_ANSWER_S = 0.7  # of LoRaWAN's RX1 delay of 1 s, ChirpStack takes the rest
_MOST_LINES = 5
_SAME_LINE_HZ = 3e3  # the receiver's survey places a carrier no better
_LESS = "listen to fewer channels or spreading factors"


class Finding(NamedTuple):
    topic: str
    verdict: Verdict
    text: str


def findings(checkup: Checkup, tuning: Mistuning, settings: Settings) -> Iterator[Finding]:
    if checkup.choice:
        yield _gain(checkup, checkup.choice)
    if checkup.pace:
        yield from _pace(checkup.pace, checkup.reception)
    if reception := checkup.reception:
        yield from _load(reception, len(checkup.channels))
    if checkup.lines is not None:
        yield from _band(checkup, checkup.lines)
    if reception:
        yield from _frames(reception, tuning, settings)
    if checkup.loopback:
        yield from _loopback(checkup.loopback)


def flags(checkup: Checkup, tuning: Mistuning, settings: Settings) -> list[str]:
    gain_db = checkup.choice and checkup.choice.level.gain_db
    better = _better_ppm(tuning, settings)
    values = {"--gain": gain_db, "--ppm": (settings.ppm or None) if better is None else better}
    return [word for flag, v in values.items() if v is not None for word in (flag, f"{v:g}")]


def _gain(checkup: Checkup, choice: Choice) -> Finding:
    level, swept = choice.level, checkup.swept
    at = "" if level.gain_db is None else f"at {level.gain_db:g} dB "
    room = f"{-level.level_dbfs:.0f} dB of headroom"
    weaken = "move away from the transmitter, or add an attenuator or a filter"
    if all(seen.constant for seen in checkup.levels):
        return Finding("samples", "FAULT", "they are all the same; unplug the radio and try again")
    if level.clips:
        fix = f"that is the lowest gain, so {weaken}" if checkup.swept else "lower the gain"
        return Finding("gain", "FAULT", f"{at}{level.clipping:.1%} of the samples clip; {fix}")
    if not level.has_room:
        fix = f"it can go no lower, so {weaken}" if swept else "lower the gain"
        return Finding("gain", "change", f"{at}there is only {room}; {fix}")
    if not swept:
        floor = f"the floor is {level.floor_dbfs:.1f} dBFS in 125 kHz, with {room}"
        return Finding("gain", "ok", f"{at}{floor}; no other gain was tried")
    if choice.antenna_sets_floor:
        return Finding("gain", "ok", f"{at}the antenna's noise sets the floor, with {room}")
    cost = "over 10" if choice.cost_db is None else f"{choice.cost_db:.1f}"
    if choice.cost_db is not None and choice.cost_db < _HARMLESS_DB:
        return Finding("gain", "ok", f"{at}the converter's noise costs only {cost} dB, with {room}")
    fix = "check the antenna and its cable, or add an amplifier"
    if level is not checkup.levels[-1]:
        fix = f"a strong signal leaves no room for more gain, so {weaken}"
    return Finding("gain", "change", f"{at}the converter's noise still costs {cost} dB; {fix}")


def _pace(pace: Pace, reception: Reception | None) -> Iterator[Finding]:
    rate = format_hz(round(pace.rate), "S/s")
    cure = "lower --rate, or try another cable or port"
    if pace.true_rate is None or pace.margin is None:
        yield Finding("rate", "note", f"too few samples arrived to time the {rate}")
    elif pace.is_wrong:
        true = format_hz(float(f"{pace.true_rate:.4g}"), "S/s")
        if pace.true_rate < pace.rate:
            fix = f"it runs at another rate, or loses samples all the time; {cure}"
        else:
            fix = "it runs at another rate; check --rate and --format, or try another --rate"
        yield Finding("rate", "FAULT", f"{true} arrive in place of {rate}: {fix}")
        return  # the stream makes up for a wrong rate with gaps that are no losses
    else:
        within = abs(pace.true_rate / pace.rate - 1) + pace.margin
        yield Finding("rate", "ok", f"{rate}, true to {max(within, 1e-4):.2%}")
    lost_s = pace.lost_s + (reception.lost_s if reception else 0)
    duration_s = pace.duration_s + (reception.duration_s if reception else 0)
    share = max(pace.lost_s / pace.duration_s, lost_s / duration_s)
    if lost_s or pace.losses:
        lost = f"{1e3 * lost_s:,.0f} ms of samples" if lost_s else "some samples"
        verdict: Verdict = "FAULT" if share > _UNUSABLE_LOSS else "change"
        yield Finding("samples", verdict, f"the radio lost {lost} in {duration_s:.0f} s; {cure}")
    else:
        yield Finding("samples", "ok", f"none lost in {duration_s:.0f} s")


def _load(reception: Reception, channels: int) -> Iterator[Finding]:
    if (load := reception.load) is None:
        return
    takes = f"decoding {counted(channels, 'channel')} takes {load:.0%} of real time"
    if reception.dropped_s or load > 1:
        yield Finding("computer", "change", f"it cannot keep up: {takes}; {_LESS}")
    elif load > _HIGH_LOAD:
        yield Finding("computer", "change", f"it barely keeps up: {takes}; {_LESS}")
    else:
        yield Finding("computer", "ok", f"it keeps up: {takes}")


def _band(checkup: Checkup, lines: list[Line]) -> Iterator[Finding]:
    spikes = [line for line in lines if line.kind == "spike"]
    others = sorted(
        (line for line in lines if line.kind != "spike"), key=lambda x: not _in_channel(checkup, x)
    )
    if not spikes:
        yield Finding("spike", "ok", "none at the centre")
    yield from (_line(checkup, line) for line in [*spikes, *others[:_MOST_LINES]])
    if more := len(others[_MOST_LINES:]):
        yield Finding("band", "note", f"{counted(more, 'more steady line')}")
    disturbances = [
        found
        for found in (checkup.reception.tally.interference() if checkup.reception else ())
        if found.kind not in ("carrier", "narrow")
        or all(abs(found.offset_hz - line.offset_hz) > _SAME_LINE_HZ for line in lines)
    ]
    for remark in remarks.interference(disturbances, _center(checkup)):
        yield Finding("band", "note", remark)
    if checkup.reception and not (others or disturbances):
        yield Finding("band", "ok", "no spur, carrier or interference")


def _line(checkup: Checkup, line: Line) -> Finding:
    assert checkup.choice
    over_db = line.power_dbfs - checkup.choice.level.floor_dbfs
    inside, center = _in_channel(checkup, line), _center(checkup)
    aside = f"{line.offset_hz / 1e3:+,.0f} kHz from the centre"
    place = f"{(center + line.offset_hz) / 1e6:.3f} MHz" if center else aside
    what, fix = {
        "spike": ("at the centre", "another --center or a higher --rate would move it out"),
        "spur": (f"a spur of the radio's own, {aside}", "another --center would move it out"),
        "carrier": (
            f"a carrier at {place}",
            "if it stays without the antenna, it is the radio's or the computer's",
        ),
        "tone": (f"a carrier or a spur at {place}", "see whether it moves with the tuning"),
    }[line.kind]
    level = f"{abs(over_db):.0f} dB {'over' if over_db > 0 else 'under'} the floor"
    text = f"{what}, {level}, {'inside a channel' if inside else 'outside the channels'}"
    topic = "spike" if line.kind == "spike" else "band"
    if inside and over_db > 0:
        return Finding(topic, "note" if line.kind == "carrier" else "change", f"{text}; {fix}")
    return Finding(topic, "ok", text)


def _center(checkup: Checkup) -> float | None:
    return (checkup.tuning.center or None) if checkup.tuning else None


def _in_channel(checkup: Checkup, line: Line) -> bool:
    center = _center(checkup)
    return any(abs(c.offset_from(center) - line.offset_hz) < c.bw / 2 for c in checkup.channels)


def _frames(reception: Reception, tuning: Mistuning, settings: Settings) -> Iterator[Finding]:
    for remark in remarks.clipping(reception.tally.clipping):
        yield Finding("gain", "change", f"while listening, {remark}")
    frames, ppms = reception.health.frames, tuning.implied_ppms()
    damaged = frames["bad"] + reception.tally.bad_headers
    if not (good := frames["ok"] + frames["none"]):
        heard = f"only {damaged:,} damaged" if damaged else "none"
        fix = "make a device send on these channels meanwhile, or raise --duration"
        text = f"{heard} in {reception.duration_s:.0f} s, so the ppm is unknown; {fix}"
        yield Finding("frames", "note", text)
        return
    yield Finding("frames", "ok", f"{good:,} heard" + f", and {damaged:,} damaged" * bool(damaged))
    if not ppms:
        return
    basis = f"by {counted(len(ppms), 'frame')}"
    if ppms[-1] - ppms[0] > _HARMLESS_PPM:
        basis += f", from {ppms[0]:.0f} to {ppms[-1]:.0f}"
    if (ppm := _better_ppm(tuning, settings)) is None:
        yield Finding("ppm", "ok", f"the tuning is right to {_HARMLESS_PPM:g} ppm, {basis}")
    else:
        doubt = "a sender's own error is part of that"
        yield Finding("ppm", "change", f"--ppm {ppm} would centre the frames, {basis}; {doubt}")


def _loopback(loop: Loopback) -> Iterator[Finding]:
    frame = f"a frame at {loop.gain_db:g} dB"
    if not loop.sent:
        fix = "close other programs, or lower --rate"
        yield Finding("transmit", "change", f"{frame} could not be sent whole and on time; {fix}")
    elif loop.crc != "ok":
        fate = "came back damaged" if loop.crc else "was sent, but not heard"
        fix = "give both ports an antenna, or raise --tx-gain by 10"
        yield Finding("transmit", "change", f"{frame} {fate}; {fix}")
    else:
        yield Finding(
            "transmit", "ok", f"{frame} came back whole, at an SNR of {loop.snr_db:.0f} dB"
        )
    if loop.lead_s and loop.decoding_s is not None:
        needs_s = loop.lead_s + loop.decoding_s
        text = (
            f"it needs {1e3 * needs_s:.0f} ms to answer, besides the server's time: "
            f"{1e3 * loop.decoding_s:.0f} to decode and {1e3 * loop.lead_s:.0f} of lead"
        )
        if needs_s > _ANSWER_S:
            yield Finding("gateway", "change", f"{text}; raise the server's RX1 delay above 1 s")
        else:
            yield Finding("gateway", "ok", text)
    if loop.delay_s is not None:
        side = "after" if loop.delay_s >= 0 else "before"
        text = f"the frame started {1e6 * abs(loop.delay_s):.0f} µs {side} its time"
        if abs(loop.delay_s) > MOST_DELAY_S:
            yield Finding("gateway", "change", f"{text}, which no filter explains; check again")
        else:
            yield Finding("gateway", "ok", f"{text}; a gateway learns to allow for that")


def _better_ppm(tuning: Mistuning, settings: Settings) -> int | None:
    ppms = tuning.implied_ppms()
    return (
        round(middle(ppms)) if ppms and abs(middle(ppms) - settings.ppm) > _HARMLESS_PPM else None
    )
