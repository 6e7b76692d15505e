/* `convolve` in 16-bit integers, for x86. With AVX2 it takes about two fifths less time. */
#pragma once
#include "ahead.h"

#ifdef __AVX2__
#define ROUGH 1
#else
#define ROUGH 0
#endif

typedef struct Rough Rough;

/* For the caller to free; NULL if memory ran out. FFTs of half of `n` must be of a size that can be planned. */
Rough *make_rough(const Complex *response, size_t n);

/* Writes pairs of whole numbers, and returns what they count: 0 if it has not tried. */
float convolve_roughly(const Rough *rough, const Complex *const *in, Ahead next_block, Packed *out, void *work);

/* The power of the error in each of those. */
float rough_error(const Rough *rough);

/* For a row of them. Levels are powers times `gain`, up to `top`, and zeros up to a multiple of 32. */
float mean_power_of_counts(const Packed *counts, size_t width);
void levels_of_counts(const Packed *counts, size_t width, float gain, uint8_t top, uint8_t *levels);
