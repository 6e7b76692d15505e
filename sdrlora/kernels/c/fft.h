/* FFTs in single precision, made of the passes in passes.h. */
#pragma once
#include "lanes.h"

#include "passes.h"

/* The last pass, for each k that is a multiple of 8: x[q] becomes the eight bins from k + q height on. */
INLINE void last_pass(const Plan *plan, size_t k, Lanes *x, const Lanes *work) {
    UNROLLED for (int q = 0; q < 8; q++) x[q] = get(work + plan->place[k / 8] + q);
    dft8(x);
}

/* From `pass` on, over the part of `count` lanes that begins at `first`. */
static Ahead passes_forward(const Plan *plan, int pass, Lanes *work, size_t first, size_t count, Ahead ahead) {
    for (size_t span = count; pass < plan->passes; span /= plan->radix[pass++]) {
        if (span < count && count > CACHED_LANES) {
            for (size_t part = first; part < first + count; part += span)
                ahead = passes_forward(plan, pass, work, part, span, ahead);
            break;
        }
        middle_pass(plan, pass, work, first, count, span, 0, &ahead);
    }
    return ahead;
}

INLINE void middle_passes(const Plan *plan, Lanes *work, const Complex *soon) {
    passes_forward(plan, 0, work, 0, plan->height, ahead_of(soon, plan->height * sizeof(Lanes)));
}

/* The first pass, on `in` times `weights` if there are any, conjugated for an `inverse`. */
INLINE void read_in(const Plan *plan, const Complex *in, const Complex *weights, int inverse, Lanes *work) {
    for (size_t j = 0, height = plan->height; j < height; j += LANES) {
        Lanes x[8];
        UNROLLED for (int q = 0; q < 8; q++) {
            x[q] = load(in + j + q * height);
            if (weights) x[q] = mul(x[q], load(weights + j + q * height));
            x[q] = conjugate_if(inverse, x[q]);
        }
        first_pass(plan, j, x, work);
    }
}

/* The last pass. A `margin` at each end is left out. */
INLINE void write_out(const Plan *plan, const Lanes *work, int inverse, size_t margin, Complex *out) {
    for (size_t k = 0, height = plan->height; k < height; k += LANES) {
        Lanes x[8];
        last_pass(plan, k, x, work);
        UNROLLED for (int q = 0; q < 8; q++) {
            size_t bin = k + q * height;
            if (!margin || (bin >= margin && bin < height * LANES - margin))
                store(out + bin - margin, conjugate_if(inverse, x[q]));
        }
    }
}

/* The inverse is the conjugate of the transform of the conjugate. `work` holds n points. */
static void ifft(const Plan *plan, const Complex *in, Complex *out, Lanes *work) {
    read_in(plan, in, NULL, 1, work);
    middle_passes(plan, work, out);
    write_out(plan, work, 1, 0, out);
}

static void fft(
    const Plan *plan, const Complex *in, const Complex *weights, Complex *out, const Complex *soon, Lanes *work
) {
    if (weights) read_in(plan, in, weights, 0, work);
    else read_in(plan, in, NULL, 0, work);
    middle_passes(plan, work, soon);
    write_out(plan, work, 0, 0, out);
}

/* In order of rising frequency. Writes only the eighths that have a bit in `wanted`, to leave more of the cache free. */
static void partial_fft(const Plan *plan, const Complex *in, unsigned wanted, Complex *out, const Complex *soon, Lanes *work) {
    size_t height = plan->height;
    read_in(plan, in, NULL, 0, work);
    middle_passes(plan, work, soon);
    for (size_t k = 0; k < height; k += LANES) {
        Lanes x[8];
        last_pass(plan, k, x, work);
        UNROLLED for (int q = 0; q < 8; q++)
            if (wanted >> q & 1) store(out + k + q * height, x[q ^ 4]);
    }
}

__attribute__((nonnull)) /* or each butterfly would test `weights` */
static void packed_fft(const Plan *plan, const Complex *in, const Complex *weights, Packed *out, Lanes *work) {
    size_t height = plan->height;
    read_in(plan, in, weights, 0, work);
    passes_forward(plan, 0, work, 0, height, ahead_of(out, height * LANES * sizeof(Packed)));
    for (size_t k = 0; k < height; k += LANES) {
        Lanes x[8];
        last_pass(plan, k, x, work);
        UNROLLED for (int q = 0; q < 8; q++) store_packed(out + k + q * height, x[q], 0);
    }
}
