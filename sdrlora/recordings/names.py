"""What names say: the settings in a file's name, and which files belong together.

gqrx      gqrx_20240131_120000_868100000_2000000_fc.raw    UTC, centre, rate; cf32
SDR#      SDRSharp_20240131_120000Z_868100000Hz_IQ.wav     UTC, centre (once in kHz)
SDR++     baseband_868100000Hz_12-00-00_31-01-2024.wav     centre; local time or UTC, unmarked
rtl_433   g001_868.1M_1000k.cu8                            centre (M or Hz), rate (k or sps)
"""

import os
import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path, PurePath

from sdrlora.phy import bandwidths
from sdrlora.recordings.layout import StreamInfo, from_unix_time
from sdrlora.recordings.sample_types import CF32, SampleType, sample_type
from sdrlora.units import parse_hz

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
HEADER = ".hdr"  # GNU Radio's, after the whole name of the samples
PACKED = (".gz", ".xz", ".bz2", ".zst", ".gzip", ".zstd")

_GQRX = re.compile(r"gqrx_(\d{8}_\d{6})_(\d{1,12})_(\d{1,12})_fc", re.ASCII)
_UTC_STAMP = re.compile(r"(?<!\d)(\d{8}_\d{6})z_\d+k?hz_(?:iq|rf)", re.ASCII)
_QUANTITY = re.compile(
    r"(?<![a-z\d])(?<!\d[.,])(?<!bw[-_ =])"  # a word of its own, and no bandwidth
    r"(\d{1,12}(?:[.,p]\d+)?)([kmg]?hz|[kmg]?sps|m|k)(?![a-z\d])",
    re.ASCII,
)
# Dash-separated names can have an underscore for the decimal point: -868_1MHz-2_4MSps.
_UNDERSCORE_POINT = re.compile(r"(-\d{1,3})_(\d{1,3}[kmg](?:hz|sps))(?=[-.]|$)", re.ASCII)
_TYPE_WORD = re.compile(r"(?<![a-z\d])(c[fsiu]\d\d?|[fs]c\d\d?)(?![a-z\d])")

# People also put a bandwidth in a name, or a rate as 2M. These tell such numbers apart.
_LOWEST_CENTER = 25e6  # no LoRa chip tunes this low, and few radios sample this fast
# What variables and titles call the settings, in lower case and with letters only.
_SETTING_NAMES = {
    "rate": "fs samplerate samprate samplingrate samplingfrequency samplefrequency srate rate",
    "center": "fc centerfrequency centrefrequency centerfreq center centre inputcenter",
    "interval": "xdelta sampleinterval sampleperiod xincrement",
}


def type_in_name(name: str) -> SampleType | None:
    """By the extension, or by a word as in capture_cs16.bin. A bare .raw is gqrx's."""
    path = PurePath(name.lower())
    word = _TYPE_WORD.search(path.stem)
    kind = sample_type(path.suffix[1:]) or (sample_type(word[1]) if word else None)
    return kind or (CF32 if path.suffix == ".raw" or _GQRX.search(path.name) else None)


def info_in_name(name: str) -> StreamInfo:
    """An ambiguous name gives nothing, so that the user is asked."""
    name = name.lower()
    if gqrx := _GQRX.search(name):
        return StreamInfo(float(gqrx[3]), float(gqrx[2]), _utc(gqrx[1]))
    found = [
        (parse_hz(re.sub("[,p]", ".", number) + unit), unit)
        for number, unit in _QUANTITY.findall(_UNDERSCORE_POINT.sub(r"\1.\2", name))
    ]
    centers = {hz for hz, unit in found if unit.endswith(("m", "hz")) and hz >= _LOWEST_CENTER}
    rates = {hz for hz, unit in found if unit.endswith("sps")} or {
        hz for hz, unit in found if unit == "k" and (centers or hz not in bandwidths.USUAL)
    }
    stamp = _UTC_STAMP.search(name)
    return StreamInfo(_only(rates), _only(centers), _utc(stamp[1]) if stamp else None)


def setting_named(label: str) -> str | None:
    """Which of "rate", "center" and "interval" a variable or a line of a title gives."""
    word = "".join(filter(str.isalnum, label.lower())).removesuffix("hz")
    return next((key for key, words in _SETTING_NAMES.items() if word in words.split()), None)


def _only(values: set[float]) -> float | None:
    return values.pop() if len(values) == 1 else None


def _utc(stamp: str) -> datetime | None:
    try:
        moment = datetime.fromisoformat(stamp).replace(tzinfo=UTC)
    except ValueError:
        return None
    return from_unix_time(moment.timestamp())


def base_of(path: Path) -> Path:
    """The name that the halves of a pair share."""
    return path.with_suffix("") if path.suffix.lower() in (META, DATA) else path


def with_ending(base: Path, ending: str) -> Path:
    """`base` and `ending`, in whatever letter case such a file exists; else as given."""
    path = Path(f"{base}{ending}")
    for usual in (path, Path(f"{base}{ending.upper()}")):
        if os.path.lexists(usual):
            return usual
    with suppress(OSError):
        for other in path.parent.iterdir():
            if other.name.startswith(base.name) and other.name[len(base.name) :].lower() == ending:
                return other
    return path


def files_in(folder: Path) -> list[Path]:
    """By name, less hidden ones and those in its own folders."""
    return sorted(f for f in folder.iterdir() if f.is_file() and not f.name.startswith("."))


def sidecar_names(data: Path) -> list[Path]:
    """Where metadata for a file like x.cfile may be: x.sigmf-meta, or x.cfile.sigmf-meta."""
    return [data.with_suffix(META), Path(f"{data}{META}")]


def pair_metadata(path: Path) -> Path | None:
    """The metadata, given either half of a SigMF pair."""
    if (suffix := path.suffix.lower()) not in (META, DATA):
        return None
    meta = path if suffix == META else with_ending(base_of(path), META)
    return meta if meta.is_file() else None


def sigmf_with_base(path: Path) -> Path | None:
    base = path.with_suffix("") if path.suffix == ".sigmf-" else path  # as Tab completes it
    found = (with_ending(base, ending) for ending in (META, *ARCHIVES) if path.name)
    return next(filter(Path.is_file, found), None)
