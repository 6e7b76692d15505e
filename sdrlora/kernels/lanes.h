/* Eight complex numbers at once, in GCC's and Clang's portable vectors (AVX2, NEON or scalar). */
#pragma once
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define TAU 6.283185307179586
#define TINY 1e-26f /* as in arrays.py */
#define LANES 8
#define UNROLLED _Pragma("GCC unroll 8")
#define INLINE static inline __attribute__((always_inline))

/* AVX-512 brings twice the registers, which a radix-8 butterfly needs. The loader picks. */
#if defined(__AVX2__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define CLONED __attribute__((target_clones("arch=x86-64-v4", "default")))
#else
#define CLONED
#endif

typedef float Reals __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef int32_t Whole __attribute__((vector_size(4 * LANES), aligned(4)));
typedef struct { Reals re, im; } Lanes;
typedef struct { float re, im; } Complex;

#ifdef __clang__
#define PICK(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define PICK(a, b, ...) __builtin_shuffle(a, b, (Whole){__VA_ARGS__})
#endif

INLINE Reals load_reals(const float *from) { return *(const Reals *)from; }
INLINE void store_reals(float *to, Reals x) { *(Reals *)to = x; }

INLINE Lanes load(const Complex *from) {
    Reals a = load_reals(&from[0].re), b = load_reals(&from[4].re);
    return (Lanes){PICK(a, b, 0, 2, 4, 6, 8, 10, 12, 14), PICK(a, b, 1, 3, 5, 7, 9, 11, 13, 15)};
}

INLINE void store(Complex *to, Lanes x) {
    store_reals(&to[0].re, PICK(x.re, x.im, 0, 8, 1, 9, 2, 10, 3, 11));
    store_reals(&to[4].re, PICK(x.re, x.im, 4, 12, 5, 13, 6, 14, 7, 15));
}

/* Member by member: compilers copy a whole struct through the stack. */
INLINE Lanes get(const Lanes *from) { return (Lanes){from->re, from->im}; }
INLINE void put(Lanes *to, Lanes x) { to->re = x.re, to->im = x.im; }

INLINE Reals all(float x) { return (Reals){x, x, x, x, x, x, x, x}; }
INLINE float total(Reals x) {
    x += PICK(x, x, 4, 5, 6, 7, 0, 1, 2, 3);
    x += PICK(x, x, 2, 3, 0, 1, 6, 7, 4, 5);
    return x[0] + x[1];
}
INLINE Reals choose(Whole first, Reals a, Reals b) {
    return (Reals)((first & (Whole)a) | (~first & (Whole)b));
}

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

INLINE Complex phasor(double turns) { return (Complex){cos(TAU * turns), sin(TAU * turns)}; }
static const Reals COUNT = {0, 1, 2, 3, 4, 5, 6, 7};

/* exp(2 pi j turns): Taylor series for a quarter of the angle, squared twice. */
INLINE Lanes phasors(Reals turns) {
    Whole whole = __builtin_convertvector(turns + choose(turns < 0, all(-0.5f), all(0.5f)), Whole);
    Reals x = (turns - __builtin_convertvector(whole, Reals)) * (float)(TAU / 4), xx = x * x;
    Lanes quarter = {
        1 + xx * (-1 / 2.f + xx * (1 / 24.f + xx * (-1 / 720.f + xx * (1 / 40320.f)))),
        x * (1 + xx * (-1 / 6.f + xx * (1 / 120.f + xx * (-1 / 5040.f)))),
    };
    Lanes half = mul(quarter, quarter);
    return mul(half, half);
}
