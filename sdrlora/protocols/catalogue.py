"""Every preset, by name."""

from collections.abc import Callable
from difflib import get_close_matches
from functools import cache, partial

from sdrlora.errors import SettingError
from sdrlora.protocols.aprs import presets as aprs
from sdrlora.protocols.expresslrs import presets as expresslrs
from sdrlora.protocols.lorawan import presets as lorawan
from sdrlora.protocols.meshcore import presets as meshcore
from sdrlora.protocols.meshtastic import presets as meshtastic
from sdrlora.protocols.meshtastic.bands import MODEMS
from sdrlora.protocols.preset import Preset, plain
from sdrlora.settings.signal import Mesh

_ALIASES = {
    "as9231": "as923",
    "ww2g4": "ism2400",
    "loraaprs": "aprs",
    "meshtasticlongmoderate": "meshtasticlongmod",
}


def _fixed(preset: Preset) -> Callable[[Mesh], Preset]:
    return lambda mesh: preset


@cache
def catalogue() -> dict[str, Callable[[Mesh], Preset]]:
    return {
        **{name: _fixed(preset) for name, preset in lorawan.presets()},
        "meshtastic": partial(meshtastic.preset, None),
        **{f"meshtastic-{name.lower()}": partial(meshtastic.preset, name) for name in MODEMS},
        "meshtastic-all": meshtastic.every_modem,
        "meshcore": meshcore.preset,
        "aprs": _fixed(aprs.PRESET),
        **{f"expresslrs-{rate}": partial(expresslrs.preset, rate) for rate in expresslrs.RATES},
    }


def find_preset(typed: str, mesh: Mesh) -> Preset:
    names = {plain(name): name for name in catalogue()}
    spelt = _ALIASES.get(plain(typed), plain(typed)).replace("elrs", "expresslrs")
    if name := names.get(spelt) or names.get("meshtastic" + spelt):
        return catalogue()[name](mesh)
    if spelt.startswith("mesh") and "-" in typed.strip("-"):
        advice = "a mesh is named like `preset` meshtastic-mediumfast `region` US"
    elif spelt.startswith("expresslrs"):
        advice = f"give its packet rate, one of expresslrs-{', -'.join(expresslrs.RATES)}"
    elif close := get_close_matches(spelt, names, n=1):
        advice = f"did you mean {names[close[0]]}?"
    else:
        advice = "give one like eu868 or meshtastic"
    raise SettingError(f"there is no preset {typed!r}; {advice} (see sdrlora presets)")
