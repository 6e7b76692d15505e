"""`sdrlora sessions`: the LoRaWAN sessions that the user's keys open. It prints no key."""

from datetime import UTC, datetime
from pathlib import Path

from sdrlora import values
from sdrlora.cli.terminal.console import say
from sdrlora.cli.wiring.outputs import key_files
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.protocols.keys import Keys, Session
from sdrlora.protocols.lorawan.roots import Join, RootKeys
from sdrlora.protocols.lorawan.store import JoinStore, store_path
from sdrlora.protocols.lorawan.wireshark import write_key_tables
from sdrlora.protocols.selection import load_keys
from sdrlora.settings.model import setting
from sdrlora.settings.signal import Joined
from sdrlora.text import counted, printable

_ROW = "{:<10}{:<18}{:<9}{:<22}{}"


class Settings(Joined, title="payloads"):
    wireshark: str | None = setting(
        values.path, "FOLDER", "add their keys to the tables in Wireshark's configuration folder"
    )


def run(settings: Settings) -> int:
    if not (files := key_files(settings)):
        raise SettingError("sessions are derived from your root keys; give `keys`")
    keys, path = load_keys(files), store_path(settings.sessions_file)
    if settings.sessions_file and not path.exists():
        raise SdrLoraError(f"{path} does not exist; check `sessions_file`")
    found = _derived(keys, JoinStore(path).joins if path.exists() else [])
    found += [(session, None) for session in keys.sessions]
    if not found:
        raise SdrLoraError(
            f"{path} has no join of your devices; run rx with `keys` while one joins"
        )
    print(_ROW.format("dev_addr", "dev_eui", "LoRaWAN", "joined", "name"))
    for session, join in found:
        print(_row(session, join))
    if settings.wireshark:
        folder = Path(settings.wireshark).expanduser()
        written = write_key_tables(folder, [session for session, _ in found])
        lacking = f"; left out {len(found) - written} with a key missing" * (written < len(found))
        say(f"wrote the keys of {counted(written, 'session')} to {folder}{lacking}")
    return 0


def _derived(keys: Keys, joins: list[Join]) -> list[tuple[Session, Join | None]]:
    """The latest first."""
    roots = RootKeys.of(keys)
    return [
        (found[0], join)
        for join in reversed(joins)
        if (root := roots.get(join.request.dev_eui)) and (found := root.session(join))
    ]


def _row(session: Session, join: Join | None) -> str:
    dev_eui, joined = "-", "(in the key file)"
    if join:
        dev_eui, joined = join.request.dev_eui, "(no date)"
        if join.unix_s is not None:
            joined = f"{datetime.fromtimestamp(join.unix_s, UTC):%Y-%m-%dT%H:%M:%SZ}"
    version, name = "1.1" if session.is_1_1 else "1.0", printable(session.name or "")
    return _ROW.format(session.dev_addr, dev_eui, version, joined, name).rstrip()
