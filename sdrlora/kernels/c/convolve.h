/* Filtering by FFT, in single precision. */
#pragma once
#include "fft.h"

typedef Lanes Response;
INLINE Lanes respond(Lanes x, const Response *response) { return conjugate(mul(x, get(response))); }

#include "filter.h"

/* In `filter_bytes(n)` of memory. Returns 0 if it cannot do this size. */
static int make_filter(Filter *filter, const Complex *response, size_t n) {
    if (!plan_filter(filter, n, 1 / sqrt(n))) return 0;
    for (size_t bin = 0; bin < n; bin += LANES) put(response_at(filter, bin), load(response + bin));
    return 1;
}

/* The first seven eighths of ifft(fft(in) * response), where `in` is given by its eighths. */
static void convolve(const Filter *filter, const Complex *const *in, Ahead next_block, Packed *out, Lanes *work) {
    const Plan *plan = &filter->plan;
    size_t height = plan->height;
    for (size_t j = 0; j < height; j += LANES) {
        Lanes x[8];
        UNROLLED for (int q = 0; q < 8; q++) x[q] = load(in[q] + j);
        first_pass(plan, j, x, work);
    }
    filter_part(filter, 0, work, 0, height, height, &(Needed){ahead_of(out, 7 * height * sizeof(Packed)), next_block});
    for (size_t j = 0; j < height; j += LANES) {
        Lanes x[8];
        first_pass_back(plan, j, x, work);
        UNROLLED for (int q = 0; q < 7; q++) store_packed(out + j + q * height, x[q], 1);
    }
}
