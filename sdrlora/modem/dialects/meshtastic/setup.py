"""The user's flags in; the node's identity, channels and radio settings out."""

from sdrlora.errors import SettingError
from sdrlora.modem.station import Station
from sdrlora.protocols.meshtastic import amateur, api, building
from sdrlora.protocols.meshtastic.bands import REGIONS
from sdrlora.protocols.meshtastic.blurring import bits_by_channel
from sdrlora.protocols.meshtastic.identity import Identity, stored_key
from sdrlora.protocols.preset import is_region
from sdrlora.selection import load_keys


def make_setup(station: Station) -> api.Setup:
    assert station.profile
    rules, frame, freq_hz = station.rules, station.profile.frame(), station.profile.freq_hz or 0.0
    settings = rules.settings
    region = next((name for name in REGIONS if is_region(settings.get("region") or "", name)), None)
    modem = building.modem_of(frame.sf, frame.bw)
    primary = settings.get("channel_name") or modem
    channels = building.node_channels(load_keys(settings.get("keys")), primary)
    if len(channels) > building.MOST_CHANNELS:
        raise SettingError(
            f"a node has {building.MOST_CHANNELS} channels, and the keys make {len(channels)}; "
            "give --keys with fewer"
        )
    licensed = station.is_amateur
    if licensed and rules.transmit:
        amateur.check_station(rules.name, channels)
    if licensed:
        channels = amateur.in_the_clear(channels)
    position_bits = bits_by_channel(rules.position_bits, channels)
    return api.Setup(
        identity=Identity(stored_key(rules.node_file), rules.name, licensed),
        channels=channels,
        position_bits=position_bits,
        region=region,
        modem=modem,
        freq_hz=freq_hz,
        bw=frame.bw,
        sf=frame.sf,
        cr=int(frame.cr[-1]),
        transmits=rules.transmit,
    )
