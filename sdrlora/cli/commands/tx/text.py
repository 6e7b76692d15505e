"""tx --text: a message as its network's own stations send one."""

from collections.abc import Iterable
from itertools import chain

from sdrlora.cli.commands.tx.settings import Settings
from sdrlora.cli.wiring.outputs import key_files
from sdrlora.errors import SettingError
from sdrlora.protocols.selection import load_keys
from sdrlora.transmitter import Transmission

_MOST_REPEATS = 10_000


def text_packets(settings: Settings, amateur: bool) -> Iterable[bytes]:
    """With each of --repeat's, since a mesh drops a packet that it has seen. Checked at once."""
    from sdrlora.protocols.meshtastic.building import modem_of
    from sdrlora.protocols.texts import WRITERS, Text

    preset = settings.network
    if preset is None or preset.protocol not in WRITERS:
        raise SettingError(
            f"`text` needs `preset` {', '.join(WRITERS)}; for bare bytes, give `payload`"
        )
    if settings.node_file and preset.protocol != "meshtastic":
        raise SettingError("only Meshtastic has a `node_file`; drop it, and give a `name`")
    if settings.repeat > _MOST_REPEATS:
        raise SettingError(f"a text is sent {_MOST_REPEATS:,} times at most; lower `repeat`")
    try:
        f"{settings.text}{settings.name}{settings.to}".encode()
    except UnicodeEncodeError:
        raise SettingError("the text or a name is not UTF-8; check the terminal's locale") from None
    if not settings.text:
        raise SettingError("there is nothing to send; give `text` some words")
    frame = Transmission(b"", **settings.of_frame)
    text = Text(
        words=settings.text,
        name=settings.name,
        to=settings.to,
        keys=load_keys(key_files(settings)),
        primary_channel=settings.channel_name or modem_of(frame.sf, frame.bw),
        node_file=settings.node_file,
        amateur=amateur,
    )
    packets = WRITERS[preset.protocol](text, settings.repeat)
    return chain([next(packets)], packets)
