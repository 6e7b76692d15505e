"""How exactly a node tells where it is. The apps hand it raw GPS, and rely on it to blur that."""

import re
from collections.abc import Iterable, Sequence

from sdrlora import values
from sdrlora.errors import SettingError
from sdrlora.protocols.keys import ChannelKey
from sdrlora.protocols.meshtastic import protobuf, schemas

USUAL_BITS, ALL_BITS = 13, 32  # 13 is the firmware's default: a cell 5.8 km from south to north


def blurred(position: bytes, bits: int) -> bytes:
    """A `Position` at the middle of its cell; with 0 bits, only its time. Raises Malformed."""
    # Fields that the schema lacks are dropped: they might tell the place too.
    fields = protobuf.select(
        "Position", position, schemas.MESSAGES["Position"] if bits else ["time"]
    )
    if bits:
        fields["precision_bits"] = bits = min(bits, fields.get("precision_bits") or ALL_BITS)
        cell = 1 << ALL_BITS - bits
        for name in fields.keys() & {"latitude", "longitude"}:
            fields[name] = fields[name] // cell * cell + cell // 2
    return protobuf.write("Position", **fields)


def bits_by_channel(given: Iterable[str], channels: Sequence[ChannelKey]) -> list[int]:
    """From BITS for all channels, and NAME=BITS for one."""
    chosen: dict[str | None, int] = {}
    names = [channel.name for channel in channels]
    for value in given:
        match = re.fullmatch(r"(?:(.+)=)?([0-9]{1,2})", value.strip())
        if not match or int(match[2]) > ALL_BITS:
            raise values.refusal("position_bits", value, f"0 to {ALL_BITS}, or CHANNEL=BITS")
        if match[1] and match[1] not in names:
            choices = ", ".join(filter(None, names))
            raise SettingError(
                f"`position_bits` names no channel with {match[1]!r}; give one of {choices}"
            )
        if match[1] in chosen:
            raise SettingError(f"`position_bits` is set twice for {match[1] or 'all'}; drop one")
        chosen[match[1]] = int(match[2])
    return [chosen.get(name, chosen.get(None, USUAL_BITS)) for name in names]
