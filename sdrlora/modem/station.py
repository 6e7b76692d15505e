"""What every dialect works with: the settings, the channel, the queue and the clients."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.modem.activity import Activity
from sdrlora.modem.clients.client import Client
from sdrlora.modem.notes import Notes
from sdrlora.modem.profile import Profile, make_profile
from sdrlora.modem.transmit_queue import Outgoing, Refusal, TransmitQueue, Why
from sdrlora.notes import Notify
from sdrlora.phy.limits import MAX_PAYLOAD
from sdrlora.protocols.preset import Band
from sdrlora.protocols.selection import find_presets
from sdrlora.radios import Radio
from sdrlora.settings.sending import ModemSettings
from sdrlora.transmit.airtime import Airtime
from sdrlora.units import format_hz

PATIENCE_S = 120.0
_USE_SPAN_S = 60.0
_CHIP_BANDWIDTHS = 7.8e3, 1625e3
_CHIP_NOISE_DBM_HZ = -174 + 6  # thermal noise, and the noise figure in Semtech's sensitivities


class Station:
    """`settings` are the user's, and no client can change them."""

    def __init__(self, radio: Radio, settings: ModemSettings, notify: Notify) -> None:
        self.settings, self.note = settings, Notes(notify)
        self.policy = replace(radio.policy, presets=find_presets(settings)).overridden(settings)
        self.profile: Profile | None = None  # until it is tuned; the receiving thread follows it
        self.clients: list[Client] = []
        self.activity = Activity()
        self.queue = TransmitQueue(
            radio, settings.tx_gain, self.policy, self.activity, lambda: self.profile, notify
        )
        self._radio = radio
        self._heard = Airtime(_USE_SPAN_S)

    @property
    def is_amateur(self) -> bool:
        """Whether it works under an amateur's rules. One that only listens follows its preset."""
        profile = self.profile
        sending = self.settings.transmit and profile and profile.freq_hz
        return self.policy.is_amateur(profile.channel if profile and sending else None)

    @property
    def duty_percent(self) -> float:
        """The strictest limit on the channel that it is tuned to."""
        profile, policy = self.profile, self.policy
        limits = policy.limits(profile.channel) if profile and profile.freq_hz else []
        return min((band.duty_percent for band in limits), default=policy.duty_percent or 100)

    def tune(self, settings: ModemSettings) -> None:
        """Raises SettingError, and then stays as it was."""
        profile = make_profile(settings, self._radio)
        policy = self.policy
        if policy.allowed is not None:  # which also confines what a client can listen to
            for channel in profile.channels:
                if channel.freq_hz:
                    policy.check_band(Band.around(channel.freq_hz, channel.bw))
        if self.settings.transmit and profile.freq_hz is not None:
            policy.check_band(profile.channel)
        if not profile.trim:
            self._radio.check_reach(profile.channels)
        if profile != self.profile:
            self.profile = profile
            self.activity.note_break()

    def tune_for(self, client: Client, freq: int, bw: int, sf: int, cr: int, **usual: Any) -> bool:
        """Whether a client's wish is granted. `usual` is what its network fixes, unless the user
        has."""
        wish = {"freq": freq, "offset": None, "bw": bw, "sf": sf, "cr": f"4/{cr}"}
        try:
            if not _CHIP_BANDWIDTHS[0] <= bw <= _CHIP_BANDWIDTHS[1]:
                raise SettingError(f"no LoRa chip has a bandwidth of {format_hz(bw)}")
            self.tune(ModemSettings(**usual | self.settings.given() | wish))
        except SettingError as error:
            self.note(f"refused the settings of {client}: {error}")
            return False
        self.note(f"{client} set {format_hz(freq)}, {format_hz(bw)}, SF{sf}, 4/{cr}")
        return True

    def send(
        self,
        payloads: Sequence[bytes],
        back_off: Callable[[], Iterator[float]],
        done: Callable[[Refusal | None], None] = lambda _: None,
        patience_s: float = PATIENCE_S,
    ) -> None:
        """Queue one packet, as frames that go back to back.

        `done` is called once, perhaps at once: with None when it has been sent, or with why not.
        """

        def finish(refusal: Refusal | None) -> None:
            if refusal:
                self.note(f"did not send a packet of {sum(map(len, payloads))} B: {refusal}")
            done(refusal)

        try:
            if not self.settings.transmit:
                raise Refusal(Why.LISTENING_ONLY, "the modem only listens; add `transmit`")
            if (profile := self.profile) is None:
                raise Refusal(Why.NOT_TUNED, "no client has set the frequency yet")
            if max(map(len, payloads)) > MAX_PAYLOAD:
                raise Refusal(Why.TOO_LONG, f"a frame holds {MAX_PAYLOAD}")
            try:
                frames = [profile.frame(payload) for payload in payloads]
            except SettingError as error:
                raise Refusal(Why.TOO_LONG, str(error)) from None
            queue = self.queue
            queue.put(Outgoing(frames, profile, back_off, patience_s, finish, queue.withdrawals))
        except Refusal as refusal:
            finish(refusal)

    def withdraw(self) -> None:
        """Refuse the packets that wait. One on the air goes on."""
        self.queue.withdrawals += 1

    def tell_all(self, data: bytes) -> None:
        for client in self.clients:
            client.write(data)

    def count(self, frame: Frame) -> None:
        self._heard.add(time.monotonic(), frame.duration_s)

    @property
    def channel_use(self) -> float:
        """The share of the last minute that frames have filled, ours too."""
        now_s = time.monotonic()
        logs = self._heard, self.queue.airtime
        return min(1.0, sum(log.share(now_s, _USE_SPAN_S) for log in logs))


def noise_dbm(bw: float) -> float:
    return _CHIP_NOISE_DBM_HZ + 10 * math.log10(bw)


def strength_dbm(frame: Frame) -> int:
    """An SDR is not calibrated, so this is the power at which a chip would see the same SNR."""
    return round(noise_dbm(frame.bw) + frame.snr_db)
