/* Lanes for AVX2, as a vector of real parts and one of imaginary parts: arithmetic needs no shuffles. */
#pragma once
#include <immintrin.h>

#include "reals.h"

typedef struct { Reals re, im; } Lanes;

INLINE Lanes from_parts(Reals re, Reals im) { return (Lanes){re, im}; }
INLINE Reals real(Lanes a) { return a.re; }
INLINE Reals imag(Lanes a) { return a.im; }

INLINE Lanes load(const Complex *from) {
    Reals a = _mm256_loadu2_m128(&from[4].re, &from[0].re), b = _mm256_loadu2_m128(&from[6].re, &from[2].re);
    return (Lanes){_mm256_shuffle_ps(a, b, 0x88), _mm256_shuffle_ps(a, b, 0xDD)};
}

INLINE void store(Complex *to, Lanes x) {
    store_reals(&to[0].re, PICK(x.re, x.im, 0, 8, 1, 9, 2, 10, 3, 11));
    store_reals(&to[4].re, PICK(x.re, x.im, 4, 12, 5, 13, 6, 14, 7, 15));
}

INLINE void store_packed(Packed *to, Lanes x, int conjugated) {
    typedef Packed Bits __attribute__((vector_size(sizeof(Reals))));
    store_reals((float *)to, (Reals)(((Bits)x.re + ROUNDING) >> 16 | (((Bits)x.im + (ROUNDING + conjugated * SIGN_BIT)) & UPPER_HALF)));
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
INLINE Reals power(Lanes a) { return a.re * a.re + a.im * a.im; }
INLINE Lanes mul(Lanes a, Lanes b) {
    return (Lanes){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

INLINE Lanes turn(Lanes a, const Complex *b) { return mul(a, spread(*b)); }

INLINE void transpose(Lanes *x) {
    Reals re[8], im[8];
    UNROLLED for (int i = 0; i < 8; i++) re[i] = x[i].re, im[i] = x[i].im;
    transpose_reals(re), transpose_reals(im);
    UNROLLED for (int i = 0; i < 8; i++) x[i] = (Lanes){re[i], im[i]};
}
