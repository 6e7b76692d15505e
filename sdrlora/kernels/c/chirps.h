/* Demodulating, scoring and subtracting one chirp. reference/frames.py defines these. */
#pragma once
#include "fft.h"

#define SAMPLES_PER_CHIP 1.5f

/* The mixer has phase `first` and gains `step` turns a sample. `work` holds both transforms. */
static void correlate(
    const Plan *wide, const Plan *narrow, const Complex *samples, double first, double step, int down,
    const Complex *filter, const Complex *phases, Complex *bins, float *powers, Lanes *work
) {
    size_t height = wide->height, folded = narrow->height;
    Lanes *band = work + at(height), x[8];
    Complex legs[8]; /* the mixer's gain from the first eighth of the chirp to each */
    Lanes mixer = phasors((float)(first - rint(first)) + COUNT * (float)step);
    Lanes advance = spread(phasor(LANES * step));
    store(legs, phasors(COUNT * (float)(height * step - rint(height * step))));
    for (size_t j = 0; j < height; j += LANES, mixer = mul(mixer, advance)) {
        UNROLLED for (int q = 0; q < 8; q++)
            x[q] = conjugate_if(down, mul(load(samples + j + q * height), turn(mixer, legs + q)));
        first_pass(wide, j, x, work);
    }
    middle_passes(wide, work, samples + height * LANES);

    for (size_t k = 0; k < height; k += LANES) {
        last_pass(wide, k, x, work);
        UNROLLED for (int q = 0; q < 8; q++) put(band + at((k + q * height) / LANES), mul(x[q], load(filter + k + q * height)));
    }
    /* The spectrum is twelve of the narrow one's eighths long. Two at each end fold in. */
    for (size_t j = 0; j < folded; j += LANES) {
#define EIGHTH(q) get(band + at((j + (q) * folded) / LANES))
        UNROLLED for (int q = 0; q < 8; q++)
            x[q] = q < 2 ? add(EIGHTH(q + 2), EIGHTH(q + 10)) : q < 6 ? EIGHTH(q + 2) : add(EIGHTH(q + 2), EIGHTH(q - 6));
#undef EIGHTH
        first_pass(narrow, j, x, work);
    }
    middle_passes(narrow, work, bins);
    for (size_t k = 0; k < folded; k += LANES) {
        last_pass(narrow, k, x, work);
        UNROLLED for (int q = 0; q < 8; q++) {
            store_reals(powers + k + q * folded, power(x[q]));
            store(bins + k + q * folded, mul(x[q], load(phases + k + q * folded)));
        }
    }
}

/* A float's bits, read as a whole number, are its logarithm, short of a bias that averages out. */
static float floor_of(const float *powers, size_t n) {
    Reals logs = all(0);
    for (size_t i = 0; i < n; i += LANES) {
        Reals these = load_reals(powers + i);
        Reals pairs = these + PICK(these, these, 1, 0, 3, 2, 5, 4, 7, 6);
        logs += __builtin_convertvector((Whole)(pairs + TINY) - (127 << 23), Reals);
    }
    return exp2f(total(logs) / n / (1 << 23) + 0.0573f) * 0.6552f;
}

/* From the square of its argument. The logarithm is a float's bits, mended by a parabola. */
INLINE Reals log_i0(Reals squared) {
    Reals root = roots(squared + 0.66f);
    Whole bits = (Whole)root - (127 << 23);
    Reals fraction = __builtin_convertvector(bits & ((1 << 23) - 1), Reals) * (1.f / (1 << 23));
    Reals log2 = __builtin_convertvector(bits, Reals) * (1.f / (1 << 23)) + 0.3466f * fraction * (1 - fraction);
    return root - 0.34657f * log2 - 0.9189f;
}

static void score_bins(const Complex *bins, size_t n, float noise, float level, Complex prior, float *scores) {
    Reals bias = log_i0(power(spread(prior))) + level / noise;
    float gain = 2 * sqrtf(level) / noise;
    size_t i = 0;
    for (; i + LANES <= n; i += LANES)
        store_reals(scores + i, log_i0(power(add(scale(load(bins + i), gain), spread(prior)))) - bias);
    if (i < n) {
        Complex tail[LANES] = {0};
        memcpy(tail, bins + i, (n - i) * sizeof(Complex));
        Reals last = log_i0(power(add(scale(load(tail), gain), spread(prior)))) - bias;
        memcpy(scores + i, &last, (n - i) * sizeof(float));
    }
}

/* The chirp began `elapsed` samples before these. `work` holds `count` + LANES. */
static void subtract_chirp(
    Complex *samples, size_t count, float elapsed, float symbol, float cfo, int down, float chips,
    Lanes *work
) {
    size_t whole = count / LANES, left = count % LANES;
    Complex tail[LANES] = {0};
    memcpy(tail, samples + whole * LANES, left * sizeof(Complex));
    Lanes gain = zeros();
    for (size_t j = 0; j <= whole; j++) {
        Reals u = (COUNT + (j * LANES + elapsed)) * (1 / SAMPLES_PER_CHIP), past = u + (symbol - chips);
        Reals sweep = u * ((0.5f * u + symbol) * (1 / chips) - 0.5f) - greater(past, all(0));
        Lanes rebuilt = phasors((down ? -sweep : sweep) + u * (cfo / chips));
        put(work + j, rebuilt);
        gain = add(gain, mul(load(j < whole ? samples + j * LANES : tail), conjugate(rebuilt)));
    }
    gain = scale(spread(sum_of(gain)), 1.f / count);
    for (size_t j = 0; j <= whole; j++) {
        Complex *place = j < whole ? samples + j * LANES : tail;
        store(place, sub(load(place), mul(get(work + j), gain)));
    }
    memcpy(samples + whole * LANES, tail, left * sizeof(Complex));
}
