/* Short DFTs, each of eight sets of points at once, in registers. passes.h says of which lanes. */
#pragma once
#include "reals.h"

#define MOST_RADIX 13

INLINE void dft2(Lanes *x) {
    Lanes sum = add(x[0], x[1]);
    x[1] = sub(x[0], x[1]), x[0] = sum;
}

INLINE void dft3(Lanes *x) {
    Lanes sum = add(x[1], x[2]), odd = scale(times_minus_j(sub(x[1], x[2])), 0.8660254038f);
    Lanes even = sub(x[0], scale(sum, 0.5f));
    x[0] = add(x[0], sum), x[1] = add(even, odd), x[2] = sub(even, odd);
}

INLINE void dft4(Lanes *x) {
    Lanes a = add(x[0], x[2]), b = sub(x[0], x[2]);
    Lanes c = add(x[1], x[3]), d = times_minus_j(sub(x[1], x[3]));
    x[0] = add(a, c), x[1] = add(b, d), x[2] = sub(a, c), x[3] = sub(b, d);
}

INLINE void dft5(Lanes *x) {
    const float cos1 = 0.3090169944f, cos2 = -0.8090169944f, sin1 = 0.9510565163f, sin2 = 0.5877852523f;
    Lanes a = add(x[1], x[4]), b = add(x[2], x[3]), c = sub(x[1], x[4]), d = sub(x[2], x[3]);
    Lanes even1 = add(x[0], add(scale(a, cos1), scale(b, cos2)));
    Lanes even2 = add(x[0], add(scale(a, cos2), scale(b, cos1)));
    Lanes odd1 = times_minus_j(add(scale(c, sin1), scale(d, sin2)));
    Lanes odd2 = times_minus_j(sub(scale(c, sin2), scale(d, sin1)));
    x[0] = add(x[0], add(a, b));
    x[1] = add(even1, odd1), x[4] = sub(even1, odd1), x[2] = add(even2, odd2), x[3] = sub(even2, odd2);
}

/* Two and three have no common factor, so in this order no twiddles come between them. */
INLINE void dft6(Lanes *x) {
    Lanes even[3] = {x[0], x[2], x[4]}, odd[3] = {x[3], x[5], x[1]};
    dft3(even), dft3(odd);
    UNROLLED for (int q = 0; q < 6; q++)
        x[q] = q % 2 ? sub(even[q % 3], odd[q % 3]) : add(even[q % 3], odd[q % 3]);
}

/* Likewise three and four. */
INLINE void dft12(Lanes *x) {
    Lanes parts[4][3];
    UNROLLED for (int i = 0; i < 4; i++) {
        UNROLLED for (int n = 0; n < 3; n++) parts[i][n] = x[(3 * i + 4 * n) % 12];
        dft3(parts[i]);
    }
    UNROLLED for (int n = 0; n < 3; n++) {
        Lanes across[4] = {parts[0][n], parts[1][n], parts[2][n], parts[3][n]};
        dft4(across);
        UNROLLED for (int i = 0; i < 4; i++) x[(9 * i + 4 * n) % 12] = across[i];
    }
}

INLINE void dft8(Lanes *x) {
    Lanes even[4] = {x[0], x[2], x[4], x[6]}, odd[4] = {x[1], x[3], x[5], x[7]};
    dft4(even), dft4(odd);
    odd[1] = scale(add(odd[1], times_minus_j(odd[1])), 0.7071067812f);
    odd[2] = times_minus_j(odd[2]);
    odd[3] = scale(sub(times_minus_j(odd[3]), odd[3]), 0.7071067812f);
    UNROLLED for (int q = 0; q < 4; q++) x[q] = add(even[q], odd[q]), x[q + 4] = sub(even[q], odd[q]);
}

/* Any odd length. Once the loops are unrolled, the compiler works out the sines and cosines. */
INLINE void dft_odd(Lanes *x, int radix) {
    Lanes first = x[0], sums[MOST_RADIX / 2 + 1], differences[MOST_RADIX / 2 + 1];
    UNROLLED for (int n = 1; n <= radix / 2; n++) {
        sums[n] = add(x[n], x[radix - n]), differences[n] = times_minus_j(sub(x[n], x[radix - n]));
        x[0] = add(x[0], sums[n]);
    }
    UNROLLED for (int k = 1; k <= radix / 2; k++) {
        Lanes even = first, odd = zeros();
        UNROLLED for (int n = 1; n <= radix / 2; n++) {
            even = add(even, scale(sums[n], cos(TAU * k * n / radix)));
            odd = add(odd, scale(differences[n], sin(TAU * k * n / radix)));
        }
        x[k] = add(even, odd), x[radix - k] = sub(even, odd);
    }
}

/* Runs `statement` with `radix` a constant that equals `value`, so that each case is unrolled. */
#define WITH_RADIX(value, statement)                                                        \
    switch (value) {                                                                        \
        AT_RADIX(2, statement) AT_RADIX(3, statement) AT_RADIX(4, statement)                \
        AT_RADIX(5, statement) AT_RADIX(6, statement) AT_RADIX(7, statement)                \
        AT_RADIX(8, statement) AT_RADIX(11, statement) AT_RADIX(12, statement)              \
        AT_RADIX(13, statement)                                                             \
    }
#define AT_RADIX(value, statement) case value: { const int radix = value; statement; break; }

/* As few passes as will do, with the odd factors first. 0 if one of those is too large. */
static int next_radix(size_t left) {
    static const int primes[] = {13, 11, 7, 5};
    for (int i = 0; i < 4; i++)
        if (left % primes[i] == 0) return primes[i];
    if (left % 3 == 0) return left % 9 ? 3 << __builtin_ctzll(left) % 3 : 3;
    if (left & (left - 1)) return 0;
    return left == 2 ? 2 : left == 4 || left == 16 || left == 32 ? 4 : 8;
}

static int has_radices(size_t n) {
    for (int radix; n > 1 && (radix = next_radix(n));) n /= radix;
    return n == 1;
}

INLINE void dft(Lanes *x, int radix) {
    if (radix == 2) dft2(x);
    if (radix == 3) dft3(x);
    if (radix == 4) dft4(x);
    if (radix == 5) dft5(x);
    if (radix == 6) dft6(x);
    if (radix == 8) dft8(x);
    if (radix == 12) dft12(x);
    if (radix > 5 && radix % 2) dft_odd(x, radix);
}
