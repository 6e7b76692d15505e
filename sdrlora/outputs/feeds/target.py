"""What the feeds share: where one goes, what none of them takes, and how one meets a broker."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.frame import Frame, Origin
from sdrlora.notes import Notify
from sdrlora.outputs.addresses import Broker, parse_brokers
from sdrlora.outputs.brokers.publisher import Publisher, tls_context
from sdrlora.outputs.outbox import Dropped, Parcel, why_private
from sdrlora.protocols.meshtastic.node.identity import stored_key

POLITE_BACKOFF_S = 60  # the longest wait between attempts on a community's server


@dataclass(frozen=True)
class Target:
    """One feed, as the user gave it."""

    name: str
    address: str = field(repr=False)
    form: str  # of an address, for messages
    alike: Sequence[str] = field(repr=False)  # the addresses of all feeds with this name
    station: str | None
    origin: Origin
    notify: Notify

    @property
    def setting(self) -> str:
        return f"`feed` {self.name}"

    def wrong(self, advice: str) -> SettingError:
        return SettingError(f"{self.setting} takes {self.form}, {advice}")

    def broker(self, *options: str) -> Broker:
        variable = f"SDRLORA_{self.name.upper().replace('-', '_')}"
        brokers = parse_brokers(self.alike, variable, self.setting, [*options, "ca", "cert"])
        return brokers[self.address]


class FeedPublisher(Publisher):
    ca_setting = "?ca="

    def __init__(
        self,
        target: Target,
        broker: Broker,
        status_topic: str | None = None,
        refusal: str | None = None,
    ) -> None:
        files = broker.options.get("ca"), broker.options.get("cert")
        ca, cert = (os.path.expanduser(file) if file else None for file in files)  # noqa: PTH111
        if (ca or cert) and not broker.tls:
            raise SettingError(
                f"certificates are for TLS; write mqtts:// or wss:// in {target.setting}"
            )
        super().__init__(
            target.setting,
            broker,
            tls_context(ca, cert, self.ca_setting, "?cert=") if broker.tls else None,
            target.notify,
            # Reading a file must not mark a station that is running as gone.
            status_topic=None if target.origin == "file" else status_topic,
            refusal=why_private(target.origin) or refusal,
        )

    def deliver(self, parcel: Parcel) -> None:
        self.tend()
        if (refusal := why_private(parcel.origin)) and not self._private:
            raise Dropped(refusal)
        self.pass_on(parcel)

    def pass_on(self, parcel: Parcel) -> None:
        """Of a frame that may go to the broker, which is connected."""
        super().deliver(parcel)


def objection(frame: Frame, protocol: str | None = None) -> str | None:
    """Like a node's own radio, pass on only what is known to be whole."""
    if frame.crc != "ok":
        return "with a bad CRC" if frame.crc == "bad" else "with no CRC"
    if protocol and not (frame.message and frame.message.protocol == protocol):
        return f"not read as {protocol}"
    return None


def heard_at(frame: Frame) -> datetime:
    """The frame's end, as a node would stamp it. A recording with no date is heard now."""
    if frame.timestamp is None:
        return datetime.now(UTC)
    return frame.timestamp.astimezone(UTC) + timedelta(seconds=frame.duration_s)


def station_key(path: Path) -> bytes:
    """Made on first use, for its owner alone."""
    try:
        return stored_key(path)
    except SettingError:
        raise SdrLoraError(f"{path} holds no key; restore it, or move it away") from None
    except SdrLoraError:
        raise SdrLoraError(
            f"cannot keep the station's key in {path}; set XDG_STATE_HOME to a folder of your own"
        ) from None
