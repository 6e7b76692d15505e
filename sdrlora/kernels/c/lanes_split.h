/* Lanes for AVX2, as a vector of real parts and one of imaginary parts: arithmetic needs no shuffles.
 * Their second and third pairs are exchanged, which is how the cheapest shuffles leave them. */
#pragma once
#include <immintrin.h>

#include "reals.h"

typedef struct { Reals re, im; } Lanes;

INLINE Reals exchanged(Reals x) { return (Reals)_mm256_permute4x64_pd((__m256d)x, 0xD8); }
INLINE Lanes from_parts(Reals re, Reals im) { return (Lanes){exchanged(re), exchanged(im)}; }
INLINE Reals real(Lanes a) { return exchanged(a.re); }
INLINE Reals imag(Lanes a) { return exchanged(a.im); }

INLINE Lanes load(const Complex *from) {
    Reals a = load_reals(&from[0].re), b = load_reals(&from[4].re);
    return (Lanes){_mm256_shuffle_ps(a, b, 0x88), _mm256_shuffle_ps(a, b, 0xDD)};
}

INLINE void store(Complex *to, Lanes x) {
    store_reals(&to[0].re, _mm256_unpacklo_ps(x.re, x.im));
    store_reals(&to[4].re, _mm256_unpackhi_ps(x.re, x.im));
}

INLINE void store_packed(Packed *to, Lanes x, int conjugated) {
    typedef Packed Bits __attribute__((vector_size(sizeof(Reals))));
    Bits both = ((Bits)x.re + ROUNDING) >> 16 | (((Bits)x.im + (ROUNDING + conjugated * SIGN_BIT)) & UPPER_HALF);
    store_reals((float *)to, exchanged((Reals)both));
}

/* Member by member: compilers copy a whole struct through the stack. */
INLINE Lanes get(const Lanes *from) { return (Lanes){from->re, from->im}; }
INLINE void put(Lanes *to, Lanes x) { to->re = x.re, to->im = x.im; }

INLINE Lanes spread(Complex x) { return (Lanes){all(x.re), all(x.im)}; }
INLINE Lanes add(Lanes a, Lanes b) { return (Lanes){a.re + b.re, a.im + b.im}; }
INLINE Lanes sub(Lanes a, Lanes b) { return (Lanes){a.re - b.re, a.im - b.im}; }
INLINE Lanes scale(Lanes a, float k) { return (Lanes){a.re * k, a.im * k}; }
INLINE Lanes conjugate(Lanes a) { return (Lanes){a.re, -a.im}; }
INLINE Lanes times_minus_j(Lanes a) { return (Lanes){a.im, -a.re}; }
INLINE Reals power(Lanes a) { return exchanged(a.re * a.re + a.im * a.im); }
INLINE Lanes mul(Lanes a, Lanes b) {
    return (Lanes){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

INLINE Lanes turn(Lanes a, const Complex *b) { return mul(a, spread(*b)); }

INLINE void transpose(Lanes *x) {
    static const int order[8] = {0, 1, 4, 5, 2, 3, 6, 7};
    Reals re[8], im[8];
    UNROLLED for (int i = 0; i < 8; i++) re[i] = x[order[i]].re, im[i] = x[order[i]].im;
    transpose_reals(re), transpose_reals(im);
    UNROLLED for (int i = 0; i < 8; i++) x[order[i]] = (Lanes){re[i], im[i]};
}
