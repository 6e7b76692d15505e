from sdrlora.arrays import Flags, Floats, Ints, Samples
from sdrlora.kernels.shared import (
    Bands,
    Correlation,
    Filter,
    FitGrid,
    Look,
    PlainRule,
    Rows,
    SightingRule,
)

def fingerprint() -> int: ...
def plan(size: int, /) -> object | None: ...
def fft(plan: object, rows: Samples, out: Samples, inverse: bool, /) -> None: ...
def fft_across(rows: Samples, roots: Samples, out: Samples, inverse: bool, /) -> bool: ...
def pick_bands(
    plan: object,
    back: object,
    samples: Samples,
    origin: int,
    first: float,
    block: int,
    bands: Bands,
    spike: complex,
    out: Samples | list[Samples],
    /,
) -> complex: ...
def power_range(samples: Samples, size: int) -> tuple[float, float, float]: ...
def envelope(samples: Samples, size: int, cells: Floats, /) -> None: ...
def short_spectra(
    plan: object, rows: Samples, window: Samples, spectra: Samples, powers: Floats, /
) -> None: ...
def overlap_add(
    plan: object, spectra: Samples, window: Samples, hop: int, out: Samples, /
) -> None: ...
def find_bursts(
    cells: Floats, longest: int, peak: float, levels: Floats, places: Ints, /
) -> int: ...
def find_peaks(
    powers: Floats, rule: tuple[float, float, float, float], rests: Floats, places: Ints, /
) -> int: ...
def glance(
    long_plan: object, short_plan: object, samples: Samples, long: Samples, short: Samples, /
) -> tuple[float, float, float, float]: ...
def score_bins(
    bins: Samples, noise: Floats, level: float, prior: Samples | None, scores: Floats, /
) -> None: ...
def search_rows(
    ring: Rows, row: int, count: int, thresholds: tuple[float, float, float, float], /
) -> bytes: ...
def find_tones(
    plan: object,
    samples: Samples,
    first: float,
    period: float,
    dechirp: Samples,
    ring: Rows,
    row: int,
    count: int,
    thresholds: tuple[float, float, float, float],
    /,
) -> bytes: ...
def prepare_filter(response: Samples) -> Filter: ...
def take_looks(
    looks: list[Look], thresholds: tuple[float, float, float, float], /
) -> list[bytes]: ...
def check_blocks(checks: Ints, symbols: Ints, peaks: Floats, least: float) -> list[bool]: ...
def search_blocks(
    by_word: Floats, size: int, sets: Ints, tried: int, words: Ints, sums: Floats, /
) -> None: ...
def correlate(
    wide: object,
    narrow: object,
    samples: Samples,
    origin: int,
    placed: Floats,
    down: Flags,
    filters: Samples,
    phases: Samples,
    out: Correlation,
    /,
) -> None: ...
def subtract_chirps(
    samples: Samples, edges: Floats, symbols: Floats, cfos: Floats, down: Flags, n_chips: int
) -> None: ...
def crowded_rows(powers: Floats, noise: Floats, level: float, crowded: Flags, /) -> None: ...
def compare_rows(bins: Samples) -> tuple[float, list[float]]: ...
def find_plain_sfd(
    chirps: Correlation, rule: PlainRule
) -> tuple[int, tuple[int, int], int] | None: ...
def fit_peaks(
    patch: Samples, grid: FitGrid, gain: float, most: float, weight: float
) -> tuple[int, int, int, float]: ...
def score_peaks(
    bins: Samples, symbols: Ints, floors: Floats, share: float, least: float, level: float, /
) -> list[float]: ...
def group_sightings(
    places: Ints, scores: Floats, length: int, rule: SightingRule
) -> list[tuple[int, float, int, int]]: ...
def peak_window(ring: Rows, place: int, lead_place: int, patch: Samples, /) -> list[float]: ...
def place_chirps(terms: Floats, factors: tuple[float, ...], placed: Floats, /) -> None: ...
def measure_errors(
    bins: Samples,
    noise: Floats,
    level: float,
    symbols: Ints,
    trust: Floats,
    down: Flags,
    data: Flags,
    phases: Samples,
    errors: Floats,
    /,
) -> None: ...
def solve_track(equations: Floats, state: Floats, knots: Floats, time: float, /) -> float: ...
def add_errors(
    equations: Floats, state: Floats, knots: Floats, times: Floats, errors: Floats
) -> None: ...
