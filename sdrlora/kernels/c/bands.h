/* Taking channels' bands out of a spectrum. reference/frontend.py defines it. */
#pragma once
#include "fft.h"

/* A channel's weights, with zeros to make whole lanes `below` its centre and `above`. */
typedef struct { Lanes *weights; size_t below, above; } Shape;

INLINE size_t in_lanes(size_t count) { return (count + LANES - 1) / LANES * LANES; }

/* `spare` has room for the weights. */
static void make_shape(Shape shape, const float *weights, size_t count, Complex *spare) {
    memset(spare, 0, (shape.below + shape.above) * sizeof(Complex));
    for (size_t i = 0; i < count; i++) spare[shape.below - count / 2 + i].re = weights[i];
    for (size_t i = 0; i < shape.below + shape.above; i += LANES) put(shape.weights + i / LANES, load(spare + i));
}

/* `turned` becomes the same shape, delayed: each bin gains `slope` turns on the one before. */
static Shape turn_shape(Shape shape, double slope, Shape turned) {
    Lanes mixer = phasors((COUNT - (float)shape.below) * (float)slope);
    Complex advance = phasor(LANES * slope);
    for (size_t i = 0; i < shape.below + shape.above; i += LANES, mixer = turn(mixer, &advance))
        put(turned.weights + i / LANES, mul(get(shape.weights + i / LANES), mixer));
    return turned;
}

/* Where a band begins, in a spectrum that rises from its lowest frequency. */
INLINE size_t first_bin(size_t size, int64_t centre, Shape shape) { return wrap(size / 2 + centre - (int64_t)shape.below, size); }

/* A bit for each eighth of the spectrum that those bins touch. */
static unsigned eighths_of(size_t size, size_t first, size_t count) {
    unsigned bits = 0;
    for (size_t eighth = first / (size / 8); eighth * (size / 8) < first + count; eighth++) bits |= 1 << eighth % 8;
    return bits;
}

INLINE Lanes weighted(const Complex *band, Shape shape, size_t i) { return mul(load(band + i), get(shape.weights + i / LANES)); }

/* Weights a band, turns all of it by `mixer`, and folds it into `bins` in FFT order. */
static void fold_band(const Complex *band, Shape shape, Complex mixer, Complex *out, size_t bins) {
    for (size_t i = 0; i < shape.above; i += LANES) store(out + i, turn(weighted(band, shape, shape.below + i), &mixer));
    memset(out + shape.above, 0, (bins - shape.above) * sizeof(Complex));
    out += bins - shape.below;
    for (size_t i = 0; i < shape.below; i += LANES) store(out + i, add(load(out + i), turn(weighted(band, shape, i), &mixer)));
}

/* The same as the inverse FFT reads them, and so back to samples, less a `margin` at each end.
 * The next call's `out` is fetched meanwhile: this one's would come too late. */
static void band_samples(
    const Plan *plan, const Complex *band, Shape shape, Complex mixer, size_t margin, Complex *out,
    const Complex *next_out, Lanes *work
) {
    size_t height = plan->height, lower = height * LANES - shape.below;
    Ahead ahead = ahead_of(next_out, (height * LANES - 2 * margin) * sizeof(Complex));
    for (size_t j = 0; j < height; j += LANES) {
        Lanes x[8];
        UNROLLED for (int q = 0; q < 8; q++) {
            size_t bin = j + q * height;
            if (bin >= shape.above) x[q] = bin >= lower ? weighted(band, shape, bin - lower) : zeros();
            else if (bin < lower) x[q] = weighted(band, shape, shape.below + bin);
            else x[q] = add(weighted(band, shape, shape.below + bin), weighted(band, shape, bin - lower));
            x[q] = conjugate(turn(x[q], &mixer));
        }
        first_pass(plan, j, x, work);
        fetch_ahead(&ahead, 4);
    }
    passes_forward(plan, 0, work, 0, height, ahead);
    write_out(plan, work, 1, margin, out);
}
