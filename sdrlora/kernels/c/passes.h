/* The passes of FFTs of any multiple of 64 points that has no prime factor over 13.
 *
 * NumPy and SciPy vectorise across rows, and only with SSE. This vectorises within a row, by
 * decimation in frequency. The first pass, of radix 8, leaves its eight shorter transforms side by
 * side in the lanes. The middle passes work in place. The last, also of radix 8, yields eight
 * neighbouring bins to a vector. Callers do their own work as the first reads and the last writes.
 * The lanes are those of lanes.h or of lanes_short.h, whichever has been included.
 */
#pragma once
#include "ahead.h"
#include "butterflies.h"

#define MOST_PASSES 13 /* for 64 times 3^12, the worst size that is planned */
#define CACHED_LANES 384 /* parts this small are finished pass by pass, in the first-level cache */

typedef struct {
    size_t height;                  /* n / LANES */
    Lanes *first;                   /* that pass's twiddles, with the FFT's gain */
    int passes, radix[MOST_PASSES]; /* the middle ones */
    Twiddle *twiddles[MOST_PASSES];
    uint32_t *place; /* where they leave the points of each of the last pass's butterflies */
} Plan;

/* Work arrays have gaps, or strides of a power of two would keep to a single set of the cache. */
INLINE size_t at(size_t j) { return j + (j >> 5) + (j >> 10); }
INLINE size_t work_bytes(size_t n) { return at(n / LANES) * sizeof(Lanes); }
static size_t plan_bytes(size_t n) { return sizeof(Plan) + 2 * n * sizeof(Complex) + 256; }

/* Where the middle passes leave the points of the last pass's kth butterfly, gaps aside. */
static size_t left_at(const Plan *plan, uint32_t k) {
    uint32_t span = plan->height, place = 0;
    for (int pass = 0; pass < plan->passes; k /= plan->radix[pass++]) place += k % plan->radix[pass] * (span /= plan->radix[pass]);
    return place;
}

/* Lays a plan out in `plan_bytes(n)` of memory. Returns 0 if it cannot do this size. */
static int make_plan(Plan *plan, size_t n, float gain) {
    size_t height = plan->height = n / LANES;
    if (n % (LANES * LANES) || !has_radices(n)) return 0;
    plan->first = on_a_line(plan + 1);
    for (int q = 0; q < 8; q++) { /* as products, since a sine for each would slow the start */
        Complex fine[LANES];
        for (int lane = 0; lane < LANES; lane++) fine[lane] = phasor(-(double)(lane * q) / n);
        for (size_t j = 0; j < height; j += 8)
            put(plan->first + j + q, mul(scale(load(fine), gain), spread(phasor(-(double)(j * q) / n))));
    }
    plan->place = (uint32_t *)(plan->first + height);
    Twiddle *twiddle = (Twiddle *)(plan->place + height);
    plan->passes = 0;
    for (size_t span = height; span > 8; span /= plan->radix[plan->passes++]) {
        int radix = plan->radix[plan->passes] = next_radix(span / 8);
        plan->twiddles[plan->passes] = twiddle;
        for (size_t j = 0; j < span / radix; j++)
            for (int q = 1; q < radix; q++) *twiddle++ = as_twiddle(phasor(-(double)(j * q) / span), radix);
    }
    for (size_t k = 0; k < height / 8; k++) plan->place[k] = at(left_at(plan, k));
    return 1;
}

/* The first pass, for each j that is a multiple of 8: x[q] is the eight points from j + q height on. */
INLINE void first_pass(const Plan *plan, size_t j, Lanes *x, Lanes *work) {
    const Lanes *twiddles = plan->first + j;
    dft8(x);
    UNROLLED for (int q = 0; q < 8; q++) x[q] = mul(x[q], get(twiddles + q));
    transpose(x);
    work += at(j);
    UNROLLED for (int i = 0; i < 8; i++) put(work + i, x[i]);
}

/* Its transpose, which ends an FFT that retraces the passes. */
INLINE void first_pass_back(const Plan *plan, size_t j, Lanes *x, const Lanes *work) {
    const Lanes *twiddles = plan->first + j;
    work += at(j);
    UNROLLED for (int i = 0; i < 8; i++) x[i] = get(work + i);
    transpose(x);
    UNROLLED for (int q = 0; q < 8; q++) x[q] = mul(x[q], get(twiddles + q));
    dft8(x);
}

INLINE Lanes turned_if(int condition, Lanes x, const Twiddle *twiddles, int leg, int radix) {
    return !condition ? x : leg ? turn(x, twiddles + leg) : unturned(x, radix);
}

/* One middle pass over `count` lanes, in parts of `span`. Run `backward`, it is its own transpose. */
INLINE void butterflies(
    Lanes *work, size_t first, size_t count, size_t span, const Twiddle *twiddles, int radix, int backward,
    Ahead *ahead
) {
    /* Odd factors go first. After them a stride is a power of two, and at(j + q stride) splits. */
    size_t stride = span / radix, apart[MOST_RADIX];
    int splits = (radix & (radix - 1)) == 0;
    UNROLLED for (int q = 0; q < radix; q++) apart[q] = at(q * stride);
    for (size_t part = first; part < first + count; part += span) {
        const Twiddle *twiddle = twiddles - 1;
        for (size_t j = 0; j < stride; j += 8) {
            Lanes *leg = work + at(part + j), *stop = leg + 8;
            if (!splits) UNROLLED for (int q = 0; q < radix; q++) apart[q] = at(part + j + q * stride) - at(part + j);
            for (Lanes x[MOST_RADIX]; leg < stop; leg++, twiddle += radix - 1) {
                fetch_ahead(ahead, (radix * sizeof(Lanes) + 127) / 128);
                UNROLLED for (int q = 0; q < radix; q++) x[q] = turned_if(backward, get(leg + apart[q]), twiddle, q, radix);
                dft(x, radix);
                UNROLLED for (int q = 0; q < radix; q++) put(leg + apart[q], turned_if(!backward, x[q], twiddle, q, radix));
            }
        }
    }
}

INLINE void middle_pass(
    const Plan *plan, int pass, Lanes *work, size_t first, size_t count, size_t span, int backward, Ahead *ahead
) {
    WITH_RADIX(plan->radix[pass], butterflies(work, first, count, span, plan->twiddles[pass], radix, backward, ahead));
}
