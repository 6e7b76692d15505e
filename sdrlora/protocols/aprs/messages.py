"""A message to one station, or a bulletin to all.

: | addressee 9 | : | text | [{ id], or ack or rej and an id in place of the text

An id of two characters can be followed by } and the id of a message that this one acknowledges.
"""

import re

from sdrlora.protocols.message import Fields

_MESSAGE = re.compile(r":([\w -]{9}):(.*)", re.ASCII | re.DOTALL)
_ID = r"(?P<message_id>[^\W_]{2}(?=\})|[^\W_]{1,5}$)(?:\}(?P<reply_ack>[^\W_]{2})?)?"
_RESPONSE = re.compile(rf"(?P<response>ack|rej){_ID}", re.ASCII)
_TEXT = re.compile(rf"(?P<text>.*?)(?:\{{{_ID})?", re.ASCII | re.DOTALL)
_BULLETIN = re.compile(r"BLN[0-9A-Z]")
_TELEMETRY_LABELS = ("PARM.", "UNIT.", "EQNS.", "BITS.")  # sent as messages, but not chat


def read_message(info: str) -> Fields:
    if not (match := _MESSAGE.match(info)):
        return {}
    addressee, body = match[1].rstrip(), match[2]
    if _BULLETIN.match(addressee):
        return {"addressee": addressee, "bulletin": True, "text": body.strip(" ")}
    if body.startswith(_TELEMETRY_LABELS):
        return {"addressee": addressee}
    parts = _RESPONSE.fullmatch(body) or _TEXT.fullmatch(body)
    assert parts
    found = {name: part.strip(" ") for name, part in parts.groupdict().items() if part is not None}
    return {"addressee": addressee, **found}
