/* Eight real numbers at once, in GCC's and Clang's portable vectors (AVX2, NEON or scalar). */
#pragma once
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define TAU 6.283185307179586
#define TINY 1e-26f /* as in arrays.py */
#define WINDOW 8 /* as in shared.py */
#define LANES 8
#ifdef __clang__ /* given a count, it would unroll a loop before inlining has told it the length */
#define UNROLLED _Pragma("clang loop unroll(full)")
#pragma clang diagnostic ignored "-Wpass-failed"
#else
#define UNROLLED _Pragma("GCC unroll 16")
#endif
#define INLINE static inline __attribute__((always_inline))

typedef float Reals __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef int32_t Whole __attribute__((vector_size(4 * LANES), aligned(4)));
typedef struct { float re, im; } Complex;
typedef uint32_t Packed; /* a Complex in half the size, as two bfloat16 or two int16: see shared.py */

#define UPPER_HALF 0xFFFF0000u
#define SIGN_BIT 0x80000000u
#define ROUNDING 0x8000u

INLINE Complex times(Complex a, Complex b) { return (Complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
INLINE Complex conjugated(Complex a) { return (Complex){a.re, -a.im}; }
INLINE Complex phasor(double turns) { return (Complex){cos(TAU * turns), sin(TAU * turns)}; }

INLINE size_t wrap(int64_t index, size_t size) {
    int64_t left = index % (int64_t)size;
    return left < 0 ? left + (int64_t)size : left;
}

/* `count` values from `first` on, even if they wrap round. `spare` has room for them. */
INLINE const Complex *in_one_piece(const Complex *ring, size_t size, size_t first, size_t count, Complex *spare) {
    if (first + count <= size) return ring + first;
    for (size_t done = 0, piece; done < count; done += piece, first = 0) {
        piece = size - first < count - done ? size - first : count - done;
        memcpy(spare + done, ring + first, piece * sizeof(Complex));
    }
    return spare;
}

/* The first cache line from there on. */
INLINE void *on_a_line(void *memory) { return (void *)(((uintptr_t)memory + 63) & ~(uintptr_t)63); }

#ifdef __clang__
#define SHUFFLE(Indices, a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(Indices, a, b, ...) __builtin_shuffle(a, b, (Indices){__VA_ARGS__})
#endif

#ifdef __AVX__
#include <immintrin.h>

#define PICK(a, b, ...) SHUFFLE(Whole, a, b, __VA_ARGS__)
INLINE Whole less(Reals a, Reals b) { return a < b; }

INLINE void transpose_reals(Reals *x) {
    Reals a[8], b[8];
    UNROLLED for (int i = 0; i < 8; i += 2) {
        a[i] = PICK(x[i], x[i + 1], 0, 8, 1, 9, 4, 12, 5, 13);
        a[i + 1] = PICK(x[i], x[i + 1], 2, 10, 3, 11, 6, 14, 7, 15);
    }
    UNROLLED for (int i = 0; i < 4; i++) {
        int from = i / 2 * 4 + i % 2;
        b[2 * i] = PICK(a[from], a[from + 2], 0, 1, 8, 9, 4, 5, 12, 13);
        b[2 * i + 1] = PICK(a[from], a[from + 2], 2, 3, 10, 11, 6, 7, 14, 15);
    }
    UNROLLED for (int i = 0; i < 4; i++) {
        x[i] = PICK(b[i], b[i + 4], 0, 1, 2, 3, 8, 9, 10, 11);
        x[i + 4] = PICK(b[i], b[i + 4], 4, 5, 6, 7, 12, 13, 14, 15);
    }
}
#else
/* GCC shuffles and compares number by number if a vector is longer than the processor's own. */
typedef float Half __attribute__((vector_size(2 * LANES), aligned(4), may_alias));
typedef int32_t Quad __attribute__((vector_size(2 * LANES)));
typedef union { Reals whole; Half halves[2]; } Halved;

INLINE Half half_of(Reals x, int which) { return (Halved){x}.halves[which]; }
INLINE Reals joined(Half low, Half high) { return (Halved){.halves = {low, high}}.whole; }
INLINE Whole less(Reals a, Reals b) {
    return (Whole)joined((Half)(half_of(a, 0) < half_of(b, 0)), (Half)(half_of(a, 1) < half_of(b, 1)));
}

/* Each half of the result may draw on two halves of `a` and `b`. */
#define PICK(a, b, i, j, k, l, m, n, o, p) joined(PICK_HALF(a, b, i, j, k, l), PICK_HALF(a, b, m, n, o, p))
#define HALF_WITH(a, b, i) half_of(i < 8 ? a : b, i / 4 % 2)
#define PICK_HALF(a, b, i, j, k, l)                                                     \
    SHUFFLE(Quad, HALF_WITH(a, b, i), HALF_WITH(a, b, l), i % 4, j % 4 + 4 * (j / 4 != i / 4), \
            k % 4 + 4 * (k / 4 != i / 4), l % 4 + 4 * (l / 4 != i / 4))
#endif

INLINE Reals load_reals(const float *from) { return *(const Reals *)from; }
INLINE void store_reals(float *to, Reals x) { *(Reals *)to = x; }

INLINE Reals all(float x) { return (Reals){x, x, x, x, x, x, x, x}; }
INLINE float total(Reals x) {
    x += PICK(x, x, 4, 5, 6, 7, 0, 1, 2, 3);
    x += PICK(x, x, 2, 3, 0, 1, 6, 7, 4, 5);
    return x[0] + x[1];
}
INLINE Reals choose(Whole first, Reals a, Reals b) {
    return (Reals)((first & (Whole)a) | (~first & (Whole)b));
}
#ifdef __AVX__
INLINE Reals greater(Reals a, Reals b) { return _mm256_max_ps(a, b); }
INLINE int all_of(Whole flags) { return _mm256_movemask_ps((Reals)flags) == 0xFF; }
#else
INLINE Reals greater(Reals a, Reals b) { return choose(less(b, a), a, b); }
INLINE int all_of(Whole flags) {
    Quad both = (Quad)half_of((Reals)flags, 0) & (Quad)half_of((Reals)flags, 1);
    return both[0] & both[1] & both[2] & both[3];
}
#endif
INLINE float greatest(Reals x) {
    x = greater(x, PICK(x, x, 4, 5, 6, 7, 0, 1, 2, 3));
    x = greater(x, PICK(x, x, 2, 3, 0, 1, 6, 7, 4, 5));
    return x[0] > x[1] ? x[0] : x[1];
}
INLINE Reals roots(Reals x) {
    UNROLLED for (int lane = 0; lane < LANES; lane++) x[lane] = sqrtf(x[lane]);
    return x;
}

static const Reals COUNT = {0, 1, 2, 3, 4, 5, 6, 7};
