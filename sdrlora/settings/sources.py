"""Where samples come from: recordings and radios."""

from datetime import datetime
from typing import ClassVar, Literal

from sdrlora import values
from sdrlora.errors import SettingError
from sdrlora.settings.model import Model, file, setting, switch

MAX_PPM = 1000  # the worst dongles are about 150 ppm off
MAX_ANTENNAS = 8
_SAMPLES = "the samples (default: as a recording says, or to suit the channels)"
RADIO = "the radio (see sdrlora devices)"


class Sampling(Model, title=_SAMPLES):
    rate: float | None = setting(values.hertz, "R", "samples a second, like 2.4M")
    center: float | None = setting(values.radio_hertz, "F", "centre frequency, like 868.3M")
    format: str | None = setting(values.text, "TYPE", "a file's: cf32, cs16, cu8, wav, csv, npy...")
    ppm: float = setting(
        values.number(f"parts a million, within {MAX_PPM}", -MAX_PPM, MAX_PPM),
        "PPM",
        "how fast the radio's oscillator runs, in parts a million (0)",
        0.0,
    )


class Recorded(Sampling, title=_SAMPLES):
    """The keywords of `open_recording`."""

    start: datetime | None = setting(
        values.moment, "TIME", "when a recording began, like 2024-01-31T12:00Z", rare=True
    )
    variable: str | None = setting(
        values.text, "NAME", "the samples, in a .mat or .npz file that has several", rare=True
    )
    header_bytes: int = setting(
        values.whole(0, 1 << 30), "N", "raw samples begin after N bytes (0)", 0, rare=True
    )
    antennas: int | None = setting(
        values.whole(1, MAX_ANTENNAS),
        "N",
        "a radio's receivers to use, or those in raw samples (1)",
        rare=True,
    )


class Piped(Model, title=_SAMPLES):
    radio_pipe: bool = switch(
        "a radio feeds the pipe or stream, so its frames may go to public servers", rare=True
    )


def stream_of(
    rate: object, center: object, start: object = None
) -> tuple[float, float | None, datetime | None]:
    """Of samples that come from the caller, and so must be given their rate."""
    given = Recorded(rate=rate, center=center, start=start)
    if given.rate is None:
        raise SettingError("an array does not say its sample rate; give `rate`")
    return given.rate, given.center, given.start


def device_name(value: object) -> str:
    kind, colon, address = values.text(value).partition(":")
    return kind.strip().lower() + colon + address


class Gained(Model, title=RADIO):
    gain: float | Literal["auto"] | None = setting(
        values.or_word(values.decibels, "auto"),
        "DB",
        "in dB, or auto (auto; to send, 30 below the radio's highest)",
    )


class Device(Gained, title=RADIO):
    device: str | None = setting(
        device_name,
        "D",
        "pluto[:URI], rtlsdr[:SERIAL], soapy:ARGS, tcp:HOST:PORT, replay:FILE and others",
        path_after="replay:",
    )
    antenna: str | None = setting(
        values.text, "NAME", "the port to use, or one for each direction: RX,TX", rare=True
    )

    @property
    def is_replay(self) -> bool:
        return (self.device or "").partition(":")[0] == "replay"


class Tuner(Device, title=RADIO):
    """A radio that receives."""

    bias_tee: bool = switch("power an amplifier at the antenna")
    realtime: bool = switch("pace replay:FILE as a radio would")

    @property
    def receives_live(self) -> bool:
        """Whether it is a radio, or a recording that is paced like one."""
        return self.device is not None and (self.realtime or not self.is_replay)


class Configured(Model):
    config: str | None = file("settings in TOML, under their flags' names; flags override it")
    # For a command that takes several radios: the settings that each [[radio]] table may hold.
    of_a_radio: ClassVar[frozenset[str]] = frozenset()


class Sharing(Model, title="archives"):
    jobs: int | None = setting(values.whole(1, 1024), "N", "processes to use (1)")
    scheduler: str | None = setting(
        values.text, "ADDRESS", "or a Dask cluster, like tcp://HOST:8786", excludes=("jobs",)
    )


class Stopping(Model, title="when to stop"):
    duration: float | None = setting(values.seconds, "S", "after S seconds of signal")
    count: int | None = setting(values.whole(1), "N", "after N frames")
