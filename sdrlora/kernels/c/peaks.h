/* What the peaks in a few rows say. reference.py defines these. They are short work, compiled
 * because every frame needs them, and NumPy would spend longer on its calls than on the sums. */
#pragma once
#include "lanes.h"

#define RIVAL 0.2f

/* The first place of the greatest of `n` powers, a multiple of LANES. */
static size_t strongest(const float *powers, size_t n) {
    Reals best = all(-1), where = all(0);
    for (size_t i = 0; i < n; i += LANES) {
        Reals these = load_reals(powers + i);
        where = choose(less(best, these), COUNT + (float)i, where);
        best = greater(these, best);
    }
    int first = 0;
    for (int lane = 1; lane < LANES; lane++)
        if (best[lane] > best[first] || (best[lane] == best[first] && where[lane] < where[first])) first = lane;
    return where[first];
}

static int is_crowded(const float *powers, size_t n, float noise, float level) {
    float least = noise * (logf(n) + 5), own = sqrtf(level) + 3 * sqrtf(noise);
    Reals sums = all(0);
    for (size_t i = 0; i < n; i += LANES)
        sums += choose(less(all(least), load_reals(powers + i)), load_reals(powers + i), all(0));
    if (!(total(sums) > own * own)) return 0;
    float others = 0;
    for (size_t i = 3, top = strongest(powers, n); i < n - 2; i++) {
        float each = powers[top + i < n ? top + i : top + i - n];
        others += each > least ? each : 0;
    }
    return others > RIVAL * level;
}

INLINE Complex times(Complex a, Complex b) { return (Complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
INLINE Complex conjugated(Complex a) { return (Complex){a.re, -a.im}; }
INLINE float power_of(Complex x) { return x.re * x.re + x.im * x.im; }

typedef struct { double like_sto, like_cfo, likeness, power; } Leak;

/* One chirp of `measure_leaks`. */
static Leak leak_of(const Complex *bins, size_t n, size_t symbol, int down, const Complex *phases, float level) {
    Leak leak = {0};
    double scale = 1 / fmax(power_of(bins[symbol]), level);
    for (int apart = -3; apart <= 3; apart++) {
        if (!apart) continue;
        size_t place = (symbol + n + apart) % n;
        Complex turn = times(phases[symbol], conjugated(phases[place]));
        Complex over_peak = times(bins[place], conjugated(bins[symbol]));
        double sto = 1.0 / apart, cfo = down ? sto : -sto; /* the patterns' alternating signs cancel */
        leak.like_sto += times(over_peak, turn).re * scale * sto;
        leak.like_cfo += over_peak.re * scale * cfo;
        leak.likeness += turn.re * cfo * sto;
        leak.power += power_of(bins[place]);
    }
    return leak;
}

static float change_between(const Complex *earlier, const Complex *later, size_t n) {
    double re = (double)later->re * earlier->re + (double)later->im * earlier->im;
    double im = (double)later->im * earlier->re - (double)later->re * earlier->im;
    double size = sqrt(re * re + im * im) + TINY;
    Complex step = {re / size, im / size};
    Reals sums = all(0);
    for (size_t i = 0; i < n; i += LANES) sums += power(sub(load(later + i), turn(load(earlier + i), &step)));
    return total(sums);
}

/* `count` weighted sums of `n` values. Value i's weights are row i of `weights`. */
static void weighted_sums(const Complex *values, size_t n, const Complex *weights, size_t count, Complex *out) {
    size_t j = 0;
    for (; j + LANES <= count; j += LANES) {
        Lanes sum = zeros();
        for (size_t i = 0; i < n; i++) sum = add(sum, turn(load(weights + i * count + j), values + i));
        store(out + j, sum);
    }
    for (; j < count; j++) {
        out[j] = (Complex){0, 0};
        for (size_t i = 0; i < n; i++) {
            Complex a = values[i], b = weights[i * count + j];
            out[j].re += a.re * b.re - a.im * b.im, out[j].im += a.re * b.im + a.im * b.re;
        }
    }
}

/* One row of `trace_lines`: adds to each line's score. */
static void trace_row(
    const Complex *patch, size_t n, const Complex *interpolator, size_t lines, float gain, float most,
    Complex *peaks, float *scores
) {
    weighted_sums(patch, n, interpolator, lines, peaks);
    for (size_t line = 0; line < lines; line++) {
        Complex peak = {peaks[line].re * gain, peaks[line].im * gain};
        float size = sqrtf(peak.re * peak.re + peak.im * peak.im) + TINY, limited = size < most ? size : most;
        peaks[line] = (Complex){peak.re * (limited / size), peak.im * (limited / size)};
        scores[line] += limited;
    }
}
