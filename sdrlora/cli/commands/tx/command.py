"""`sdrlora tx`: frames to a radio or a file."""

from sdrlora.cli.commands.tx.file import write_file
from sdrlora.cli.commands.tx.payloads import payloads_from, repeated
from sdrlora.cli.commands.tx.settings import Settings
from sdrlora.cli.terminal.console import say
from sdrlora.cli.terminal.stopping import interrupted_once
from sdrlora.cli.wiring.radio import HARDWARE, radio_from
from sdrlora.errors import SettingError
from sdrlora.phy.limits import MIN_LONG_PAYLOAD
from sdrlora.protocols.preset import Band
from sdrlora.radios.backends import check_sends
from sdrlora.transmit.policy import Policy
from sdrlora.transmitter import Transmission
from sdrlora.units import format_hz


def run(settings: Settings) -> int:
    # A wrong setting is refused before any input is waited for.
    bw = Transmission(bytes(MIN_LONG_PAYLOAD), **settings.of_frame).bw
    policy = Policy([settings.network] if settings.network else []).overridden(settings)
    if settings.device is not None:
        check_sends(settings.device)
        _send(settings, bw, policy)
    elif stray := settings.given().keys() & {*HARDWARE, "ppm"}:
        raise SettingError(f"`{min(stray)}` is for a radio; add `device` and `freq`, or drop it")
    else:
        payloads, times = payloads_from(settings, policy.is_amateur(None))
        frames = [Transmission(payload, **settings.of_frame) for payload in payloads]
        write_file(settings, frames, times)
    return 0


def _send(settings: Settings, bw: float, policy: Policy) -> None:
    if stray := settings.given().keys() & {"out", "format", "center", "offset"}:
        raise SettingError(f"`{min(stray)}` is for a file; with `device`, give just `freq`")
    if (freq := settings.freq_hz) is None:
        names = "`region` or `freq`" if settings.network and settings.network.regions else "`freq`"
        raise SettingError(
            f"nothing is sent without a frequency; give {names}, one that you may use"
        )
    policy.check_band(channel := Band.around(freq, bw))
    payloads, times = payloads_from(settings, policy.is_amateur(channel))
    with interrupted_once(), radio_from(settings) as radio:
        radio.policy = policy
        for payload in repeated(payloads, times):
            radio.send(payload, freq=freq, gain=settings.gain, **settings.of_frame)
            frame = Transmission(payload, **settings.of_frame)
            say(
                f"sent {len(payload)} B on {format_hz(freq)} at SF{frame.sf}, "
                f"{1e3 * frame.duration_s:.1f} ms on air"
            )
