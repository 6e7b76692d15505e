/* Complex numbers at half the size, and their powers as bytes, in the processor's widest vectors.
 * shared.py's `Rows` has the two formats. Neither needs a shuffle to unpack. */
#pragma once
#include "reals.h"

#if defined __AVX512F__
#define WIDEST 64
#elif defined __AVX2__
#define WIDEST 32
#else
#define WIDEST 16
#endif

#define LEVELS_AT_ONCE 16
#define PER_VECTOR (WIDEST / 4)

typedef float Floats __attribute__((vector_size(WIDEST)));
typedef int32_t Ints __attribute__((vector_size(WIDEST)));
typedef Packed Packs __attribute__((vector_size(WIDEST), aligned(4), may_alias));
typedef uint8_t Bytes __attribute__((vector_size(WIDEST), aligned(1), may_alias));

INLINE Complex unpacked(Packed x, float unit) {
    if (unit) return (Complex){(int16_t)x * unit, (int16_t)(x >> 16) * unit};
    union { uint32_t bits[2]; Complex value; } parts = {{x << 16, x & UPPER_HALF}};
    return parts.value;
}

INLINE Floats packed_powers(const Packed *from) {
    Packs x = *(const Packs *)from;
    Floats re = (Floats)(x << 16), im = (Floats)(x & UPPER_HALF);
    return re * re + im * im;
}

/* For each processor: the sum of a vector; LEVELS_AT_ONCE numbers, stored as bytes of at most `top`;
 * and a bit for each byte that is over `least`, the first lowest. */
#if WIDEST == 64
#include <immintrin.h>

INLINE float sum_of_floats(Floats x) { return _mm512_reduce_add_ps(x); }
INLINE void store_levels(uint8_t *to, const Ints *x, uint8_t top) {
    _mm_storeu_si128((__m128i *)to, _mm512_cvtepi32_epi8(_mm512_min_epi32((__m512i)x[0], _mm512_set1_epi32(top))));
}
INLINE uint64_t bits_over(Bytes x, uint8_t least) { return _mm512_cmpgt_epu8_mask((__m512i)x, _mm512_set1_epi8(least)); }

#elif WIDEST == 32
#include <immintrin.h>

INLINE float sum_of_floats(Floats x) { return total(x); }
INLINE void store_levels(uint8_t *to, const Ints *x, uint8_t top) {
    __m256i words = _mm256_packs_epi32((__m256i)x[0], (__m256i)x[1]);
    __m128i bytes = _mm_packus_epi16(_mm256_castsi256_si128(words), _mm256_extracti128_si256(words, 1));
    _mm_storeu_si128((__m128i *)to, _mm_min_epu8(_mm_shuffle_epi32(bytes, 0xD8), _mm_set1_epi8(top)));
}
INLINE uint64_t bits_over(Bytes x, uint8_t least) { return (uint32_t)_mm256_movemask_epi8((__m256i)(x > least)); }

#else
typedef uint64_t Longs __attribute__((vector_size(WIDEST)));

INLINE float sum_of_floats(Floats x) { return x[0] + x[2] + (x[1] + x[3]); }
INLINE Bytes even_bytes(Bytes a, Bytes b) {
    return SHUFFLE(Bytes, a, b, 0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30);
}
INLINE void store_levels(uint8_t *to, const Ints *x, uint8_t top) {
    Bytes parts[4];
    UNROLLED for (int i = 0; i < 4; i++) parts[i] = (Bytes)((x[i] & (x[i] < top)) | (top & (x[i] >= top)));
    *(Bytes *)to = even_bytes(even_bytes(parts[0], parts[1]), even_bytes(parts[2], parts[3]));
}
INLINE uint64_t bits_over(Bytes x, uint8_t least) {
    Longs over = (Longs)(x > least);
    if (!(over[0] | over[1])) return 0;
    uint64_t bits = 0;
    for (int i = 0; i < WIDEST; i++) bits |= (uint64_t)(x[i] > least) << i;
    return bits;
}
#endif
