"""An open radio: frames out, payloads in."""

from typing import Any

from sdrlora import notes, values
from sdrlora.radios.receiving import ReceivingRadio
from sdrlora.radios.sending import SendingRadio
from sdrlora.settings.sending import RadioSettings


class Radio(ReceivingRadio, SendingRadio):
    """Made by `open_radio`. Leaving its `with` block releases the hardware."""


def open_radio(device: str, *, notify: notes.Notify = notes.notify, **settings: Any) -> Radio:
    """Open a radio. The keywords are the flags of `rx` and `tx`: see `RadioSettings`.

    `notify` is told of lost samples, of a radio that disappears and of a frame that waits.
    """
    if not callable(notify):
        raise values.refusal("notify", notify, "a function that takes a line of text")
    return Radio(RadioSettings(device=device, **settings), notify)
