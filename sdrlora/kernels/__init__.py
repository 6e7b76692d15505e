"""The few loops in which the receiver spends its time.

reference/ defines each of them in NumPy: start there. Where the package was installed with a C
compiler, native.py does the same work several times faster, on the compiled twins in c/.
crew.py shares the long calls among cores.
SDRLORA_KERNELS may be "numpy", or "avx2" to leave AVX-512 unused.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sdrlora.kernels import reference as _chosen
else:
    try:
        from sdrlora.kernels import native as _chosen
    except ImportError:  # no build can be used
        from sdrlora.kernels import reference as _chosen

COMPILED = _chosen.__name__.endswith("native")
add_errors = _chosen.add_errors
check_blocks = _chosen.check_blocks
compare_rows = _chosen.compare_rows
correlate = _chosen.correlate
crowded_rows = _chosen.crowded_rows
cut_bands = _chosen.cut_bands
envelope = _chosen.envelope
fft = _chosen.fft
find_bursts = _chosen.find_bursts
find_peaks = _chosen.find_peaks
find_plain_sfd = _chosen.find_plain_sfd
find_tones = _chosen.find_tones
fit_peaks = _chosen.fit_peaks
glance = _chosen.glance
group_sightings = _chosen.group_sightings
ifft = _chosen.ifft
measure_errors = _chosen.measure_errors
overlap_add = _chosen.overlap_add
peak_window = _chosen.peak_window
place_chirps = _chosen.place_chirps
power_range = _chosen.power_range
prepare_filter = _chosen.prepare_filter
score_bins = _chosen.score_bins
score_peaks = _chosen.score_peaks
search_blocks = _chosen.search_blocks
search_rows = _chosen.search_rows
short_spectra = _chosen.short_spectra
solve_track = _chosen.solve_track
subtract_chirps = _chosen.subtract_chirps
take_looks = _chosen.take_looks
