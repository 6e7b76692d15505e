"""What a station's health and a node's packets say, as Home Assistant's entities."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from sdrlora.frame import Frame
from sdrlora.outputs.feeds.target import heard_at
from sdrlora.outputs.senders import Sender, sender_of
from sdrlora.text import printable

_MAX_STATE_CHARACTERS = 255  # Home Assistant's
_METRES_PER_UNIT = 111_195e-7  # Meshtastic counts in 1e-7 degrees
_NOW, _TOTAL = "measurement", "total_increasing"


class Reading(NamedTuple):
    platform: str
    key: str
    description: dict[str, Any]  # in discovery's terms
    state: str


class _Sensor(NamedTuple):
    name: str
    unit_of_measurement: str | None = None
    device_class: str | None = None
    state_class: str | None = _NOW

    def reading(self, key: str, value: object, part: str = "") -> Reading:
        """`part` is the radio or output that it belongs to. None is shown as unknown."""
        description = {name: given for name, given in self._asdict().items() if given}
        description["name"] = f"{part} {self.name}".strip()
        state = str(round(value, 3) if isinstance(value, float) else value)
        key = key.replace("_", "-")
        return Reading("sensor", f"{part}-{key}" if part else key, description, state)


# By their names in a sender's facts, and in Meshtastic's telemetry.
_FACTS = {
    "battery_percent": _Sensor("Battery", "%", "battery"),
    "voltage": _Sensor("Voltage", "V", "voltage"),
    "altitude_m": _Sensor("Altitude", "m", "distance"),
}
_TELEMETRY = {
    "device_metrics": {
        "channel_utilization": _Sensor("Channel utilisation", "%"),
        "air_util_tx": _Sensor("Air time", "%"),
        "uptime_seconds": _Sensor("Uptime", "s", "duration"),
    },
    "environment_metrics": {
        "temperature": _Sensor("Temperature", "°C", "temperature"),
        "relative_humidity": _Sensor("Humidity", "%", "humidity"),
        "barometric_pressure": _Sensor("Pressure", "hPa", "atmospheric_pressure"),
        "iaq": _Sensor("Air quality", None, "aqi"),
        "lux": _Sensor("Illuminance", "lx", "illuminance"),
        "distance": _Sensor("Distance", "mm", "distance"),
        "weight": _Sensor("Weight", "kg", "weight"),
        "wind_speed": _Sensor("Wind speed", "m/s", "wind_speed"),
        "wind_gust": _Sensor("Wind gust", "m/s", "wind_speed"),
        "wind_direction": _Sensor("Wind direction", "°", "wind_direction", "measurement_angle"),
        "rainfall_1h": _Sensor("Rain in an hour", "mm", "precipitation"),
        "rainfall_24h": _Sensor("Rain in a day", "mm", "precipitation"),
        "soil_moisture": _Sensor("Soil moisture", "%", "moisture"),
        "soil_temperature": _Sensor("Soil temperature", "°C", "temperature"),
    },
    "air_quality_metrics": {
        "pm10_standard": _Sensor("PM1", "μg/m³", "pm1"),
        "pm25_standard": _Sensor("PM2.5", "μg/m³", "pm25"),
        "pm100_standard": _Sensor("PM10", "μg/m³", "pm10"),
        "co2": _Sensor("CO2", "ppm", "carbon_dioxide"),
    },
    "power_metrics": {
        f"ch{number}_{quantity}": _Sensor(f"Channel {number} {quantity}", unit, quantity)
        for number in range(1, 9)
        for quantity, unit in (("voltage", "V"), ("current", "mA"))
    },
}
_WEATHER = _TELEMETRY["environment_metrics"]
# By their types in MeshCore's telemetry, which is Cayenne LPP.
_CAYENNE = {
    "voltage": _FACTS["voltage"],
    "altitude": _FACTS["altitude_m"],
    "temperature": _WEATHER["temperature"],
    "humidity": _WEATHER["relative_humidity"],
    "pressure": _WEATHER["barometric_pressure"],
    "luminosity": _WEATHER["lux"],
    "current": _Sensor("Current", "A", "current"),
    "power": _Sensor("Power", "W", "power"),
    "energy": _Sensor("Energy", "kWh", "energy", _TOTAL),
    "frequency": _Sensor("Frequency", "Hz", "frequency"),
    "distance": _Sensor("Distance", "m", "distance"),
    "direction": _Sensor("Direction", "°", None, "measurement_angle"),
    "concentration": _Sensor("Concentration", "ppm"),
    "percentage": _Sensor("Percentage", "%"),
    "analog_input": _Sensor("Analogue input"),
    "digital_input": _Sensor("Digital input"),
    "presence": _Sensor("Presence"),
    "switch": _Sensor("Switch"),
    "generic": _Sensor("Value"),
}
_OWN_CHANNEL = 1  # in that, the node's own battery and position; its sensors follow
# By their names in the station's health, with a factor for each.
_RADIO = {
    "noise_floor_dbfs": (_Sensor("noise floor", "dBFS"), 1),
    "clipping": (_Sensor("clipping", "%"), 100),
    "load": (_Sensor("load", "%"), 100),
    "lost_samples": (_Sensor("lost samples", state_class=_TOTAL), 1),
    "last_frame_age_s": (_Sensor("time since a frame", "s", "duration"), 1),
    "air_time_s": (_Sensor("air time heard", "s", "duration", _TOTAL), 1),
}
_FRAMES = {"ok": "good frames", "bad": "damaged frames", "none": "frames with no CRC"}


def station_readings(health: Mapping[str, Any]) -> Iterator[Reading]:
    yield _Sensor("Uptime", "s", "duration").reading("uptime", round(health["uptime_s"]))
    for radio in health["radios"]:
        name = radio["name"]
        yield _binary(name, "connected", "connectivity", radio["present"])
        for key, (sensor, factor) in _RADIO.items():
            yield sensor.reading(key, radio[key] and radio[key] * factor, name)
        for crc, label in _FRAMES.items():
            yield _Sensor(label, state_class=_TOTAL).reading(crc, radio["frames"][crc], name)
    for output in health["outputs"]:
        name = output["name"]
        yield _binary(name, "problem", "problem", not output["working"])
        yield _Sensor("dropped", state_class=_TOTAL).reading("dropped", output["dropped"], name)


def _binary(part: str, name: str, device_class: str, on: bool) -> Reading:
    description = {"name": f"{part} {name}", "device_class": device_class}
    return Reading("binary_sensor", f"{part}-{name}", description, "ON" if on else "OFF")


def node_of(frame: Frame) -> Sender | None:
    """A MeshCore node's telemetry names it by the first 8 digits of its key."""
    fields = frame.message.fields if frame.message else {}
    if not ("from_key" in fields and "telemetry" in fields):
        return sender_of(frame)
    facts = {}
    for item in fields["telemetry"]:
        if item["type"] == "position":
            latitude, longitude, _ = item["value"]
            if (latitude or longitude) and abs(latitude) <= 90 and abs(longitude) <= 180:
                facts = {"latitude": latitude, "longitude": longitude}
    direct = fields["route"].endswith("flood") and not fields["path"]
    return Sender("meshcore", fields["from_key"], direct, facts)


def node_readings(frame: Frame, sender: Sender) -> Iterator[Reading]:
    assert frame.message
    fields, facts = frame.message.fields, sender.facts
    heard = heard_at(frame).isoformat(timespec="seconds")
    yield _Sensor("Last heard", None, "timestamp", None).reading("last_heard", heard)
    if sender.direct:  # a relayed copy has the relay's
        yield _Sensor("SNR", "dB", "signal_strength").reading("snr", round(frame.snr_db, 1))
    if facts.get("name") and sender.network in ("meshtastic", "meshcore"):
        name = printable(facts["name"])[:_MAX_STATE_CHARACTERS]
        yield _Sensor("Name", state_class=None).reading("name", name)
    tables = [(_FACTS, facts)]
    if sender.network == "meshcore":
        yield from _cayenne_readings(fields.get("telemetry", ()))
    else:
        groups = fields.get("telemetry", {}).items()
        tables += [(_TELEMETRY.get(group, {}), values) for group, values in groups]
    for sensors, values in tables:
        for key, sensor in sensors.items():
            if values.get(key) is not None:
                yield sensor.reading(key, values[key])
    if "latitude" in facts:
        place = {name: facts[name] for name in ("latitude", "longitude")}
        place["gps_accuracy"] = _blur_m(facts.get("precision_bits"))
        yield Reading("device_tracker", "position", {"name": "Position"}, json.dumps(place))
    if sender.network == "lorawan" and fields.get("fport") and "plaintext_hex" in fields:
        payload = fields["plaintext_hex"]
        fitting = payload if len(payload) <= _MAX_STATE_CHARACTERS else None
        sensor = _Sensor(f"Port {fields['fport']} payload", state_class=None)
        yield sensor.reading(f"port_{fields['fport']}", fitting)


def _cayenne_readings(telemetry: Iterable[Mapping[str, Any]]) -> Iterator[Reading]:
    """A channel may have several values of one type, and the later ones are numbered."""
    seen: Counter[str] = Counter()
    for item in telemetry:
        if sensor := _CAYENNE.get(item["type"]):
            seen[key := f"ch{item['channel']}_{item['type']}"] += 1
            name = sensor.name
            if item["channel"] != _OWN_CHANNEL:
                name = f"Channel {item['channel']} {name.lower()}"
            if (number := seen[key]) > 1:
                key, name = f"{key}_{number}", f"{name} {number}"
            yield sensor._replace(name=name).reading(key, item["value"])


def _blur_m(precision_bits: int | None) -> int:
    """A Meshtastic node may give only the middle of a cell. This is half of the cell's side."""
    return round(2.0 ** (31 - (precision_bits or 32)) * _METRES_PER_UNIT)
