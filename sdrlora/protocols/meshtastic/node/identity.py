"""Who we are on a mesh: a private key that a file keeps from run to run, and a name."""

import os
import re
import secrets
import zlib
from contextlib import suppress
from pathlib import Path

from sdrlora.atomic import atomic_write
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.folders import state_folder
from sdrlora.protocols import ciphers
from sdrlora.protocols.meshtastic.protobuf import node_name, write

PRIVATE_HARDWARE = 255
_LONG_NAME_BYTES, _SHORT_NAME_BYTES = 39, 4
_FIRST_NUMBER, _LAST_NUMBER = 4, 0xFFFFFFFE  # the others are reserved


class Identity:
    def __init__(self, private_key: bytes, name: str | None = None, licensed: bool = False) -> None:
        self.licensed = licensed  # an amateur's node, which encrypts nothing and so shows no key
        self.private_key, self.public_key = private_key, ciphers.x25519_public_key(private_key)
        # As firmware 2.8 derives it, so that the key and the number agree for whoever checks.
        self.number = min(max(zlib.crc32(self.public_key), _FIRST_NUMBER), _LAST_NUMBER)
        tail = node_name(self.number)[-4:]
        if name is not None and not (
            name.strip() and name.isprintable() and len(name.encode()) <= _LONG_NAME_BYTES
        ):
            raise SettingError(
                f"a Meshtastic name is 1 to {_LONG_NAME_BYTES} bytes of text; give another `name`"
            )
        self.name = name or f"sdrlora {tail}"
        self._short_name = (name or "").encode()[:_SHORT_NAME_BYTES].decode(errors="ignore") or tail

    @property
    def user(self) -> bytes:
        """As a `User` message."""
        return write(
            "User",
            id=node_name(self.number),
            long_name=self.name,
            short_name=self._short_name,
            hw_model=PRIVATE_HARDWARE,
            is_licensed=self.licensed or None,
            public_key_hex=None if self.licensed else self.public_key,
        )


def node_path(file: str | os.PathLike[str] | None) -> Path:
    return state_folder() / "meshtastic-node" if file is None else Path(file)


def stored_key(file: str | os.PathLike[str] | None = None) -> bytes:
    """The key in a file, which is made on first use."""
    path = node_path(file)
    try:
        if not path.exists():
            _create(path)
        with path.open("rb") as stored:
            digits = stored.read(100).strip()
    except OSError as error:
        raise SdrLoraError(
            f"cannot keep the node's key in {path}: {error.strerror}; give another `node_file`"
        ) from None
    if not re.fullmatch(rb"[0-9a-fA-F]{64}", digits):
        raise SettingError(f"{path} holds no node's key; give a `node_file` that is one, or is new")
    return bytes.fromhex(digits.decode())


def _create(path: Path) -> None:
    """Written atomically, readable only by its owner, and never over an existing file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path, _link_unless_taken, mode=0o600) as file:
        file.write(f"{secrets.token_hex(32)}\n".encode())


def _link_unless_taken(draft: Path, path: Path) -> None:
    with suppress(FileExistsError):  # another process was first, and its key stands
        os.link(draft, path)
