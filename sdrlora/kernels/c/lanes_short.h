/* Lanes as pairs of 16-bit integers, all in one AVX2 register. Factors are fractions of 2^15. */
#pragma once
#include <immintrin.h>

#include "reals.h"

#define FULL_SCALE 32767

typedef __m256i Lanes;

#define EACH_PAIR(re, im) _mm256_set1_epi32((uint32_t)(im) << 16 | (uint16_t)(re))
#define EACH_QUAD(a, b, c, d) a, b, c, d, a + 4, b + 4, c + 4, d + 4, a + 8, b + 8, c + 8, d + 8, a + 12, b + 12, c + 12, d + 12
#define BYTES_OF(a, ...) _mm256_shuffle_epi8(a, _mm256_setr_epi8(EACH_QUAD(__VA_ARGS__), EACH_QUAD(__VA_ARGS__)))

INLINE Lanes load_scaled(const Complex *from, float gain) {
    Lanes low = _mm256_cvtps_epi32(load_reals(&from[0].re) * gain), high = _mm256_cvtps_epi32(load_reals(&from[4].re) * gain);
    return _mm256_permute4x64_epi64(_mm256_packs_epi32(low, high), 0xD8);
}
INLINE Lanes load(const Complex *from) { return load_scaled(from, FULL_SCALE); }

INLINE Lanes load_counts(const Packed *from) { return _mm256_loadu_si256((const Lanes *)from); }
INLINE void store_counts(Packed *to, Lanes x) { _mm256_storeu_si256((Lanes *)to, x); }

INLINE Lanes get(const Lanes *from) { return *from; }
INLINE void put(Lanes *to, Lanes x) { *to = x; }

INLINE Lanes zeros(void) { return _mm256_setzero_si256(); }
INLINE Lanes spread(Complex x) { return EACH_PAIR(lrintf(x.re * FULL_SCALE), lrintf(x.im * FULL_SCALE)); }
INLINE Lanes add(Lanes a, Lanes b) { return _mm256_add_epi16(a, b); }
INLINE Lanes sub(Lanes a, Lanes b) { return _mm256_sub_epi16(a, b); }
INLINE Lanes scale(Lanes a, float k) { return _mm256_mulhrs_epi16(a, _mm256_set1_epi16(k * FULL_SCALE + 0.5f)); }
INLINE Lanes conjugate(Lanes a) { return _mm256_sign_epi16(a, EACH_PAIR(1, -1)); }
INLINE Lanes swapped(Lanes a) { return BYTES_OF(a, 2, 3, 0, 1); }
INLINE Lanes times_minus_j(Lanes a) { return conjugate(swapped(a)); }
INLINE Whole power(Lanes a) { return (Whole)_mm256_madd_epi16(a, a); }
INLINE Lanes mul(Lanes a, Lanes b) {
    return sub(_mm256_mulhrs_epi16(a, BYTES_OF(b, 0, 1, 0, 1)), _mm256_mulhrs_epi16(times_minus_j(a), BYTES_OF(b, 2, 3, 2, 3)));
}

/* The factors between an FFT's passes. They also take out each pass's gain in power. */
typedef union { struct { int16_t re, re_again, minus_im, im; }; int32_t pairs[2]; } Twiddle;

INLINE Twiddle as_twiddle(Complex x, int radix) {
    int16_t re = lrint(x.re * FULL_SCALE / sqrt(radix)), im = lrint(x.im * FULL_SCALE / sqrt(radix));
    return (Twiddle){{re, re, -im, im}};
}
INLINE Lanes unturned(Lanes a, int radix) { return scale(a, 1 / sqrt(radix)); }
INLINE Lanes turn(Lanes a, const Twiddle *b) {
    return add(_mm256_mulhrs_epi16(a, _mm256_set1_epi32(b->pairs[0])), _mm256_mulhrs_epi16(swapped(a), _mm256_set1_epi32(b->pairs[1])));
}

INLINE void transpose(Lanes *x) {
    Reals pairs[8];
    UNROLLED for (int i = 0; i < 8; i++) pairs[i] = (Reals)x[i];
    transpose_reals(pairs);
    UNROLLED for (int i = 0; i < 8; i++) x[i] = (Lanes)pairs[i];
}
