/* `convolve` in 16-bit integers, for AVX2, where it takes a quarter less time. */
#pragma once
#include "ahead.h"

#if defined __AVX2__ && !defined __AVX512F__
#define ROUGH 1
#else
#define ROUGH 0
#endif

typedef struct Rough Rough;

/* For the caller to free; NULL if memory ran out. `work` is as for an FFT of `n`, whose size is planned. */
Rough *make_rough(const Complex *response, size_t n, void *work);

/* Returns the power of the error in each value: infinite, if it has not tried. */
float convolve_roughly(const Rough *rough, const Complex *const *in, Ahead next_block, Packed *out, void *work);
