/* Taking channels' bands out of a spectrum. reference/frontend.py defines it. */
#pragma once
#include "fft.h"

/* A channel's weights, with zeros to make whole lanes `below` its centre and `above`. */
typedef struct { Complex *weights; size_t below, above; } Shape;

INLINE size_t in_lanes(size_t count) { return (count + LANES - 1) / LANES * LANES; }

/* `turned` becomes the same shape, delayed: each bin gains `slope` turns on the one before. */
static void turn_shape(Shape shape, double slope, Shape turned) {
    Lanes mixer = phasors((COUNT - (float)shape.below) * (float)slope);
    Complex advance = phasor(LANES * slope);
    for (size_t i = 0; i < shape.below + shape.above; i += LANES, mixer = turn(mixer, &advance))
        store(turned.weights + i, mul(load(shape.weights + i), mixer));
}

/* `count` bins from `first` on, in one piece even if they wrap round. `spare` has room for them. */
static const Complex *band_of(const Complex *spectrum, size_t size, size_t first, size_t count, Complex *spare) {
    if (first + count <= size) return spectrum + first;
    for (size_t done = 0, piece; done < count; done += piece, first = 0) {
        piece = size - first < count - done ? size - first : count - done;
        memcpy(spare + done, spectrum + first, piece * sizeof(Complex));
    }
    return spare;
}

/* A bit for each eighth of the spectrum that those bins touch. */
static unsigned eighths_of(size_t size, size_t first, size_t count) {
    unsigned bits = 0;
    for (size_t eighth = first / (size / 8); eighth * (size / 8) < first + count; eighth++) bits |= 1 << eighth % 8;
    return bits;
}

/* Weights a band, turns all of it by `mixer`, and folds it into `bins` in FFT order. */
static void fold_band(const Complex *band, Shape shape, Complex mixer, Complex *out, size_t bins) {
    const Complex *upper = band + shape.below, *weights = shape.weights + shape.below;
    for (size_t i = 0; i < shape.above; i += LANES) store(out + i, turn(mul(load(upper + i), load(weights + i)), &mixer));
    memset(out + shape.above, 0, (bins - shape.above) * sizeof(Complex));
    out += bins - shape.below;
    for (size_t i = 0; i < shape.below; i += LANES)
        store(out + i, add(load(out + i), turn(mul(load(band + i), load(shape.weights + i)), &mixer)));
}
