"""How exactly a node tells where it is. The apps hand it raw GPS, and rely on it to blur that."""

import re
from collections.abc import Iterable, Sequence

from sdrlora import arguments
from sdrlora.errors import SettingError
from sdrlora.protocols.keys import ChannelKey
from sdrlora.protocols.meshtastic import protobuf
from sdrlora.protocols.meshtastic.writing import Writer, fixed, rewritten, whole

PositionBits = int | str | Iterable[int | str]
USUAL_BITS, ALL_BITS = 13, 32  # 13 is the firmware's default: a cell 5.8 km from south to north
_LATITUDE, _LONGITUDE, _TIME, _PRECISION = 1, 2, 4, 23
_PLACE: protobuf.Schema = {
    _LATITUDE: ("latitude", protobuf.FIXED),
    _LONGITUDE: ("longitude", protobuf.FIXED),
    _PRECISION: ("bits", protobuf.UINT),
}
# Fields that are newer than these are dropped: they might tell the place too.
_OTHERS: dict[int, Writer] = dict.fromkeys([3, 5, 6, *range(8, 23)], whole)
_OTHERS |= {_TIME: fixed, 7: fixed}


def blurred(position: bytes, bits: int) -> bytes:
    """A `Position` at the middle of its cell; with 0 bits, only its time. Raises Malformed."""
    if not bits:
        return rewritten(position, {_TIME: fixed})
    place = protobuf.read(position, _PLACE)
    bits = min(bits, place.get("bits") or ALL_BITS)
    cell = 1 << ALL_BITS - bits
    coordinates = (
        fixed(number, place[name] // cell * cell + cell // 2)
        for number, name in ((_LATITUDE, "latitude"), (_LONGITUDE, "longitude"))
        if name in place
    )
    return b"".join(coordinates) + rewritten(position, _OTHERS) + whole(_PRECISION, bits)


def bits_by_channel(wishes: PositionBits | None, channels: Sequence[ChannelKey]) -> list[int]:
    """From BITS for all channels, and NAME=BITS for one."""
    chosen: dict[str | None, int] = {}
    names = [channel.name for channel in channels]
    for wish in [] if wishes is None else arguments.several(wishes):
        match = re.fullmatch(r"(?:(.+)=)?([0-9]{1,2})", str(wish).strip())
        if not match or int(match[2]) > ALL_BITS:
            raise arguments.refusal("--position-bits", wish, f"0 to {ALL_BITS}, or CHANNEL=BITS")
        if match[1] and match[1] not in names:
            choices = ", ".join(filter(None, names))
            raise SettingError(
                f"--position-bits names no channel with {match[1]!r}; give one of {choices}"
            )
        if match[1] in chosen:
            raise SettingError(f"--position-bits is set twice for {match[1] or 'all'}; drop one")
        chosen[match[1]] = int(match[2])
    return [chosen.get(name, chosen.get(None, USUAL_BITS)) for name in names]
