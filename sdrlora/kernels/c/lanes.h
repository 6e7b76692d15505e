/* Eight complex numbers at once. The kernels are written on these, whichever way they are held. */
#pragma once
#ifdef __AVX512F__
#include "lanes_avx512.h"
#elif defined __AVX__
#include "lanes_split.h"
#else
#include "lanes_halves.h"
#endif

INLINE Lanes zeros(void) { return spread((Complex){0, 0}); }
INLINE Lanes conjugate_if(int condition, Lanes a) { return condition ? conjugate(a) : a; }
INLINE Complex sum_of(Lanes a) { return (Complex){total(real(a)), total(imag(a))}; }

/* The factors between an FFT's passes. Here they only turn, and the first leg needs none. */
typedef Complex Twiddle;
INLINE Twiddle as_twiddle(Complex x, int radix) { return x; }
INLINE Lanes unturned(Lanes a, int radix) { return a; }

/* exp(2 pi j turns): Taylor series for a quarter of the angle, squared twice. */
INLINE Lanes phasors(Reals turns) {
    Whole whole = __builtin_convertvector(turns + choose(less(turns, all(0)), all(-0.5f), all(0.5f)), Whole);
    Reals x = (turns - __builtin_convertvector(whole, Reals)) * (float)(TAU / 4), xx = x * x;
    Reals re = 1 + xx * (-1 / 2.f + xx * (1 / 24.f + xx * (-1 / 720.f + xx * (1 / 40320.f))));
    Reals im = x * (1 + xx * (-1 / 6.f + xx * (1 / 120.f + xx * (-1 / 5040.f))));
    Reals half_re = re * re - im * im, half_im = 2 * re * im;
    return from_parts(half_re * half_re - half_im * half_im, 2 * half_re * half_im);
}
