"""Spot an identifier or a key whose bytes are in the wrong order.

Consoles show them high byte first, while some stacks take them low byte first. The mistake may be
the device's, and its network then ignores it, so the message is not opened all the same.
"""

from collections.abc import Callable

from sdrlora import notes
from sdrlora.protocols.ciphers import Aes
from sdrlora.protocols.message import Fields


class Hints:
    def __init__(self) -> None:
        self._told: set[str] = set()  # three at most for each of the user's keys

    def find(
        self,
        names: tuple[str, str],
        heard: str,
        listed: str,
        key: bytes,
        fits: Callable[[Aes], bool],
    ) -> Fields:
        """Try a key both ways round, on a message whose MIC has failed or had no key.

        `names` are the key file's for the identifier and the key. The identifier was `heard` on
        the air, and is `listed` with the key.
        """
        wrong = [names[0]] if heard != listed else []
        if fits(Aes(key[::-1])):
            wrong.append(names[1])
        elif not (wrong and fits(Aes(key))):
            return {}
        hint = f"the MIC is right only with the bytes of {' and '.join(wrong)} reversed"
        note = (
            f"LoRaWAN device {listed}: {hint}; `keys` takes the high byte first (MSB), "
            "so check the order there and in the device's firmware"
        )
        if note not in self._told:
            self._told.add(note)
            notes.notify(note)
        return {"hint": hint}
