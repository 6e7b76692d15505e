"""What a node does under an amateur licence: it encrypts nothing, and gives its call sign."""

import math
import re
import time
from collections.abc import Iterator, Sequence

from sdrlora.errors import SettingError
from sdrlora.protocols.keys import ChannelKey
from sdrlora.protocols.meshtastic import building
from sdrlora.protocols.meshtastic.node.identity import Identity

CALL_SIGN_SPACING_S = 600.0  # the FCC's rule, which the firmware follows everywhere
# A country's prefix, a number and a suffix, as in the ITU's Radio Regulations, article 19.
_CALL_SIGN = re.compile(r"\b[0-9]?[A-Z]{1,2}[0-9]{1,4}[A-Z]{1,4}\b", re.IGNORECASE)


def check_station(name: str | None, channels: Sequence[ChannelKey]) -> None:
    """A private channel is refused, since its users would not expect it to go in the clear."""
    if not _CALL_SIGN.search(name or ""):
        raise SettingError(
            "an amateur band needs your call sign as the node's name; give it, like `name` N0CALL"
        )
    if private := [channel.name for channel in channels if not building.is_public(channel)]:
        raise SettingError(
            f"an amateur band allows no encryption, so {private[0]} would not be private; "
            "give `keys` without that channel"
        )


def in_the_clear(channels: Sequence[ChannelKey]) -> list[ChannelKey]:
    """Without the published keys, which amateurs' nodes lack."""
    return [
        ChannelKey(channel.name, b"") if building.is_public(channel) else channel
        for channel in channels
    ]


def broadcasts(identity: Identity, channel: ChannelKey, data: bytes, times: int) -> Iterator[bytes]:
    """A message several times over, with the call sign first and again whenever it is due."""
    seal = building.Sealer(identity, in_the_clear([channel])).seal
    user, call_sign_sent_s = building.data_message(building.NODEINFO, identity.user), -math.inf
    for _ in range(times):
        if time.monotonic() - call_sign_sent_s >= CALL_SIGN_SPACING_S:
            yield seal(building.Packet(sender=identity.number, data=user))
            call_sign_sent_s = time.monotonic()
        yield seal(building.Packet(sender=identity.number, data=data))
