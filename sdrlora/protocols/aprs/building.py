"""LoRa-APRS packets to send: a TNC2 line behind three fixed bytes."""

import re

from sdrlora.errors import SettingError

PREFIX = b"<\xff\x01"
_SOFTWARE = "APZSDR"  # the destination names the sender's software, and APZ is for experiments
_PATH = "WIDE1-1"  # one hop, as LoRa trackers ask for
_CALL_SIGN = re.compile(r"[A-Z0-9]{3,6}(-(1[0-5]|[1-9]))?")
_ADDRESSEE = re.compile(r"[A-Z0-9-]{1,9}")
_STATUS_CHARACTERS, _MESSAGE_CHARACTERS = 62, 67  # APRS 1.01, chapters 16 and 14


def text_packet(call_sign: str, text: str, to: str | None = None) -> bytes:
    """A status report, or a message `to` a station that asks for no acknowledgement."""
    source = call_sign.upper().removesuffix("-0")
    if not _CALL_SIGN.fullmatch(source):
        raise SettingError(f"{call_sign!r} is no call sign; give yours, like `name` N0CALL-7")
    if to is not None and not _ADDRESSEE.fullmatch(to.upper()):
        raise SettingError(f"{to!r} names no APRS station; give a call sign, like `to` N0CALL-7")
    most, reserved = (_STATUS_CHARACTERS, "|~") if to is None else (_MESSAGE_CHARACTERS, "|~{")
    if len(text) > most:
        raise SettingError(f"the text has {len(text)} characters and APRS takes {most}; shorten it")
    if not text.isprintable() or set(text) & set(reserved):
        raise SettingError(f"an APRS text is one line with none of {reserved}; take those out")
    info = f">{text}" if to is None else f":{to.upper():9}:{text}"
    return PREFIX + f"{source}>{_SOFTWARE},{_PATH}:{info}".encode()
