"""Session keys as the tables in Wireshark's configuration folder."""

from collections.abc import Callable, Sequence
from pathlib import Path

from sdrlora.atomic import atomic_write
from sdrlora.protocols.keys import Session
from sdrlora.protocols.lorawan.security import on_air

# A row's cells, from the address and the two keys. Each version of Wireshark ignores the table
# that is not its own. That of 4.0 has the address low byte first, and a JoinEUI that it never uses.
_TABLES: dict[str, Callable[[str, str, str], tuple[str, ...]]] = {
    "encryption_keys_lorawan": lambda address, *keys: (on_air(address).hex(), *keys, "00" * 8),
    "session_keys_lorawan": lambda *cells: cells,
}


def write_key_tables(folder: Path, sessions: Sequence[Session]) -> int:
    """Put the sessions that have both keys before the rows already there, and count them.

    Wireshark tries only the first row for an address, so the latest session should come first.
    """
    whole = [
        (session.dev_addr, (session.nwk_s_enc_key or session.nwk_s_key).hex(), app_s_key.hex())
        for session in sessions
        if session.nwk_s_key and (app_s_key := session.app_s_key)
    ]
    folder.mkdir(0o700, parents=True, exist_ok=True)
    for name, cells in _TABLES.items():
        path = (folder / name).resolve()
        ours = [",".join(f'"{cell}"' for cell in cells(*keys)).encode() for keys in whole]
        theirs = path.read_bytes().splitlines() if path.exists() else []
        with atomic_write(path, _replace, 0o600) as file:
            file.writelines(row + b"\n" for row in dict.fromkeys(ours + theirs))
    return len(whole)


def _replace(draft: Path, path: Path) -> None:
    draft.replace(path)
