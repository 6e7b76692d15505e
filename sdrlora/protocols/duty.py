"""The share of time for which a preset's region lets a station send."""

from sdrlora.protocols.preset import is_region, plain

# In percent. Meshtastic's are its firmware's. MeshCore's channel lies in the same band as EU_868.
_MESHES = {
    "EU_868": 10.0,
    "EU_433": 10.0,
    "EU_866": 2.5,
    "EU_N_868": 10.0,
    "TH": 10.0,
    "UA_433": 10.0,
    "UA_868": 1.0,
}
_LORAWAN = {"eu868": 1.0, "eu433": 1.0, "ru864": 1.0, "as923": 1.0}


def duty_percent(preset_name: str | None, region: str | None) -> float:
    """100 where there is no limit, or none is known."""
    if region is not None:
        return next((share for name, share in _MESHES.items() if is_region(region, name)), 100.0)
    plan = plain(preset_name or "")
    return next((share for name, share in _LORAWAN.items() if plan.startswith(name)), 100.0)
