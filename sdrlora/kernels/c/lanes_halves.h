/* Lanes as real and imaginary parts, each in two vectors of four: NEON's size. GCC would take the
 * longer vectors of lanes_split.h apart number by number. */
#pragma once
#include "reals.h"

typedef struct { Half re[2], im[2]; } Lanes;

/* Lanes from an expression for each part of half `h`. */
#define BY_HALVES(real_part, imag_part)                                        \
    ({                                                                         \
        Lanes made;                                                            \
        UNROLLED for (int h = 0; h < 2; h++) made.re[h] = real_part, made.im[h] = imag_part; \
        made;                                                                  \
    })

INLINE Lanes from_parts(Reals re, Reals im) { return BY_HALVES(half_of(re, h), half_of(im, h)); }
INLINE Reals real(Lanes a) { return joined(a.re[0], a.re[1]); }
INLINE Reals imag(Lanes a) { return joined(a.im[0], a.im[1]); }

INLINE Lanes load(const Complex *from) {
    const Half *x = (const Half *)from;
    return BY_HALVES(SHUFFLE(Quad, x[2 * h], x[2 * h + 1], 0, 2, 4, 6), SHUFFLE(Quad, x[2 * h], x[2 * h + 1], 1, 3, 5, 7));
}

INLINE void store(Complex *to, Lanes x) {
    UNROLLED for (int h = 0; h < 2; h++) {
        ((Half *)to)[2 * h] = SHUFFLE(Quad, x.re[h], x.im[h], 0, 4, 1, 5);
        ((Half *)to)[2 * h + 1] = SHUFFLE(Quad, x.re[h], x.im[h], 2, 6, 3, 7);
    }
}

INLINE void store_packed(Packed *to, Lanes x, int conjugated) {
    typedef Packed Bits __attribute__((vector_size(sizeof(Half))));
    UNROLLED for (int h = 0; h < 2; h++)
        ((Half *)to)[h] = (Half)(((Bits)x.re[h] + ROUNDING) >> 16 | (((Bits)x.im[h] + (ROUNDING + conjugated * SIGN_BIT)) & UPPER_HALF));
}

INLINE Lanes get(const Lanes *from) { return BY_HALVES(from->re[h], from->im[h]); }
INLINE void put(Lanes *to, Lanes x) { UNROLLED for (int h = 0; h < 2; h++) to->re[h] = x.re[h], to->im[h] = x.im[h]; }

INLINE Lanes spread(Complex x) { return BY_HALVES(((Half){x.re, x.re, x.re, x.re}), ((Half){x.im, x.im, x.im, x.im})); }
INLINE Lanes add(Lanes a, Lanes b) { return BY_HALVES(a.re[h] + b.re[h], a.im[h] + b.im[h]); }
INLINE Lanes sub(Lanes a, Lanes b) { return BY_HALVES(a.re[h] - b.re[h], a.im[h] - b.im[h]); }
INLINE Lanes scale(Lanes a, float k) { return BY_HALVES(a.re[h] * k, a.im[h] * k); }
INLINE Lanes conjugate(Lanes a) { return BY_HALVES(a.re[h], -a.im[h]); }
INLINE Lanes times_minus_j(Lanes a) { return BY_HALVES(a.im[h], -a.re[h]); }
INLINE Reals power(Lanes a) { return real(BY_HALVES(a.re[h] * a.re[h] + a.im[h] * a.im[h], a.im[h])); }
INLINE Lanes mul(Lanes a, Lanes b) {
    return BY_HALVES(a.re[h] * b.re[h] - a.im[h] * b.im[h], a.re[h] * b.im[h] + a.im[h] * b.re[h]);
}

INLINE Lanes turn(Lanes a, const Complex *b) { return mul(a, spread(*b)); }

/* Row `i` of the transpose of four rows. */
INLINE Half column_of(Half a, Half b, Half c, Half d, int i) {
    Half upper = i % 2 ? SHUFFLE(Quad, a, b, 1, 5, 3, 7) : SHUFFLE(Quad, a, b, 0, 4, 2, 6);
    Half lower = i % 2 ? SHUFFLE(Quad, c, d, 1, 5, 3, 7) : SHUFFLE(Quad, c, d, 0, 4, 2, 6);
    return i / 2 ? SHUFFLE(Quad, upper, lower, 2, 3, 6, 7) : SHUFFLE(Quad, upper, lower, 0, 1, 4, 5);
}

INLINE void transpose(Lanes *x) {
    Lanes y[8];
    UNROLLED for (int i = 0; i < 8; i++) y[i] = get(x + i);
#define COLUMN(part) column_of(y[4 * h].part[i / 4], y[4 * h + 1].part[i / 4], y[4 * h + 2].part[i / 4], y[4 * h + 3].part[i / 4], i % 4)
    UNROLLED for (int i = 0; i < 8; i++) x[i] = BY_HALVES(COLUMN(re), COLUMN(im));
#undef COLUMN
}
