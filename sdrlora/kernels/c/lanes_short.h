/* Lanes of 16-bit integers for AVX2, as a vector of real parts and one of imaginary parts. Each of the eight lanes is
 * two numbers, an even sample and the next, so every pass works on two FFTs. Factors are fractions of 2^15.
 * The lanes lie in the order 0 2 4 6 1 3 5 7, which is how packing leaves them. */
#pragma once
#include <immintrin.h>

#include "reals.h"

#define FULL_SCALE 32767

typedef __m256i Shorts;
typedef uint16_t Parts __attribute__((vector_size(sizeof(Shorts))));
typedef struct { Shorts re, im; } Lanes;

#define BYTES_OF(a, ...) _mm256_shuffle_epi8(a, _mm256_setr_epi8(__VA_ARGS__, __VA_ARGS__))

/* Hidden from GCC, whose rearranging of whole-number sums leaves more of them, and more to spill. */
INLINE Shorts settled(Shorts x) {
#ifndef __clang__
    __asm__("" : "+v"(x));
#endif
    return x;
}

INLINE Shorts by(Shorts a, Shorts b) { return _mm256_mulhrs_epi16(a, b); }
INLINE Shorts plus(Shorts a, Shorts b) { return settled((Shorts)((Parts)a + (Parts)b)); }
INLINE Shorts minus(Shorts a, Shorts b) { return settled((Shorts)((Parts)a - (Parts)b)); }

/* Of eight samples: in each half, four real parts and then their imaginary parts. */
INLINE Shorts parted(const Complex *from, float gain) {
    Shorts low = _mm256_cvtps_epi32(load_reals(&from[0].re) * gain), high = _mm256_cvtps_epi32(load_reals(&from[4].re) * gain);
    return BYTES_OF(_mm256_packs_epi32(low, high), 0, 1, 4, 5, 8, 9, 12, 13, 2, 3, 6, 7, 10, 11, 14, 15);
}

INLINE Lanes load_samples(const Complex *from, float gain) {
    Shorts low = parted(from, gain), high = parted(from + LANES, gain);
    return (Lanes){_mm256_unpacklo_epi64(low, high), _mm256_unpackhi_epi64(low, high)};
}

INLINE void store_samples(Packed *to, Lanes x) {
    _mm256_storeu_si256((Shorts *)to, _mm256_permute4x64_epi64(_mm256_unpacklo_epi16(x.re, x.im), 0xD8));
    _mm256_storeu_si256((Shorts *)to + 1, _mm256_permute4x64_epi64(_mm256_unpackhi_epi16(x.re, x.im), 0xD8));
}

/* Factors for each lane's two numbers. */
static Lanes load_both(const Complex *even, const Complex *odd) {
    Complex both[2 * LANES];
    for (int i = 0; i < LANES; i++) both[2 * i] = even[i], both[2 * i + 1] = odd[i];
    return load_samples(both, FULL_SCALE);
}
INLINE Lanes load(const Complex *from) { return load_both(from, from); }

INLINE Lanes get(const Lanes *from) { return (Lanes){from->re, from->im}; }
INLINE void put(Lanes *to, Lanes x) { to->re = x.re, to->im = x.im; }

INLINE Shorts fraction(float x) { return _mm256_set1_epi16(x * FULL_SCALE + (x < 0 ? -0.5f : 0.5f)); }
INLINE Lanes spread(Complex x) { return (Lanes){fraction(x.re), fraction(x.im)}; }
INLINE Lanes zeros(void) { return (Lanes){0}; }
INLINE Lanes add(Lanes a, Lanes b) { return (Lanes){plus(a.re, b.re), plus(a.im, b.im)}; }
INLINE Lanes sub(Lanes a, Lanes b) { return (Lanes){minus(a.re, b.re), minus(a.im, b.im)}; }
INLINE Lanes scale(Lanes a, float k) { return (Lanes){by(a.re, fraction(k)), by(a.im, fraction(k))}; }
INLINE Lanes times_minus_j(Lanes a) { return (Lanes){a.im, (Shorts)-(Parts)a.re}; }
INLINE Lanes mul(Lanes a, Lanes b) {
    return (Lanes){minus(by(a.re, b.re), by(a.im, b.im)), plus(by(a.re, b.im), by(a.im, b.re))};
}

/* The conjugate times j, which costs nothing. */
INLINE Lanes mirrored(Lanes a) { return (Lanes){a.im, a.re}; }

/* Each lane's two numbers in the other order. */
INLINE Lanes exchanged(Lanes a) {
#define EXCHANGED(part) BYTES_OF(part, 2, 3, 0, 1, 6, 7, 4, 5, 10, 11, 8, 9, 14, 15, 12, 13)
    return (Lanes){EXCHANGED(a.re), EXCHANGED(a.im)};
}

/* The factors between an FFT's passes, each part twice. They also take out each pass's gain in power. */
typedef union { int16_t parts[4]; int32_t pairs[2]; } Twiddle;

INLINE Twiddle as_twiddle(Complex x, int radix) {
    int16_t re = lrint(x.re * FULL_SCALE / sqrt(radix)), im = lrint(x.im * FULL_SCALE / sqrt(radix));
    return (Twiddle){{re, re, im, im}};
}
INLINE Lanes unturned(Lanes a, int radix) { return scale(a, 1 / sqrt(radix)); }
INLINE Lanes turn(Lanes a, const Twiddle *b) { return mul(a, (Lanes){_mm256_set1_epi32(b->pairs[0]), _mm256_set1_epi32(b->pairs[1])}); }

INLINE void transpose(Lanes *x) {
    static const int order[8] = {0, 2, 4, 6, 1, 3, 5, 7};
    Reals re[8], im[8];
    UNROLLED for (int i = 0; i < 8; i++) re[i] = (Reals)x[order[i]].re, im[i] = (Reals)x[order[i]].im;
    transpose_reals(re), transpose_reals(im);
    UNROLLED for (int i = 0; i < 8; i++) x[order[i]] = (Lanes){(Shorts)re[i], (Shorts)im[i]};
}
