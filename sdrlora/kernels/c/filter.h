/* The passes of filtering by FFT. The way back retraces the passes, so the spectrum is never put in order, and a
 * part that fits the first-level cache goes there and back without leaving it.
 * Whoever includes this defines a `Response` for eight bins, and `respond`, which applies it and conjugates. */
#pragma once
#include "passes.h"

/* The response lies as the passes leave the spectrum. */
typedef struct { Response *response; Plan plan; /* whose tables follow it */ } Filter;

/* To be fetched meanwhile: the output on the way there, and the next block on the way back. */
typedef struct { Ahead out, in; } Needed;

static size_t filter_bytes(size_t n) { return sizeof(Filter) + plan_bytes(n) + n / LANES * sizeof(Response) + 64; }

/* Lays a filter out in `filter_bytes(n)` of memory, but for its response. `gain` is that of the first pass and of the last. */
static int plan_filter(Filter *filter, size_t n, float gain) {
    filter->response = on_a_line((char *)&filter->plan + plan_bytes(n));
    return make_plan(&filter->plan, n, gain);
}

/* For the eight bins from `bin` on. */
static Response *response_at(const Filter *filter, size_t bin) {
    size_t height = filter->plan.height;
    return filter->response + left_at(&filter->plan, bin % height / LANES) + bin / height;
}

/* The last pass, the response, and that pass again on the conjugate. */
INLINE void turn_round(const Response *response, Lanes *work, size_t first, size_t count) {
    for (size_t j = first; j < first + count; j += 8) {
        Lanes x[8], *leg = work + at(j);
        UNROLLED for (int q = 0; q < 8; q++) x[q] = get(leg + q);
        dft8(x);
        UNROLLED for (int q = 0; q < 8; q++) x[q] = respond(x[q], response + j + q);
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
