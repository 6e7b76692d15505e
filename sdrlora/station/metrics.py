"""A station's health in; Prometheus's text out. No label holds anything off the air."""

from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

CONTENT_TYPE = CONTENT_TYPE_LATEST
# By the part of the health and its label: each field's metric and help. A total is a counter.
_METRICS = {
    ("radios", "radio"): {
        "present": ("radio_up", "Whether the radio delivers samples"),
        "air_time_s": ("air_time_seconds_total", "Length of the frames heard"),
        "noise_floor_dbfs": ("noise_floor_dbfs", "Noise in 125 kHz, over the last minute"),
        "clipping": ("clipping_ratio", "Share of the samples at full scale"),
        "lost_samples": ("lost_samples_total", "Samples lost, also while the radio was away"),
        "load": ("load_ratio", "Time spent on a second of samples; above 1, some are lost"),
        "last_sample_age_s": ("last_sample_age_seconds", "Time since the radio's last samples"),
        "last_frame_age_s": ("last_frame_age_seconds", "Time since the radio's last frame"),
    },
    ("outputs", "output"): {
        "working": ("output_up", "Whether the output takes frames"),
        "queued": ("output_queued_frames", "Frames that wait for the output"),
        "dropped": ("output_dropped_frames_total", "Frames that never reached the output"),
    },
}
_GATEWAY = {
    "ready": ("downlink_ready", "Whether the radio can time a downlink"),
    "timing_error_s": ("downlink_timing_error_seconds", "Lateness of the last downlink heard"),
}


class _Collector(Collector):
    def __init__(self, health: Mapping[str, Any]) -> None:
        self._health = health

    def collect(self) -> Iterator[Metric]:
        health = self._health
        uptime = GaugeMetricFamily("sdrlora_uptime_seconds", "Since the start", labels=["station"])
        uptime.add_metric([health["station"] or ""], health["uptime_s"])
        yield uptime
        frames = CounterMetricFamily("sdrlora_frames", "Frames heard", labels=["radio", "crc"])
        for radio in health["radios"]:
            for crc, count in radio["frames"].items():
                frames.add_metric([radio["name"], crc], count)
        yield frames
        for (part, label), metrics in _METRICS.items():
            for field, (name, help) in metrics.items():
                kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
                family = kind(f"sdrlora_{name}", help, labels=[label])
                for item in health[part]:
                    if item[field] is not None:
                        family.add_metric([item["name"]], item[field])
                yield family
        if gateway := health.get("gateway"):
            yield from _downlinks(gateway)


def _downlinks(gateway: Mapping[str, Any]) -> Iterator[Metric]:
    outcomes = {"sent": gateway["sent"], "missed": gateway["missed"], **gateway["refused"]}
    family = CounterMetricFamily("sdrlora_downlinks", "By what became of them", labels=["outcome"])
    for outcome, count in outcomes.items():
        family.add_metric([outcome.lower()], count)
    yield family
    for field, (name, help) in _GATEWAY.items():
        if gateway[field] is not None:
            yield GaugeMetricFamily(f"sdrlora_{name}", help, gateway[field])


def metrics_text(health: Mapping[str, Any]) -> bytes:
    return generate_latest(_Collector(health))
