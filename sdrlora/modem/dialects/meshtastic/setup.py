"""The user's flags in; the node's identity, channels and radio settings out."""

from sdrlora.errors import SettingError
from sdrlora.modem.station import Station
from sdrlora.protocols.meshtastic import building
from sdrlora.protocols.meshtastic.bands import REGIONS
from sdrlora.protocols.meshtastic.node import amateur, api
from sdrlora.protocols.meshtastic.node.blurring import bits_by_channel
from sdrlora.protocols.meshtastic.node.identity import Identity, stored_key
from sdrlora.protocols.preset import is_region
from sdrlora.protocols.selection import load_keys


def make_setup(station: Station) -> api.Setup:
    assert station.profile
    settings, frame = station.settings, station.profile.frame()
    region = next((name for name in REGIONS if is_region(settings.region or "", name)), None)
    modem = building.modem_of(frame.sf, frame.bw)
    primary = settings.channel_name or modem
    channels = building.node_channels(load_keys(settings.keys), primary)
    if len(channels) > building.MOST_CHANNELS:
        raise SettingError(
            f"a node has {building.MOST_CHANNELS} channels, and the keys make {len(channels)}; "
            "give `keys` with fewer"
        )
    licensed = station.is_amateur
    if licensed and settings.transmit:
        amateur.check_station(settings.name, channels)
    if licensed:
        channels = amateur.in_the_clear(channels)
    position_bits = bits_by_channel(settings.position_bits, channels)
    return api.Setup(
        identity=Identity(stored_key(settings.node_file), settings.name, licensed),
        channels=channels,
        position_bits=position_bits,
        region=region,
        modem=modem,
        freq_hz=station.profile.freq_hz or 0.0,
        bw=frame.bw,
        sf=frame.sf,
        cr=int(frame.cr[-1]),
        transmits=settings.transmit,
    )
