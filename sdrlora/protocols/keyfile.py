"""Keys as text: a network and its NAME=VALUE pairs on each line, or a link from its app.

    lorawan     dev_addr=26011bda nwk_s_key=HEX app_s_key=HEX   # a comment
    meshtastic  name="Hill walk" key=BASE64
    https://meshtastic.org/e/#BASE64

Any word of the text may be a key, so an error gives a line's number and never quotes it.
"""

import codecs
import re
from functools import lru_cache
from pathlib import Path

from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.protocols.keys import Keys
from sdrlora.protocols.lorawan import entries as lorawan
from sdrlora.protocols.meshcore import entries as meshcore
from sdrlora.protocols.meshtastic import entries as meshtastic
from sdrlora.protocols.pasted import Pairs
from sdrlora.protocols.preset import plain

_MAX_FILE_BYTES = 16 << 20  # 100,000 devices
_BYTE = r"(?:0x[0-9a-f]{1,2}|[0-9a-f]{2})(?![^\s;,])"
_QUOTES = "\"'“\N{LEFT SINGLE QUOTATION MARK}"
# Chat programs and web pages wrap copied text in direction marks and zero-width spaces.
_UNSEEN = dict.fromkeys(
    [0xFEFF, 0x200B, 0x200E, 0x200F, 0x2060, *range(0x202A, 0x202F), *range(0x2066, 0x206A)]
)
_VALUES = (
    r"""  "[^"]*" | '[^']*' | “[^”]*” | \u2018[^\u2019]*\u2019  """,
    r"[{\[] [\s,0-9a-fx]* [}\]] (?![^\s;,])",  # an array
    rf"{_BYTE} (?:[\s,]+{_BYTE}){{3,}}",  # its bytes alone
    rf"[^\s;,{_QUOTES}][^\s;,]*",
)
_NAME = r'"? (?P<name>[\w-]+) (?:"|\[\d*\])?'  # also as JSON and C have it
_PAIR = re.compile(rf"(?ix) {_NAME} \s*[=:]\s* (?P<value>{'|'.join(_VALUES)}) [\s,]*")
_NETWORK = re.compile(r"(\w+)[\s:,]*")
_NETWORKS = {
    "lorawan": (lorawan.NAMES, lorawan.add),
    "meshtastic": (meshtastic.NAMES, meshtastic.add),
    "meshcore": (meshcore.NAMES, meshcore.add),
}
# The `meshtastic` program labels its links, as in "Primary channel URL:" and "channel_url:".
_LABEL = r"(?:[a-z_ ]{0,30}(?:url|link)(?: \([a-z ]*\))?\s*[:=]\s*)?"
_LINKS = {
    re.compile(rf"""(?i)(?:{network}[\s:]+)?{_LABEL}[<"'“]?({link})[>"'”]?"""): add_link
    for network, link, add_link in (
        ("meshtastic", meshtastic.LINK, meshtastic.add_link),
        ("meshcore", meshcore.LINK, meshcore.add_link),
    )
}
_OTHER_NAMES = {"psk": "key", "secret": "key", "appeui": "join_eui", "fcntup": "fcnt"}


def read_key_file(path: str, keys: Keys) -> None:
    # A path that does not open is not repeated: it may be a key typed in its place.
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise SdrLoraError(f"`keys`: {error.strerror}; give the path of a key file") from None
    if len(data) > _MAX_FILE_BYTES:
        raise SettingError(f"{path} is over {_MAX_FILE_BYTES >> 20} MB; give `keys` a key file")
    if not read_keys(_decoded(data), path, keys):
        raise SettingError(f"{path} holds no keys; add a line for each, or drop `keys`")


def _decoded(data: bytes) -> str:
    encoding = "utf-8"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    return data.decode(encoding, errors="replace")  # only a name or a value must be sound


def read_keys(text: str, source: str, keys: Keys) -> int:
    """Add entries to `keys` and count them. A semicolon also ends one, to suit the environment."""
    entries = 0
    for number, line in enumerate(text.splitlines(), 1):
        rest = line.translate(_UNSEEN).strip("\x1a")
        try:
            while (rest := rest.strip().lstrip(";, \t")) and not rest.startswith("#"):
                rest = _read_entry(rest, keys)
                entries += 1
        except SettingError as error:
            raise SettingError(f"{source}, line {number}: {error}") from None
    return entries


def _read_entry(text: str, keys: Keys) -> str:
    """Read one entry and return what follows it."""
    if "\0" in text:
        raise SettingError("this is not plain text; save the key file as UTF-8")
    for pattern, add_link in _LINKS.items():
        if link := pattern.match(text):
            add_link(link[1], keys)
            return text[link.end() :]
    start = _NETWORK.match(text)
    if not start or start[1].lower() not in _NETWORKS:
        raise SettingError(
            "start with lorawan, meshtastic or meshcore, with a channel's link, or with # for a "
            "comment"
        )
    known, add = _NETWORKS[start[1].lower()]
    pairs, rest = _read_pairs(text[start.end() :], known)
    add(pairs, keys)
    return rest


@lru_cache(maxsize=64)  # a file spells its few names alike on every line
def _meaning(spelt: str, known: tuple[str, ...]) -> str | None:
    names = {plain(name): name for name in known}
    names |= {other: name for other, name in _OTHER_NAMES.items() if name in known}
    return names.get(plain(spelt))


def _read_pairs(text: str, known: tuple[str, ...]) -> tuple[Pairs, str]:
    pairs: Pairs = {}
    position = 0
    while position < len(text) and text[position] not in ";#":
        pair = _PAIR.match(text, position)
        if not pair or (name := _meaning(pair["name"], known)) is None:
            raise SettingError(
                f"write NAME=VALUE, with NAME one of {', '.join(known)}, and quote any spaces"
            )
        if name in pairs:
            raise SettingError(f"{name} is given twice; put each entry on a line of its own")
        value, position = pair["value"], pair.end()
        if "\ufffd" in value:
            raise SettingError(f"{name} is not UTF-8; save the key file as UTF-8")
        pairs[name] = value[1:-1] if value[0] in _QUOTES else value
    return pairs, text[position:]
