"""Contacts from run to run, as JSON beside the node's key. Positions are not kept."""

import json
from pathlib import Path

from sdrlora.atomic import atomic_write
from sdrlora.notes import Notify
from sdrlora.protocols.meshtastic import protobuf
from sdrlora.protocols.meshtastic.building import is_public
from sdrlora.protocols.meshtastic.node.contacts import (
    KEY_BYTES,
    MOST_NODES,
    Contacts,
    Node,
    read_user,
)
from sdrlora.protocols.message import Fields, Malformed, require

_VERSION = 1
_MOST_BYTES = 4096 * MOST_NODES


class ContactsFile:
    """Fills `contacts` from the file. One that cannot be read is told of, and never written."""

    def __init__(self, node_file: Path, contacts: Contacts, notify: Notify) -> None:
        self._path = Path(f"{node_file}.contacts")
        self._contacts, self._notify = contacts, notify
        # Channels go by name, since the keys may come in another order, or be left out for a run.
        # A primary whose key is left out keeps its name, but is public.
        self._channels = [(key.name, not is_public(key)) for key in contacts.channels]
        self._failing = False
        trouble = self._load()
        self._writable = not trouble
        if trouble:
            notify(
                f"{self._path} {trouble}, so it is left as it is and no contacts are kept; "
                "move it away and restart"
            )
        self._saved = self.records()

    def _load(self) -> str | None:
        """Returns what is wrong with the file."""
        try:
            with self._path.open("rb") as file:
                stored = json.loads(file.read(_MOST_BYTES))
            if stored["version"] > _VERSION:
                return "is from a newer sdrlora"
            for node in [self._node(record) for record in stored["contacts"]]:
                self._contacts.keep(node)
        except FileNotFoundError:
            pass
        except OSError as error:
            return f"cannot be read ({error.strerror})"
        except (Malformed, ValueError, TypeError, LookupError, RecursionError):
            return "is damaged"
        return None

    def _node(self, record: Fields) -> Node:
        node = Node(int(str(record["id"]).removeprefix("!"), 16), heard_at=record["heard_at"])
        require(isinstance(node.heard_at, int) and 0 <= node.heard_at < 1 << 32)
        node.favourite, node.verified = bool(record["favourite"]), bool(record["verified"])
        if record["user"]:
            node.user, _ = read_user(protobuf.write("User", **record["user"]))
        if record["public_key"]:
            node.public_key = bytes.fromhex(record["public_key"])
            require(len(node.public_key) == KEY_BYTES)
        name, private = str(record["channel"]), bool(record["channel_private"])
        if (name, private) in self._channels:
            node.channel = self._channels.index((name, private))
            node.channel_known = bool(record["channel_known"])
        elif private:
            node.absent_channel = name
        return node

    def records(self) -> list[Fields]:
        """Of the nodes that are more than a number."""
        return [
            self._record(node)
            for node in self._contacts
            if node.user or node.public_key or node.favourite or self._private_channel(node)
        ]

    def _record(self, node: Node) -> Fields:
        private_channel = self._private_channel(node)
        return {
            "id": protobuf.node_name(node.number),
            "user": node.user,
            "public_key": node.public_key and node.public_key.hex(),
            "verified": node.verified,
            "favourite": node.favourite,
            "channel": private_channel or self._channels[node.channel][0],
            "channel_private": bool(private_channel),
            "channel_known": node.channel_known,
            "heard_at": node.heard_at,
        }

    def _private_channel(self, node: Node) -> str | None:
        """Nothing heard under a public key takes a node off it, even in a run without its key."""
        on_private = self._contacts.is_on_private(node)
        return self._channels[node.channel][0] if on_private else node.absent_channel

    def has_news(self, records: list[Fields]) -> bool:
        """Whether more has changed than when each node was heard."""
        new, old = ([row | {"heard_at": 0} for row in rows] for rows in (records, self._saved))
        return new != old

    def save(self, records: list[Fields]) -> None:
        """Atomically, and for the owner alone. A failure is told of once, and stops nothing."""
        if not self._writable or records == self._saved:
            return
        text = json.dumps({"version": _VERSION, "contacts": records}, indent=1)
        try:
            with atomic_write(self._path.resolve(), _replace, mode=0o600) as file:
                file.write(f"{text}\n".encode())
        except OSError as error:
            if not self._failing:
                self._notify(
                    f"cannot keep contacts in {self._path}: {error.strerror}; "
                    "put `node_file` in a folder that you can write to"
                )
            self._failing = True
        else:
            self._saved, self._failing = records, False


def _replace(draft: Path, path: Path) -> None:
    draft.replace(path)
