/* Lanes as they lie in memory, in one AVX-512 register: about half the instructions. */
#pragma once
#include <immintrin.h>

#include "reals.h"

typedef __m512 Lanes;

static const Lanes SIGNS = {1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1};

INLINE Lanes from_parts(Reals re, Reals im) {
    __m512i order = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
    return _mm512_permutex2var_ps(_mm512_castps256_ps512(re), order, _mm512_castps256_ps512(im));
}
INLINE Lanes swapped(Lanes a) { return _mm512_permute_ps(a, 0xB1); }
INLINE Reals real(Lanes a) { return (Reals)_mm512_cvtepi64_epi32((__m512i)a); }
INLINE Reals imag(Lanes a) { return real(swapped(a)); }

INLINE Lanes load(const Complex *from) { return _mm512_loadu_ps(from); }
INLINE void store(Complex *to, Lanes x) { _mm512_storeu_ps(to, x); }
INLINE void store_packed(Packed *to, Lanes x, int conjugated) {
    __m512i added = _mm512_set1_epi64((uint64_t)(ROUNDING + conjugated * SIGN_BIT) << 32 | ROUNDING);
    __m256i uppers = _mm256_setr_epi16(1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31);
    __m512i packed = _mm512_permutexvar_epi16(_mm512_castsi256_si512(uppers), _mm512_add_epi32((__m512i)x, added));
    _mm256_storeu_si256((__m256i *)to, _mm512_castsi512_si256(packed));
}
INLINE Lanes get(const Lanes *from) { return *from; }
INLINE void put(Lanes *to, Lanes x) { *to = x; }

INLINE Lanes spread(Complex x) { return from_parts(all(x.re), all(x.im)); }
INLINE Lanes add(Lanes a, Lanes b) { return a + b; }
INLINE Lanes sub(Lanes a, Lanes b) { return a - b; }
INLINE Lanes scale(Lanes a, float k) { return a * k; }
INLINE Lanes conjugate(Lanes a) { return a * SIGNS; }
INLINE Lanes times_minus_j(Lanes a) { return swapped(a) * SIGNS; }
INLINE Reals power(Lanes a) { return real(a * a + swapped(a * a)); }
INLINE Lanes mul(Lanes a, Lanes b) {
    return _mm512_fmaddsub_ps(a, _mm512_moveldup_ps(b), swapped(a) * _mm512_movehdup_ps(b));
}

/* The real part is spread as a whole number: on Zen 4, loading a float so would take up an arithmetic unit. */
INLINE Lanes turn(Lanes a, const Complex *b) {
    int32_t re;
    memcpy(&re, &b->re, sizeof re);
    return _mm512_fmaddsub_ps(a, (Lanes)_mm512_set1_epi32(re), swapped(a) * b->im);
}

INLINE void transpose(Lanes *x) {
    Lanes a[8], b[8];
    UNROLLED for (int i = 0; i < 8; i += 2) {
        a[i] = _mm512_shuffle_ps(x[i], x[i + 1], 0x44);
        a[i + 1] = _mm512_shuffle_ps(x[i], x[i + 1], 0xEE);
    }
    UNROLLED for (int i = 0; i < 4; i++) {
        int from = i / 2 * 4 + i % 2;
        b[from] = _mm512_shuffle_f32x4(a[from], a[from + 2], 0x88);
        b[from + 2] = _mm512_shuffle_f32x4(a[from], a[from + 2], 0xDD);
    }
    UNROLLED for (int i = 0; i < 4; i++) {
        x[i] = _mm512_shuffle_f32x4(b[i], b[i + 4], 0x88);
        x[i + 4] = _mm512_shuffle_f32x4(b[i], b[i + 4], 0xDD);
    }
}
