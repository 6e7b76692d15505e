"""A message's fields as a line of text."""

from itertools import groupby

from sdrlora.protocols.message import Fields, joined, payload_text, place_text

_NAMED = ("dev_eui", "join_eui", "dev_nonce", "rejoin_type", "rj_count", "fcnt", "fport")
_MIC_LABELS = {"ok": "mic ok", "bad": "MIC BAD"}


def summary(fields: Fields, payload: bytes) -> str:
    if fields["type"] == "beacon":
        return joined("beacon", f"GPS time {fields['gps_time_s']} s", place_text(fields))
    named = _NAMED[1:] if "fcnt" in fields else _NAMED  # data goes by its address
    return joined(
        fields["type"],
        fields.get("dev_addr"),
        "name" in fields and f"[{fields['name']}]",
        *(f"{name}={fields[name]}" for name in named if fields.get(name) is not None),
        fields.get("ack") and "ack",
        "half mic ok" if "mic_partial" in fields else _MIC_LABELS.get(fields.get("mic", "")),
        "answers" in fields and _timing(fields),
        "cf_list" in fields and _cf_list(fields["cf_list"]),
        *map(_command, fields.get("mac_commands", ())),
        _content(fields, payload),
    )


def _content(fields: Fields, payload: bytes) -> str:
    if "plaintext_hex" not in fields:
        return "" if fields.get("mic") == "ok" else f" {payload.hex()}"
    if fields["fport"] == 0:
        return ""  # MAC commands
    content = payload_text(bytes.fromhex(fields["plaintext_hex"]))
    # With no MIC checked, a wrong key or counter gives garbage, unnoticed.
    return f"unchecked {content}" if fields["mic"] == "unchecked" else content


def _timing(fields: Fields) -> str:
    window = fields["window"] or f"{fields['delay_s']:.0f} s"
    uplink = f"fcnt {fields['answers_fcnt']}" if "answers_fcnt" in fields else "the request"
    about, digits = ("", 3) if fields["timed_by"] == "samples" else ("about ", 0)
    ms = round(1e3 * fields["late_s"], digits)
    error = f"{abs(ms):.{digits}f} ms {'early' if ms < 0 else 'late'}" if ms else "on time"
    return f"({window} after {uplink}, {about}{error})"


def _command(command: Fields) -> str:
    hidden = ("name", "cid") if "rest_hex" not in command else ("name",)
    shown = [_field(name, value) for name, value in command.items() if name not in hidden]
    return f"{command['name']}({' '.join(shown)})" if shown else str(command["name"])


def _field(name: str, value: object) -> str:
    if isinstance(value, bool):
        return f"{name}={'yes' if value else 'no'}"
    if name == "frequency_hz" and isinstance(value, int):
        return f"frequency={_megahertz(value)}"
    return f"{name}={value:#04x}" if name == "cid" else f"{name}={value}"


def _cf_list(cf_list: Fields) -> str:
    if "channels" in cf_list:
        return f"CFList(channels {_ranges(cf_list['channels']) or 'none'})"
    if "frequencies_hz" in cf_list:
        return f"CFList({' '.join(_megahertz(hz) for hz in cf_list['frequencies_hz'] if hz)})"
    return f"CFList(type {cf_list['type']})"


def _megahertz(hz: int) -> str:
    return f"{hz / 1e6:.10g}M"


def _ranges(numbers: list[int]) -> str:
    """Like 8-15,65."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0]))
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
