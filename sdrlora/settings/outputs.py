"""Where frames go. An output's setting has a row in outputs/routes.py."""

from datetime import timedelta

from sdrlora import values
from sdrlora.phy import limits
from sdrlora.settings.model import Model, file, files, setting, switch
from sdrlora.settings.periods import period

OUTPUTS = "outputs (any number at once)"
_ADDRESSES = values.Several[str](values.text, commas=False)


class Outputs(Model, title=OUTPUTS):
    """The keywords of `open_outputs`, and flags of every command that receives."""

    log: tuple[str, ...] = files("append JSON lines")
    kiss_out: tuple[str, ...] = files("for gr-satellites: append KISS, with times")
    pcap: tuple[str, ...] = files("for Wireshark: append to a file, pipe or -")
    db: tuple[str, ...] = files("keep frames, nodes and health in SQLite")
    keep: timedelta | None = setting(period, "TIME", "with --db: how long, like 30d", needs="db")
    station: str | None = setting(values.text, "NAME", "this station's name, in every record")
    force: bool = switch("replace an output file that exists")

    forward: tuple[str, ...] = setting(_ADDRESSES, "HOST:PORT", "to a LoRaWAN server, over UDP", ())
    gateway_id: str | None = setting(
        values.text, "EUI", "with --forward: 16 hex digits", needs="forward"
    )
    forward_at_once: bool = switch(
        "do not let gateways that can answer report first", needs="forward", rare=True
    )
    sync_word: int | None = setting(limits.sync_word, None, None)  # to forward, besides LoRaWAN's

    mqtt: tuple[str, ...] = setting(
        _ADDRESSES, "URL", "mqtt[s]:// or ws[s]://[USER@]HOST[/TOPIC]", ()
    )
    mqtt_all: bool = switch("send private content to a public broker too", needs="mqtt", rare=True)
    mqtt_ca: str | None = file("trust this authority, not the system's", needs="mqtt", rare=True)
    mqtt_cert: str | None = file("log in with this certificate and key", needs="mqtt", rare=True)

    feed: tuple[str, ...] = setting(
        _ADDRESSES, "NAME=ADDRESS", "to meshtastic, meshcore, aprs or home-assistant", ()
    )
