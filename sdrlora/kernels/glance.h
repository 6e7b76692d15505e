/* Quick signs of interference. reference.py defines them. A cell of the envelope is LANES samples. */
#pragma once
#include "fft.h"

#define GLANCE_WINDOW 64
#define GLANCE_BINS 24

/* Within each half: the sums of a's neighbouring pairs, and then of b's. */
INLINE Reals pair_sums(Reals a, Reals b) {
    return PICK(a, b, 0, 2, 8, 10, 4, 6, 12, 14) + PICK(a, b, 1, 3, 9, 11, 5, 7, 13, 15);
}

INLINE Reals squares_in(const Complex *cell) {
    Reals low = load_reals(&cell->re), high = load_reals(&cell->re + LANES);
    return low * low + high * high;
}

static void envelope(const Complex *samples, size_t count, float *cells) {
    size_t i = 0;
    for (; i + LANES <= count; i += LANES) {
        Reals x[LANES];
        UNROLLED for (int n = 0; n < LANES; n++) x[n] = squares_in(samples + (i + n) * LANES);
        Reals a = pair_sums(pair_sums(x[0], x[1]), pair_sums(x[2], x[3]));
        Reals b = pair_sums(pair_sums(x[4], x[5]), pair_sums(x[6], x[7]));
        Reals sums = PICK(a, b, 0, 1, 2, 3, 8, 9, 10, 11) + PICK(a, b, 4, 5, 6, 7, 12, 13, 14, 15);
        store_reals(cells + i, sums * (1.f / LANES));
    }
    for (; i < count; i++) cells[i] = total(squares_in(samples + i * LANES)) / LANES;
}

/* Where the two neighbouring runs of `run` cells begin that hold the most. */
static size_t loudest_pair(const float *cells, size_t count, size_t run) {
    size_t where = 0;
    float best = -1, last = 0;
    for (size_t first = 0; first + run <= count; first += run) {
        Reals sums = all(0);
        for (size_t i = first; i < first + run; i += LANES) sums += load_reals(cells + i);
        if (first && last + total(sums) > best) best = last + total(sums), where = first - run;
        last = total(sums);
    }
    return where;
}

static float peak_over_mean(const float *values, size_t count) {
    Reals sums = all(0), peaks = all(0);
    size_t i = 0;
    for (; i + LANES <= count; i += LANES) {
        Reals these = load_reals(values + i);
        sums += these, peaks = choose(these > peaks, these, peaks);
    }
    float sum = total(sums), peak = 0;
    for (int lane = 0; lane < LANES; lane++) peak = peaks[lane] > peak ? peaks[lane] : peak;
    for (; i < count; i++) sum += values[i], peak = values[i] > peak ? values[i] : peak;
    return peak / (sum / count + TINY);
}

static float spectral_peak(
    const Plan *plan, const Complex *samples, const Complex *window, Complex *spectrum, Lanes *work
) {
    size_t n = plan->height * LANES;
    float *powers = (float *)work;
    fft(plan, samples, window, spectrum, spectrum, work);
    for (size_t i = 0; i < n; i += LANES) store_reals(powers + i, power(load(spectrum + i)));
    return peak_over_mean(powers, n);
}

/* The kurtosis of `n` samples' short spectra, and their mean power. `powers` has room for `n`. */
static void spectral_kurtosis(
    const Plan *plan, const Complex *samples, size_t n, const Complex *window, float *powers, Lanes *work,
    float *kurtosis, float *mean
) {
    Reals sums = all(0), squares = all(0);
    size_t count = 0;
    for (size_t first = 0; first < n; first += GLANCE_WINDOW) {
        Complex spectrum[GLANCE_WINDOW];
        fft(plan, samples + first, window, spectrum, samples, work);
        UNROLLED for (int i = 0; i < 2 * GLANCE_BINS; i += LANES, count += LANES) {
            store_reals(powers + count, power(load(spectrum + (i + GLANCE_WINDOW - GLANCE_BINS) % GLANCE_WINDOW)));
            sums += load_reals(powers + count);
        }
    }
    float scale = 1 / ((*mean = total(sums) / count) + TINY);
    for (size_t i = 0; i < count; i += LANES) {
        Reals scaled = load_reals(powers + i) * scale;
        squares += scaled * scaled;
    }
    *kurtosis = total(squares) / count / 2;
}
