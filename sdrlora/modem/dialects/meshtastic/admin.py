"""What a client may change in the node: its contacts, and nothing else."""

from sdrlora.modem.dialects.meshtastic.sessions import Refused
from sdrlora.notes import Notify
from sdrlora.protocols.meshtastic import protobuf
from sdrlora.protocols.meshtastic.node.contacts import Contacts, KeyConflict
from sdrlora.protocols.meshtastic.schemas import MESSAGES
from sdrlora.protocols.message import Fields, Malformed


def obey(request: Fields, contacts: Contacts, notify: Notify) -> None:
    """An `AdminMessage` that is no query. Raises Refused."""
    try:
        if "add_contact" in request:
            _add_contact(request["add_contact"], contacts, notify)
        elif "set_favorite_node" in request:  # as Android does for whomever it writes to
            node = contacts.get(request["set_favorite_node"])
            node.favourite = True
            contacts.keep(node)
        elif "remove_favorite_node" in request:
            contacts.get(request["remove_favorite_node"]).favourite = False
        elif "remove_by_nodenum" in request:
            contacts.forget(request["remove_by_nodenum"])
        elif "nodedb_reset" in request:  # whose value says whether to spare the favourites
            for node in list(contacts):
                if not (node.favourite and request["nodedb_reset"]):
                    contacts.forget(node.number)
        elif "set_time_only" not in request:
            line = "a client cannot change this node; restart sdrlora with other flags"
            raise Refused("NOT_AUTHORIZED", line)
    except KeyConflict:
        line = "that contact has another key than the verified one; check which is right"
        raise Refused("PKI_FAILED", line) from None
    except Malformed:
        raise Refused("BAD_REQUEST", "that contact is not another node's; share it again") from None


def _add_contact(message: bytes, contacts: Contacts, notify: Notify) -> None:
    contact = protobuf.select("SharedContact", message, MESSAGES["SharedContact"])
    if contact.get("should_ignore"):
        raise Refused("NOT_AUTHORIZED", "this node cannot ignore another; mute it in the client")
    before = contacts.get(contact.get("node_num", 0)).public_key
    node = contacts.add_shared(contact)
    if before not in (None, node.public_key):
        notify(f"a client replaced the key of {protobuf.node_name(node.number)}")
