/* Filtering by FFT. The way back retraces the passes, so the spectrum is never put in order, and a
 * part that fits the first-level cache goes there and back without leaving it. */
#pragma once
#include "fft.h"

/* The response lies as the passes leave the spectrum. */
typedef struct { Lanes *response; Plan plan; /* whose tables follow it */ } Filter;

/* To be fetched meanwhile: the output on the way there, and the next block on the way back. */
typedef struct { Ahead out, in; } Needed;

static void arrange_response(const Plan *plan, const Complex *response, Lanes *arranged, Lanes *work) {
    for (size_t k = 0; k < plan->height; k += LANES)
        for (int q = 0; q < 8; q++) put(work + plan->place[k / 8] + q, load(response + k + q * plan->height));
    for (size_t j = 0; j < plan->height; j++) put(arranged + j, get(work + at(j)));
}

/* The last pass, the response, and that pass again on the conjugate. */
INLINE void turn_round(const Lanes *response, Lanes *work, size_t first, size_t count) {
    for (size_t j = first; j < first + count; j += 8) {
        Lanes x[8], *leg = work + at(j);
        UNROLLED for (int q = 0; q < 8; q++) x[q] = get(leg + q);
        dft8(x);
        UNROLLED for (int q = 0; q < 8; q++) x[q] = conjugate(mul(x[q], get(response + j + q)));
        dft8(x);
        UNROLLED for (int q = 0; q < 8; q++) put(leg + q, x[q]);
    }
}

/* From `pass` on and back again, over the part of `count` lanes that begins at `first`, in pieces of `span`. */
static void filter_part(const Filter *filter, int pass, Lanes *work, size_t first, size_t count, size_t span, Needed *soon) {
    const Plan *plan = &filter->plan;
    if (pass == plan->passes) return turn_round(filter->response, work, first, count);
    size_t piece = span / plan->radix[pass], part = count > CACHED_LANES ? piece : count;
    Ahead ahead = soon->out;
    middle_pass(plan, pass, work, first, count, span, 0, &ahead);
    soon->out = ahead;
    for (size_t from = first; from < first + count; from += part) filter_part(filter, pass + 1, work, from, part, piece, soon);
    ahead = soon->in;
    middle_pass(plan, pass, work, first, count, span, 1, &ahead);
    soon->in = ahead;
}

/* The first seven eighths of ifft(fft(in) * response). */
static void convolve(const Filter *filter, const Complex *in, Ahead next_block, Packed *out, Lanes *work) {
    const Plan *plan = &filter->plan;
    size_t height = plan->height;
    read_in(plan, in, NULL, 0, work);
    filter_part(filter, 0, work, 0, height, height, &(Needed){ahead_of(out, 7 * height * sizeof(Packed)), next_block});
    for (size_t j = 0; j < height; j += LANES) {
        Lanes x[8];
        first_pass_back(plan, j, x, work);
        UNROLLED for (int q = 0; q < 7; q++) store_packed(out + j + q * height, x[q], 1);
    }
}
