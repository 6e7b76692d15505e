"""A line of text as the packets that a network's own stations would send for it."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

from sdrlora.errors import SettingError
from sdrlora.protocols.aprs.building import text_packet
from sdrlora.protocols.keys import ChannelKey, Keys
from sdrlora.protocols.meshcore.building import group_text
from sdrlora.protocols.meshcore.keyring import PUBLIC_CHANNEL
from sdrlora.protocols.meshtastic import building as meshtastic
from sdrlora.protocols.meshtastic.node import amateur
from sdrlora.protocols.meshtastic.node.identity import Identity, stored_key


@dataclass(frozen=True, kw_only=True)
class Text:
    words: str
    name: str | None  # the sender's
    to: str | None  # an APRS station, or a mesh's channel
    keys: Keys
    primary_channel: str  # Meshtastic's
    node_file: str | None
    amateur: bool  # the band allows no encryption, and needs a call sign


def _aprs(text: Text, times: int) -> Iterator[bytes]:
    if text.name is None:
        raise SettingError("APRS needs your call sign; add it, like `name` N0CALL-7")
    for _ in range(times):
        yield text_packet(text.name, text.words, text.to)


def _meshcore(text: Text, times: int) -> Iterator[bytes]:
    if text.amateur:
        raise SettingError(
            "an amateur band allows no encryption, and MeshCore encrypts every text; give another "
            "`freq`"
        )
    channels = [PUBLIC_CHANNEL, *text.keys.meshcore]
    key = channels[_chosen(channels, text.to, first_is_public=True)].key
    name = "sdrlora" if text.name is None else text.name
    for _, least in zip(range(times), count(int(time.time())), strict=False):
        yield group_text(key, name, text.words, max(least, int(time.time())))


def _meshtastic(text: Text, times: int) -> Iterator[bytes]:
    channels = meshtastic.node_channels(text.keys, text.primary_channel)
    if text.amateur:
        amateur.check_station(text.name, channels)
    # An amateur's channels are all public, so no choice among them gives anything away.
    may_leak = meshtastic.is_public(channels[0]) and not text.amateur
    channel = _chosen(channels, text.to, may_leak)
    message = meshtastic.text_message(text.words)
    identity = Identity(stored_key(text.node_file), text.name, licensed=text.amateur)
    if text.amateur:
        yield from amateur.broadcasts(identity, channels[channel], message, times)
        return
    seal = meshtastic.Sealer(identity, channels).seal
    if text.name is not None:  # a text carries only the node's number
        user = meshtastic.data_message(meshtastic.NODEINFO, identity.user)
        yield seal(meshtastic.Packet(sender=identity.number, channel=channel, data=user))
    for _ in range(times):
        yield seal(meshtastic.Packet(sender=identity.number, channel=channel, data=message))


def _chosen(channels: Sequence[ChannelKey], to: str | None, first_is_public: bool) -> int:
    """Someone who has given a channel's key must not speak in public by default."""
    names = [channel.name for channel in channels]
    choices = ", ".join(filter(None, names))
    if to is None and first_is_public and len(channels) > 1:
        raise SettingError(f"there are several channels to send on; give `to`, one of {choices}")
    if to is not None and to not in names:
        raise SettingError(f"no channel is named {to!r}; give its key in `keys`, or `to` {choices}")
    return 0 if to is None else names.index(to)


# Each yields the packets that send a text a number of times.
WRITERS: dict[str, Callable[[Text, int], Iterator[bytes]]] = {
    "aprs": _aprs,
    "meshcore": _meshcore,
    "meshtastic": _meshtastic,
}
