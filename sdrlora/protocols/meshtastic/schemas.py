"""Meshtastic's messages. Fields keep Meshtastic's names, so that its documentation applies."""

from sdrlora.protocols.meshtastic.protobuf import (
    BOOL,
    BYTES,
    DEGREES,
    FIXED,
    FIXED_NODE,
    FLOAT,
    HEX,
    INT,
    NODE,
    QUARTER_DB,
    TEXT,
    UINT,
    Schema,
    Type,
    enum,
    nested,
    repeated,
)


def _run(first: int, kind: Type, names: str) -> dict[int, tuple[str, Type]]:
    """Fields of one type with consecutive numbers."""
    return {number: (name, kind) for number, name in enumerate(names.split(), first)}


PORTS = {
    1: "text_message",
    2: "remote_hardware",
    3: "position",
    4: "nodeinfo",
    5: "routing",
    6: "admin",
    7: "text_message_compressed",
    8: "waypoint",
    9: "audio",
    10: "detection_sensor",
    11: "alert",
    12: "key_verification",
    13: "remote_shell",
    32: "reply",
    33: "ip_tunnel",
    34: "paxcounter",
    35: "store_forward_plusplus",
    36: "node_status",
    64: "serial",
    65: "store_forward",
    66: "range_test",
    67: "telemetry",
    70: "traceroute",
    71: "neighborinfo",
    72: "atak_plugin",
    73: "map_report",
    76: "reticulum_tunnel",
    77: "cayenne",
    256: "private",
    257: "atak_forwarder",
}
DATA: Schema = {
    1: ("portnum", UINT),
    2: ("payload", BYTES),
    3: ("want_response", BOOL),
    **_run(4, FIXED_NODE, "dest source"),
    **_run(6, FIXED, "request_id reply_id emoji"),
    9: ("bitfield", UINT),
    10: ("xeddsa_signature", BYTES),
}
OK_TO_MQTT, WANTS_RESPONSE = 0x01, 0x02  # in `bitfield`
POSITION: Schema = {
    **_run(1, DEGREES, "latitude longitude"),
    3: ("altitude", INT),
    4: ("time", FIXED),
    7: ("timestamp", FIXED),
    **_run(11, UINT, "PDOP HDOP VDOP gps_accuracy ground_speed ground_track"),
    **_run(17, UINT, "fix_quality fix_type sats_in_view"),
    23: ("precision_bits", UINT),
}
_ROLES = (
    "CLIENT CLIENT_MUTE ROUTER ROUTER_CLIENT REPEATER TRACKER SENSOR TAK CLIENT_HIDDEN "
    "LOST_AND_FOUND TAK_TRACKER ROUTER_LATE CLIENT_BASE"
)
USER: Schema = {
    **_run(1, TEXT, "id long_name short_name"),
    5: ("hw_model", UINT),
    6: ("is_licensed", BOOL),
    7: ("role", enum({0: _ROLES})),
    8: ("public_key_hex", HEX),
}
WAYPOINT: Schema = {
    1: ("id", UINT),
    **_run(2, DEGREES, "latitude longitude"),
    4: ("expire", UINT),
    **_run(6, TEXT, "name description"),
}
ROUTE_DISCOVERY: Schema = {
    1: ("route", repeated(FIXED_NODE)),
    2: ("snr_towards", repeated(QUARTER_DB)),
    3: ("route_back", repeated(FIXED_NODE)),
    4: ("snr_back", repeated(QUARTER_DB)),
}
_ERRORS = {
    0: "NONE NO_ROUTE GOT_NAK TIMEOUT NO_INTERFACE MAX_RETRANSMIT NO_CHANNEL TOO_LARGE NO_RESPONSE "
    "DUTY_CYCLE_LIMIT",
    32: "BAD_REQUEST NOT_AUTHORIZED PKI_FAILED PKI_UNKNOWN_PUBKEY ADMIN_BAD_SESSION_KEY "
    "ADMIN_PUBLIC_KEY_UNAUTHORIZED RATE_LIMIT_EXCEEDED PKI_SEND_FAIL_PUBLIC_KEY",
}
ROUTING: Schema = {
    **_run(1, nested(ROUTE_DISCOVERY), "route_request route_reply"),
    3: ("error_reason", enum(_ERRORS)),
}
NEIGHBOR_INFO: Schema = {
    **_run(1, NODE, "node_id last_sent_by_id"),
    3: ("node_broadcast_interval_secs", UINT),
    4: ("neighbors", repeated(nested({1: ("node_id", NODE), 2: ("snr", FLOAT)}))),
}
_DEVICE: Schema = {
    1: ("battery_level", UINT),
    **_run(2, FLOAT, "voltage channel_utilization air_util_tx"),
    5: ("uptime_seconds", UINT),
}
_ENVIRONMENT: Schema = {
    **_run(1, FLOAT, "temperature relative_humidity barometric_pressure gas_resistance"),
    **_run(5, FLOAT, "voltage current"),
    7: ("iaq", UINT),
    **_run(8, FLOAT, "distance lux white_lux ir_lux uv_lux"),
    13: ("wind_direction", UINT),
    **_run(14, FLOAT, "wind_speed weight wind_gust wind_lull radiation rainfall_1h rainfall_24h"),
    21: ("soil_moisture", UINT),
    22: ("soil_temperature", FLOAT),
}
_AIR_QUALITY: Schema = {
    **_run(1, UINT, "pm10_standard pm25_standard pm100_standard"),
    **_run(4, UINT, "pm10_environmental pm25_environmental pm100_environmental"),
    **_run(7, UINT, "particles_03um particles_05um particles_10um particles_25um"),
    **_run(11, UINT, "particles_50um particles_100um co2"),
}
_POWER = _run(1, FLOAT, " ".join(f"ch{n}_voltage ch{n}_current" for n in range(1, 9)))
_LOCAL_STATS: Schema = {
    1: ("uptime_seconds", UINT),
    **_run(2, FLOAT, "channel_utilization air_util_tx"),
    **_run(4, UINT, "num_packets_tx num_packets_rx num_packets_rx_bad num_online_nodes"),
    **_run(8, UINT, "num_total_nodes num_rx_dupe num_tx_relay num_tx_relay_canceled"),
    15: ("noise_floor", INT),
}
_HEALTH: Schema = {**_run(1, UINT, "heart_bpm spO2"), 3: ("temperature", FLOAT)}
_HOST = _run(
    1,
    UINT,
    "uptime_seconds freemem_bytes diskfree1_bytes diskfree2_bytes diskfree3_bytes "
    "load1 load5 load15",
)
TELEMETRY: Schema = {
    1: ("time", FIXED),
    2: ("device_metrics", nested(_DEVICE)),
    3: ("environment_metrics", nested(_ENVIRONMENT)),
    4: ("air_quality_metrics", nested(_AIR_QUALITY)),
    5: ("power_metrics", nested(_POWER)),
    6: ("local_stats", nested(_LOCAL_STATS)),
    7: ("health_metrics", nested(_HEALTH)),
    8: ("host_metrics", nested(_HOST)),
}

# What a `Data` message's payload is, by its port.
TEXT_PORTS = ("text_message", "detection_sensor", "alert", "reply", "range_test")
CONTENTS = {
    "position": POSITION,
    "nodeinfo": USER,
    "routing": ROUTING,
    "waypoint": WAYPOINT,
    "telemetry": TELEMETRY,
    "traceroute": ROUTE_DISCOVERY,
    "neighborinfo": NEIGHBOR_INFO,
}

# What the apps share as links. The modems have the names that unnamed channels take from them.
MODEM_NAMES = (
    "LongFast LongSlow VLongSlow MediumSlow MediumFast ShortSlow ShortFast LongMod ShortTurbo "
    "LongTurbo LiteFast LiteSlow NarrowFast NarrowSlow TinyFast TinySlow MediumTurbo"
)
CHANNEL_SET: Schema = {
    1: ("settings", repeated(nested({2: ("psk", BYTES), 3: ("name", TEXT)}))),
    2: (
        "lora_config",
        nested({1: ("use_preset", BOOL), 2: ("modem_preset", enum({0: MODEM_NAMES}))}),
    ),
}
SHARED_CONTACT: Schema = {2: ("user", nested(USER))}
