/* FFTs of the lengths that are no multiple of 64, such as 750: eight rows at once, one to a lane.
 * This is Stockham's form, which goes to and fro between two arrays and needs no reordering.
 */
#pragma once
#include "lanes.h"

#include "butterflies.h"

/* `done` interleaved transforms of `left` points each become `radix` times as many shorter ones. */
INLINE void pass_across(const Lanes *from, Lanes *to, size_t left, size_t done, const Complex *roots, int radix) {
    size_t count = left / radix;
    for (size_t j = 0; j < count; j++)
        for (size_t i = 0; i < done; i++) {
            Lanes x[MOST_RADIX];
            UNROLLED for (int q = 0; q < radix; q++) x[q] = get(from + i + done * (j + q * count));
            dft(x, radix);
            UNROLLED for (int q = 0; q < radix; q++)
                put(to + i + done * (radix * j + q), q ? turn(x[q], roots + j * q * done) : x[0]);
        }
}

/* `roots` is exp(-2 pi j k / n) for each k. Rows have eight points or more, and `work` holds 2 n. */
static void fft_across(
    const Complex *const *in, Complex *const *out, size_t n, const Complex *roots, int inverse, Lanes *work
) {
    Lanes *from = work, *to = work + n, x[LANES];
    for (size_t next = 0; next < n; next += LANES) {
        size_t j = next < n - LANES ? next : n - LANES; /* the last eight may overlap those before */
        UNROLLED for (int row = 0; row < LANES; row++) x[row] = conjugate_if(inverse, load(in[row] + j));
        transpose(x);
        UNROLLED for (int i = 0; i < LANES; i++) put(from + j + i, x[i]);
    }
    for (size_t left = n; left > 1;) {
        int step = next_radix(left);
        WITH_RADIX(step, pass_across(from, to, left, n / left, roots, radix));
        Lanes *written = to;
        to = from, from = written, left /= step;
    }
    float unitary = 1 / sqrt(n);
    for (size_t next = 0; next < n; next += LANES) {
        size_t j = next < n - LANES ? next : n - LANES;
        UNROLLED for (int i = 0; i < LANES; i++) x[i] = scale(get(from + j + i), unitary);
        transpose(x);
        UNROLLED for (int row = 0; row < LANES; row++) store(out[row] + j, conjugate_if(inverse, x[row]));
    }
}
