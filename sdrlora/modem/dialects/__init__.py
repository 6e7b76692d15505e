"""What each kind of client expects of a modem. A new one is a file here, and a row of DIALECTS."""

from sdrlora import values
from sdrlora.modem.dialect import Dialect
from sdrlora.modem.dialects.aprs import Aprs
from sdrlora.modem.dialects.kiss import Kiss
from sdrlora.modem.dialects.meshcore import MeshCore
from sdrlora.modem.dialects.meshtastic import Meshtastic
from sdrlora.modem.dialects.rnode import RNode

DIALECTS: dict[str, type[Dialect]] = {
    "aprs": Aprs,
    "rnode": RNode,
    "meshcore": MeshCore,
    "meshtastic": Meshtastic,
    "kiss": Kiss,
}


def find_dialect(dialect: str | type[Dialect]) -> type[Dialect]:
    if isinstance(dialect, type) and issubclass(dialect, Dialect):
        return dialect
    if isinstance(dialect, str) and dialect.lower() in DIALECTS:
        return DIALECTS[dialect.lower()]
    raise values.refusal("dialect", dialect, f"one of {', '.join(DIALECTS)}")
