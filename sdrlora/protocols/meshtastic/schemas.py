"""Meshtastic's messages. Fields keep Meshtastic's names, so that its documentation applies.

Each declaration is a type and its fields. A name without a number follows on from the one before.
`type[]` is repeated. `-type` is only written or passed on, and stays out of records.
"""

from typing import NamedTuple


class Field(NamedTuple):
    number: int
    type: str  # a message, an enum, or one of protobuf.py's scalars
    repeated: bool
    recorded: bool


def _numbered(names: str) -> dict[str, int]:
    numbers, number = {}, 0
    for word in names.split():
        name, _, given = word.partition("=")
        numbers[name] = number = int(given) if given else number + 1
    return numbers


def _fields(declarations: str) -> dict[str, Field]:
    return {
        name: Field(number, kind.strip("-[]"), kind.endswith("[]"), not kind.startswith("-"))
        for kind, names in (part.split(maxsplit=1) for part in declarations.split(";"))
        for name, number in _numbered(names).items()
    }


_ENUMS = {
    "Port": """text_message=1 remote_hardware position nodeinfo routing admin
        text_message_compressed waypoint audio detection_sensor alert key_verification remote_shell
        reply=32 ip_tunnel paxcounter store_forward_plusplus node_status
        serial=64 store_forward range_test telemetry traceroute=70 neighborinfo atak_plugin
        map_report reticulum_tunnel=76 cayenne private=256 atak_forwarder""",
    "Role": """CLIENT=0 CLIENT_MUTE ROUTER ROUTER_CLIENT REPEATER TRACKER SENSOR TAK CLIENT_HIDDEN
        LOST_AND_FOUND TAK_TRACKER ROUTER_LATE CLIENT_BASE""",
    "Error": """NONE=0 NO_ROUTE GOT_NAK TIMEOUT NO_INTERFACE MAX_RETRANSMIT NO_CHANNEL TOO_LARGE
        NO_RESPONSE DUTY_CYCLE_LIMIT BAD_REQUEST=32 NOT_AUTHORIZED PKI_FAILED PKI_UNKNOWN_PUBKEY
        ADMIN_BAD_SESSION_KEY ADMIN_PUBLIC_KEY_UNAUTHORIZED RATE_LIMIT_EXCEEDED
        PKI_SEND_FAIL_PUBLIC_KEY""",
    # Spelt as the names that unnamed channels take from them.
    "Modem": """LongFast=0 LongSlow VLongSlow MediumSlow MediumFast ShortSlow ShortFast LongMod
        ShortTurbo LongTurbo LiteFast LiteSlow NarrowFast NarrowSlow TinyFast TinySlow
        MediumTurbo""",
    "Region": """UNSET=0 US EU_433 EU_868 CN JP ANZ KR TW RU IN NZ_865 TH LORA_24 UA_433 UA_868
        MY_433 MY_919 SG_923 PH_433 PH_868 PH_915 ANZ_433 KZ_433 KZ_863 NP_865 BR_902 ITU1_2M
        ITU2_2M EU_866 EU_874 EU_917 EU_N_868 ITU3_2M ITU1_70CM ITU2_70CM ITU3_70CM ITU2_125CM""",
    "ChannelRole": "DISABLED=0 PRIMARY SECONDARY",
    "LogLevel": "WARNING=30",
}
_ON_AIR = {
    "Data": """uint portnum=1 bitfield=9; bytes payload=2 xeddsa_signature=10; bool want_response=3;
        fixed_node dest=4 source; fixed request_id=6 reply_id emoji""",
    "Position": """degrees latitude=1 longitude; int altitude=3; fixed time=4 timestamp=7;
        uint PDOP=11 HDOP VDOP gps_accuracy ground_speed ground_track fix_quality fix_type
            sats_in_view precision_bits=23;
        -uint location_source=5 altitude_source sensor_id=20 next_update seq_number;
        -int timestamp_millis_adjust=8; -sint altitude_hae=9 altitude_geoidal_separation""",
    "User": """text id=1 long_name short_name; uint hw_model=5; bool is_licensed=6; Role role=7;
        hex public_key_hex=8; -bool is_unmessagable=9""",
    "Waypoint": "uint id=1 expire=4; degrees latitude=2 longitude; text name=6 description",
    "RouteDiscovery": "fixed_node[] route=1 route_back=3; quarter_db[] snr_towards=2 snr_back=4",
    "Routing": "RouteDiscovery route_request=1 route_reply; Error error_reason=3",
    "NeighborInfo": """node node_id=1 last_sent_by_id; uint node_broadcast_interval_secs=3;
        Neighbor[] neighbors=4""",
    "Neighbor": "node node_id=1; float snr=2",
    "Telemetry": """fixed time=1; DeviceMetrics device_metrics=2;
        EnvironmentMetrics environment_metrics=3; AirQualityMetrics air_quality_metrics=4;
        PowerMetrics power_metrics=5; LocalStats local_stats=6; HealthMetrics health_metrics=7;
        HostMetrics host_metrics=8""",
    "DeviceMetrics": """uint battery_level=1 uptime_seconds=5;
        float voltage=2 channel_utilization air_util_tx""",
    "EnvironmentMetrics": """float temperature=1 relative_humidity barometric_pressure
            gas_resistance voltage current distance=8 lux white_lux ir_lux uv_lux wind_speed=14
            weight wind_gust wind_lull radiation rainfall_1h rainfall_24h soil_temperature=22;
        uint iaq=7 wind_direction=13 soil_moisture=21""",
    "AirQualityMetrics": """uint pm10_standard=1 pm25_standard pm100_standard pm10_environmental
        pm25_environmental pm100_environmental particles_03um particles_05um particles_10um
        particles_25um particles_50um particles_100um co2""",
    "PowerMetrics": "float " + " ".join(f"ch{n}_voltage ch{n}_current" for n in range(1, 9)),
    "LocalStats": """float channel_utilization=2 air_util_tx; int noise_floor=15;
        uint uptime_seconds=1 num_packets_tx=4 num_packets_rx num_packets_rx_bad num_online_nodes
            num_total_nodes num_rx_dupe num_tx_relay num_tx_relay_canceled""",
    "HealthMetrics": "uint heart_bpm=1 spO2; float temperature=3",
    "HostMetrics": """uint uptime_seconds=1 freemem_bytes diskfree1_bytes diskfree2_bytes
        diskfree3_bytes load1 load5 load15""",
}
_IN_LINKS = {
    "SharedContact": "uint node_num=1; User user=2; bool should_ignore=3 manually_verified",
    "ChannelSet": "ChannelSettings[] settings=1; LoRaConfig lora_config=2",
    "ChannelSettings": "bytes psk=2; text name=3; -ModuleSettings module_settings=7",
    "ModuleSettings": "uint position_precision=1",
    "LoRaConfig": """bool use_preset=1; Modem modem_preset=2; -Region region=7; -bool tx_enabled=9;
        -uint bandwidth=3 spread_factor coding_rate hop_limit=8; -float override_frequency=14""",
}
_WITH_CLIENTS = {
    "ToRadio": "MeshPacket packet=1; uint want_config_id=3; bytes heartbeat=7",
    "FromRadio": """MeshPacket packet=2; MyNodeInfo my_info=3; NodeInfo node_info=4;
        Config config=5; uint config_complete_id=7; ModuleConfig moduleConfig=9; Channel channel=10;
        QueueStatus queueStatus=11; DeviceMetadata metadata=13;
        ClientNotification clientNotification=16""",
    "MeshPacket": """fixed to=2 id=6; uint channel=3 hop_limit=9; bytes decoded=4 public_key=16;
        bool want_ack=10 pki_encrypted=17; -fixed from=1 rx_time=7; -float rx_snr=8;
        -int rx_rssi=12; -bool via_mqtt=14; -bytes encrypted=5;
        -uint hop_start=15 next_hop=18 relay_node transport_mechanism=21""",
    "ServiceEnvelope": "MeshPacket packet=1; text channel_id=2 gateway_id",
    "MyNodeInfo": "uint my_node_num=1 min_app_version=11 nodedb_count=15",
    "NodeInfo": """uint num=1 channel=7 hops_away=9; User user=2; Position position=3; float snr=4;
        fixed last_heard=5; bool is_favorite=10 is_key_manually_verified=12""",
    "QueueStatus": "uint free=2 maxlen mesh_packet_id",
    "ClientNotification": "uint reply_id=1; LogLevel level=3; text message=4",
    "DeviceMetadata": "text firmware_version=1; Role role=7; uint hw_model=9; bool hasPKC=11",
    "Channel": "uint index=1; ChannelSettings settings=2; ChannelRole role=3",
    "Config": """DeviceConfig device=1; LoRaConfig lora=6; SecurityConfig security=8;
        bytes position=2 power network display bluetooth=7 sessionkey=9""",
    "DeviceConfig": "Role role=1; text tzdef=11",
    "SecurityConfig": "bytes public_key=1",
    "ModuleConfig": """bytes mqtt=1 serial external_notification store_forward range_test telemetry
        canned_message audio remote_hardware neighbor_info ambient_lighting detection_sensor
        paxcounter""",
    "AdminMessage": """uint get_channel_request=1 get_config_request=5 get_module_config_request=7;
        bool get_owner_request=3 get_canned_message_module_messages_request=10
            get_device_metadata_request=12 get_ringtone_request=14;
        uint remove_by_nodenum=38 set_favorite_node remove_favorite_node;
        bytes add_contact=66; bool nodedb_reset=100;
        fixed set_time_only=43; -Channel get_channel_response=2; -User get_owner_response=4;
        -Config get_config_response=6; -ModuleConfig get_module_config_response=8;
        -text get_canned_message_module_messages_response=11 get_ringtone_response=15;
        -DeviceMetadata get_device_metadata_response=13""",
}
ENUMS = {name: _numbered(values) for name, values in _ENUMS.items()}
MESSAGES = {name: _fields(text) for name, text in (_ON_AIR | _IN_LINKS | _WITH_CLIENTS).items()}
PORTS = {number: name for name, number in ENUMS["Port"].items()}
OK_TO_MQTT, WANTS_RESPONSE = 0x01, 0x02  # in `Data.bitfield`

# What a `Data` message's payload is, by its port.
TEXT_PORTS = ("text_message", "detection_sensor", "alert", "reply", "range_test")
CONTENTS = {
    "position": "Position",
    "nodeinfo": "User",
    "routing": "Routing",
    "waypoint": "Waypoint",
    "telemetry": "Telemetry",
    "traceroute": "RouteDiscovery",
    "neighborinfo": "NeighborInfo",
}
