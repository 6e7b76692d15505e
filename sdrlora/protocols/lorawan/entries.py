"""A key file's `lorawan` entries: a session, a device that joins, or both."""

import re

from sdrlora.errors import SettingError
from sdrlora.protocols.keys import Keys, Session
from sdrlora.protocols.pasted import Pairs, identifier, key

_NETWORK_KEYS_OF_1_1 = ("f_nwk_s_int_key", "s_nwk_s_int_key", "nwk_s_enc_key")
_SESSION_KEYS = ("nwk_s_key", "app_s_key", *_NETWORK_KEYS_OF_1_1)
_ROOT_KEYS = ("app_key", "nwk_key")
NAMES = (
    "dev_addr",
    *_SESSION_KEYS,
    "fcnt",
    "fcnt_down",
    "dev_eui",
    "join_eui",
    *_ROOT_KEYS,
    "name",
)


def add(pairs: Pairs, keys: Keys) -> None:
    in_session, roots = (
        {name: key(pairs, name, 16) for name in names if name in pairs}
        for names in (_SESSION_KEYS, _ROOT_KEYS)
    )
    unowned = (in_session and "dev_addr" not in pairs) or (roots and "dev_eui" not in pairs)
    if unowned or not (in_session or roots):
        raise SettingError("give dev_addr with nwk_s_key and app_s_key, or dev_eui with app_key")
    if "join_eui" in pairs:  # consoles list it, but the DevEUI is enough to know a device by
        identifier(pairs, "join_eui", 8)
    up, down = _counter(pairs, "fcnt"), _counter(pairs, "fcnt_down")
    if in_session:
        keys.sessions.append(_session(pairs, in_session, up, up if down is None else down))
    if roots:
        dev_eui = identifier(pairs, "dev_eui", 8)
        for name, by_device in (("app_key", keys.app_keys), ("nwk_key", keys.nwk_keys)):
            if name in roots:
                by_device[dev_eui] = roots[name]
        if "name" in pairs:
            keys.device_names[dev_eui] = pairs["name"]


def _session(pairs: Pairs, found: dict[str, bytes], up: int | None, down: int | None) -> Session:
    forwarding, serving, encrypting = three = [found.get(name) for name in _NETWORK_KEYS_OF_1_1]
    if any(three) and (not all(three) or "nwk_s_key" in found):
        raise SettingError(
            f"give nwk_s_key for LoRaWAN 1.0, or all of {', '.join(_NETWORK_KEYS_OF_1_1)} for 1.1"
        )
    if forwarding == serving == encrypting:  # as servers list a session of 1.0
        serving = encrypting = None
    return Session(
        identifier(pairs, "dev_addr", 4),
        nwk_s_key=found.get("nwk_s_key", forwarding),
        app_s_key=found.get("app_s_key"),
        name=pairs.get("name"),
        fcnt_up=up,
        fcnt_down=down,
        s_nwk_s_int_key=serving,
        nwk_s_enc_key=encrypting,
    )


def _counter(pairs: Pairs, name: str) -> int | None:
    if (text := pairs.get(name)) is None:
        return None
    if re.fullmatch(r"[0-9]{1,10}|0x[0-9a-f]{1,8}", text := text.lower()):
        count = int(text, 16 if text.startswith("0x") else 10)
        if count < 2**32:
            return count
    raise SettingError(f"{name} must be a recent frame counter, in plain digits like 76000")
