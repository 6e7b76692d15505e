/* Cells of time and frequency, and the signs of interference in them. reference/interference.py defines these. */
#pragma once
#include "fft.h"

#define GLANCE_WINDOW 64
#define IN_BAND 0xE7 /* the eighths of its spectrum that count */

/* Within each half: the sums of a's neighbouring pairs, and then of b's. */
INLINE Reals pair_sums(Reals a, Reals b) {
    return PICK(a, b, 0, 2, 8, 10, 4, 6, 12, 14) + PICK(a, b, 1, 3, 9, 11, 5, 7, 13, 15);
}

/* The mean of each of LANES vectors. */
INLINE Reals means_of(const Reals *x) {
    Reals a = pair_sums(pair_sums(x[0], x[1]), pair_sums(x[2], x[3]));
    Reals b = pair_sums(pair_sums(x[4], x[5]), pair_sums(x[6], x[7]));
    return (PICK(a, b, 0, 1, 2, 3, 8, 9, 10, 11) + PICK(a, b, 4, 5, 6, 7, 12, 13, 14, 15)) * (1.f / LANES);
}

INLINE Reals squares_in(const Complex *cell) {
    Reals low = load_reals(&cell->re), high = load_reals(&cell->re + LANES);
    return low * low + high * high;
}

/* In cells of LANES samples. */
static void envelope(const Complex *samples, size_t count, float *cells) {
    size_t i = 0;
    for (; i + LANES <= count; i += LANES) {
        Reals x[LANES];
        UNROLLED for (int n = 0; n < LANES; n++) x[n] = squares_in(samples + (i + n) * LANES);
        store_reals(cells + i, means_of(x));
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
        sums += these, peaks = greater(these, peaks);
    }
    float sum = total(sums), peak = greatest(peaks);
    for (; i < count; i++) sum += values[i], peak = values[i] > peak ? values[i] : peak;
    return peak / (sum / count + TINY);
}

static void power_spectrum(
    const Plan *plan, const Complex *samples, const Complex *window, Complex *spectrum, float *powers, Lanes *work
) {
    fft(plan, samples, window, spectrum, spectrum, work);
    for (size_t i = 0; i < plan->height * LANES; i += LANES) store_reals(powers + i, power(load(spectrum + i)));
}

/* The same with no spectrum kept, and only of the eighths that have a bit in `wanted`, in any order. */
INLINE float *some_powers(const Plan *plan, const Complex *samples, const Complex *window, unsigned wanted, float *powers, Lanes *work) {
    read_in(plan, samples, window, 0, work);
    if (plan->passes) passes_forward(plan, 0, work, 0, plan->height, NOTHING_AHEAD);
    for (size_t k = 0; k < plan->height; k += LANES) {
        Lanes x[8];
        last_pass(plan, k, x, work);
        UNROLLED for (int q = 0; q < 8; q++)
            if (wanted >> q & 1) store_reals(powers, power(x[q])), powers += LANES;
    }
    return powers;
}

/* The kurtosis of `n` samples' short spectra, and their mean power. `powers` has room for `n`. */
static void spectral_kurtosis(
    const Plan *plan, const Complex *samples, size_t n, const Complex *window, float *powers, Lanes *work,
    float *kurtosis, float *mean
) {
    Reals sums = all(0), squares = all(0);
    float *end = powers;
    for (size_t first = 0; first < n; first += GLANCE_WINDOW) end = some_powers(plan, samples + first, window, IN_BAND, end, work);
    size_t count = end - powers;
    for (size_t i = 0; i < count; i += LANES) sums += load_reals(powers + i);
    float scale = 1 / ((*mean = total(sums) / count) + TINY);
    for (size_t i = 0; i < count; i += LANES) {
        Reals scaled = load_reals(powers + i) * scale;
        squares += scaled * scaled;
    }
    *kurtosis = total(squares) / count / 2;
}

/* The envelope in cells of `size` samples, a multiple of 4 LANES. */
static void coarse_envelope(const Complex *samples, size_t count, size_t size, float *cells) {
    for (size_t cell = 0; cell < count; cell++, samples += size) {
        Reals sums[8] = {0};
        for (size_t i = 0; i < size; i += 4 * LANES)
            UNROLLED for (int n = 0; n < 8; n++) {
                if (n % 2) __builtin_prefetch(samples + i + n * LANES / 2 + 512, 0, 2);
                Reals parts = load_reals(&samples[i].re + n * LANES);
                sums[n] += parts * parts;
            }
        cells[cell] = total(sums[0] + sums[1] + (sums[2] + sums[3]) + (sums[4] + sums[5] + (sums[6] + sums[7]))) / size;
    }
}

/* Adds a row, which begins at `first`, to the `count` samples of `out`. Its last `hop` are new. */
static void add_row(const Complex *row, const Complex *window, size_t size, size_t hop, ptrdiff_t first, Complex *out, size_t count) {
    for (size_t i = first < 0 ? -first : 0; i < size && first + i < count; i += LANES) {
        Lanes these = mul(load(row + i), load(window + i));
        store(out + first + i, i < size - hop ? add(these, load(out + first + i)) : these);
    }
}
