"""What is on the air, and how to read it. A setting left at None is a preset's to fill."""

from typing import Any, Literal

from sdrlora import values
from sdrlora.phy import limits
from sdrlora.settings.model import Model, file, files, setting, switch
from sdrlora.values import Several

FIRMWARES = ("2.8", "2.7")  # Meshtastic's, newest first; they place some slots differently
KEYS_VARIABLE = "SDRLORA_KEYS"
_NETWORK = "the network (see sdrlora presets)"
_SIGNAL = "the signal"


class Mesh(Model, title=_NETWORK):
    """What places a mesh in the band."""

    region: str | None = setting(values.text, "NAME", "a mesh's region, like US or EU_868")
    channel_name: str | None = setting(
        values.text, "NAME", "Meshtastic's primary channel, which sets the slot"
    )
    slot: int | Literal["all"] | None = setting(
        values.or_word(values.whole(1), "all"), "N", "or its frequency slot, from 1, or all"
    )
    firmware: str | None = setting(
        values.one_of(*FIRMWARES), "2.8|2.7", "whose slot (hear both, send as 2.8)", rare=True
    )


class Network(Mesh, title=_NETWORK):
    preset: tuple[str, ...] = setting(
        Several(values.text), "NAME[,...]", "a network's settings; other flags override it", ()
    )
    # The user's own, by name: each has the keywords of `OwnPreset`.
    presets: dict[str, Any] | None = setting(values.instance(dict), None, None)


class Band(Network, title=_SIGNAL):
    """Where to look for frames."""

    freq: tuple[float, ...] | None = setting(
        Several(values.radio_hertz), "F[,...]", "radio frequency, like 868.1M"
    )
    sf: tuple[int, ...] | None = setting(
        Several(limits.sf_range), "SF", "spreading factor, like 7, 7,9 or 5-12 (hear 7-12, send 7)"
    )
    bw: tuple[float, ...] | None = setting(
        Several(limits.bandwidth), "HZ[,...]", "bandwidth (125k)"
    )


class Signal(Band, title=_SIGNAL):
    offset: tuple[float, ...] | None = setting(
        Several(values.hertz), "F[,...]", "in place of --freq, Hz from the centre (0)"
    )
    sync_word: int | None = setting(limits.sync_word, "WORD", "like 0x34 (hear any, send 0x12)")
    ldro: str | None = setting(
        limits.ldro_word, "auto|on|off", "low data rate optimisation (auto)", rare=True
    )
    invert_iq: bool | Literal["both"] | None = switch("the polarity of LoRaWAN downlinks", None)
    implicit: bool | None = switch("frames have no header", None)
    cr: str | None = setting(
        limits.code_rate, "4/N", "code rate to send, or to hear with --implicit (4/5)"
    )
    crc: bool | None = switch("likewise, no payload CRC", None, flags={"--no-crc": False})
    long_interleaver: bool | None = switch(
        "that of SX128x and LR11xx radios: to send, or to hear with --implicit", None, rare=True
    )
    chip: str | None = setting(
        limits.chip, "NAME", "sx126x, sx127x or sx128x: its frames, bandwidths, polarity", rare=True
    )


class Listening(Signal, title=_SIGNAL):
    invert_iq: bool | Literal["both"] | None = setting(
        values.or_word(values.truth, "both"),
        None,
        "hear the polarity of LoRaWAN downlinks, or both",
        flags={"--invert-iq": True, "--both-iq": "both"},
    )
    length: int | None = setting(limits.length, "N", "with --implicit: bytes in the payload")
    channels: tuple[Any, ...] | None = setting(  # `Channel`s, where they differ from one another
        Several(lambda channel: channel, commas=False),
        None,
        None,
        excludes=(*Signal.declared.keys() - {"presets"}, "length"),
    )

    @property
    def is_placed(self) -> bool:
        return any(place is not None for place in (self.freq, self.offset, self.channels))


class OwnPreset(Listening):
    preamble: int | None = setting(limits.preamble, "N", "upchirps to send")


class Keyed(Model, title="payloads"):
    keys: tuple[str, ...] = files(f"your keys; also ${KEYS_VARIABLE}")


class Joined(Keyed, title="payloads"):
    sessions_file: str | None = file(
        "keep LoRaWAN sessions here, not in your state folder", rare=True
    )


class Payloads(Joined, title="payloads"):
    sessions: bool | None = switch(
        "keep LoRaWAN sessions from run to run (only with a radio)",
        None,
        flags={"--sessions": True, "--no-sessions": False},
        rare=True,
    )
    protocol: str = setting(
        values.text, "NAME", "like lorawan or meshtastic, or none (by preset or sync word)", "auto"
    )


class Receiving(Listening, Payloads):
    """The keywords of every function that receives."""
