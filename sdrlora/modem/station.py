"""What every dialect works with: the settings, the channel, the queue and the clients."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from os import PathLike

from sdrlora.errors import SettingError
from sdrlora.frame import Frame
from sdrlora.modem.activity import Activity
from sdrlora.modem.clients.client import Client
from sdrlora.modem.notes import Notes
from sdrlora.modem.profile import ModemSettings, Profile, make_profile
from sdrlora.modem.transmit_queue import Outgoing, Refusal, TransmitQueue, Why
from sdrlora.phy.limits import MAX_PAYLOAD
from sdrlora.protocols.meshtastic.blurring import PositionBits
from sdrlora.protocols.preset import Band
from sdrlora.radios import Radio
from sdrlora.radios.driver import Gain
from sdrlora.transmit.airtime import Airtime
from sdrlora.transmit.policy import Policy
from sdrlora.units import format_hz

PATIENCE_S = 120.0
_USE_SPAN_S = 60.0
_CHIP_BANDWIDTHS = 7.8e3, 1625e3
_CHIP_NOISE_DBM_HZ = -174 + 6  # thermal noise, and the noise figure in Semtech's sensitivities


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What the user has said, and no client can change."""

    settings: ModemSettings
    center: float | None
    transmit: bool
    tx_gain: Gain
    policy: Policy
    name: str | None
    node_file: str | PathLike[str] | None
    position_bits: PositionBits | None


class Station:
    def __init__(self, radio: Radio, rules: Rules, notify: Callable[[str], None]) -> None:
        self.rules, self.note = rules, Notes(notify)
        self.profile: Profile | None = None  # until it is tuned; the receiving thread follows it
        self.clients: list[Client] = []
        self.activity = Activity()
        self.queue = TransmitQueue(
            radio, rules.tx_gain, rules.policy, self.activity, lambda: self.profile, notify
        )
        self._radio = radio
        self._heard = Airtime(_USE_SPAN_S)

    @property
    def is_amateur(self) -> bool:
        """Whether it works under an amateur's rules. One that only listens follows its preset."""
        profile = self.profile
        sending = self.rules.transmit and profile and profile.freq_hz
        return self.rules.policy.is_amateur(profile.channel if profile and sending else None)

    def tune(self, settings: ModemSettings) -> None:
        """Raises SettingError, and then stays as it was."""
        profile = make_profile(settings, self.rules.center, self._radio.recording, self.note)
        policy = self.rules.policy
        if policy.allowed is not None:  # which also confines what a client can listen to
            for channel in profile.channels:
                if channel.freq_hz:
                    policy.check_band(Band.around(channel.freq_hz, channel.bw))
        if self.rules.transmit and profile.freq_hz is not None:
            policy.check_band(profile.channel)
        if not profile.trim:
            self._radio.check_reach(profile.channels)
        if profile != self.profile:
            self.profile = profile
            self.activity.note_break()

    def tune_for(
        self, client: Client, freq: int, bw: int, sf: int, cr: int, usual: ModemSettings
    ) -> bool:
        """Whether a client's wish is granted. `usual` is what its network fixes, unless the user
        has."""
        settings = usual | self.rules.settings
        settings.pop("offset", None)
        try:
            if not _CHIP_BANDWIDTHS[0] <= bw <= _CHIP_BANDWIDTHS[1]:
                raise SettingError(f"no LoRa chip has a bandwidth of {format_hz(bw)}")
            self.tune(settings | ModemSettings(freq=freq, bw=bw, sf=sf, cr=f"4/{cr}"))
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
            if not self.rules.transmit:
                raise Refusal(Why.LISTENING_ONLY, "the modem only listens; add --transmit")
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
