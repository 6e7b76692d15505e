/* The search for a peak that recurs in a ring's rows. reference/detect.py defines it. */
#pragma once
#include "convolve.h"
#include "packed.h"
#include "rough.h"

#define TOP_LEVEL 31
#define MOST_ERROR 0.01f /* of a row's mean power, from a rough filter: 0.04 dB */
#define STEPS 24 /* phase steps tried across a window */

typedef struct { float ceiling, look, in_phase, in_power; } Thresholds;

/* Each row of `levels` has `padded` columns, and those past `width` stay zero. */
typedef struct { Packed *values; uint8_t *levels; float *gains, *units; size_t height, width, padded, groups; } Ring;
typedef struct { Packed *values; uint8_t *levels; float *gains, *units; } Row;
typedef struct { int64_t *places; float *scores; size_t count; } Found;

INLINE Row row_of(const Ring *ring, size_t index) {
    size_t group = index * ring->groups;
    return (Row){ring->values + index * ring->width, ring->levels + index * ring->padded, ring->gains + group, ring->units + group};
}

/* Of packed values. */
static void weigh_row(const Ring *ring, size_t index, Thresholds t) {
    Row row = row_of(ring, index);
    size_t width = ring->width, group = (uint32_t)width / (uint32_t)ring->groups;
    enum { VECTORS = LEVELS_AT_ONCE / PER_VECTOR };
    for (size_t first = 0, part = 0; first < width; first += group, part++) {
        Floats sums[2] = {0};
        size_t i = first;
        for (; i + 2 * PER_VECTOR <= first + group; i += 2 * PER_VECTOR)
            sums[0] += packed_powers(row.values + i), sums[1] += packed_powers(row.values + i + PER_VECTOR);
        if (i < first + group) sums[0] += packed_powers(row.values + i);
        row.gains[part] = 1 / (sum_of_floats(sums[0] + sums[1]) * (1.f / group) + TINY);
        row.units[part] = 0;
    }
    for (size_t first = 0, part = 0; first < width; first += group, part++) {
        float gain = row.gains[part] * (TOP_LEVEL / t.ceiling);
        for (size_t i = first; i < first + group; i += LEVELS_AT_ONCE) {
            Ints levels[VECTORS];
            UNROLLED for (int n = 0; n < VECTORS; n++)
                levels[n] = __builtin_convertvector(packed_powers(row.values + i + n * PER_VECTOR) * gain + 0.5f, Ints);
            store_levels(row.levels + i, levels, TOP_LEVEL);
        }
    }
}

static Complex steering[WINDOW][STEPS];

static void prepare_steering(void) {
    for (int row = 0; row < WINDOW; row++)
        for (int step = 0; step < STEPS; step++) steering[row][step] = phasor(-(double)row * step / STEPS);
}

static float score_window(const Row *rows, uint32_t column, uint32_t part, Thresholds t) {
    Complex peaks[WINDOW];
    Reals gains, below = all(0);
    UNROLLED for (int row = 0; row < WINDOW; row++)
        peaks[row] = unpacked(rows[row].values[column], rows[row].units[part]), gains[row] = rows[row].gains[part];
    Reals powers = power(load(peaks)), cells = powers * gains;
    UNROLLED for (int row = 0; row < WINDOW; row++) below += choose(less(all(cells[row]), cells), all(1), all(0));
    float third = greatest(choose(less(below, all(3)), cells, all(0))); /* the third weakest */
    cells = choose(less(cells, all(3 * third)), cells, all(3 * third));
    if (total(cells) <= t.in_phase) return 0; /* no sum in phase can be greater */

    Reals evening = roots(cells) / roots(powers + TINY), best = all(0);
    store(peaks, mul(load(peaks), from_parts(evening, all(0))));
    UNROLLED for (int step = 0; step < STEPS; step += LANES) {
        Lanes sum = zeros();
        UNROLLED for (int row = 0; row < WINDOW; row++) sum = add(sum, turn(load(steering[row] + step), peaks + row));
        best = greater(power(sum), best);
    }
    return fmaxf(greatest(best) / WINDOW, total(cells) - (t.in_power - t.in_phase));
}

/* Adds to `found` the windows that end in row `number`, which is at `index` in the ring and has been weighed. */
static void search_row(const Ring *ring, int64_t number, size_t index, Thresholds t, Found *found) {
    uint32_t width = ring->width, group = width / (uint32_t)ring->groups;
    Row rows[WINDOW];
    UNROLLED for (size_t back = 0; back < WINDOW; back++)
        rows[WINDOW - 1 - back] = row_of(ring, index - back + (index < back ? ring->height : 0));

    /* The columns are listed first, so that their values are on their way from memory together. */
    uint8_t look = t.look * TOP_LEVEL / t.ceiling;
    int64_t *columns = found->places + found->count, *end = columns;
    for (size_t i = 0; i < width; i += WIDEST) {
        Bytes sums = {0};
        UNROLLED for (int row = 0; row < WINDOW; row++) sums += *(const Bytes *)(rows[row].levels + i);
        for (uint64_t bits = bits_over(sums, look); bits; bits &= bits - 1, end++) {
            *end = i + __builtin_ctzll(bits);
            UNROLLED for (int row = 0; row < WINDOW; row++) __builtin_prefetch(rows[row].values + *end);
        }
    }
    for (; columns < end; columns++)
        if ((found->scores[found->count] = score_window(rows, *columns, (uint32_t)*columns / group, t)) > t.in_phase)
            found->places[found->count++] = (number - (WINDOW - 1)) * (int64_t)width + *columns;
}

typedef struct { Rough *rough; Filter exact; } Filters;

/* Filters a block of eight rows into the seven rows from `number` on, and searches them.
 * The rough filter will do unless some row is much quieter than the block. */
static void look_at_block(
    const Filters *filters, const Complex *const *block, const Ring *ring, int64_t number, Thresholds t, Ahead next_block,
    Lanes *work, Found *found
) {
    size_t first = wrap(number, ring->height), good = 0;
    Packed *out = row_of(ring, first).values;
#if ROUGH
    float unit = convolve_roughly(filters->rough, block, next_block, out, work), least = rough_error(filters->rough) / MOST_ERROR;
    for (; unit && good < LANES - 1; good++) {
        Row row = row_of(ring, first + good);
        float mean = mean_power_of_counts(row.values, ring->width);
        if (mean <= least) break;
        *row.units = unit, *row.gains = 1 / (mean * unit * unit + TINY);
        levels_of_counts(row.values, ring->width, *row.gains * unit * unit * (TOP_LEVEL / t.ceiling), TOP_LEVEL, row.levels);
    }
#endif
    if (good < LANES - 1) {
        convolve(&filters->exact, block, next_block, out, work);
        for (int row = 0; row < LANES - 1; row++) weigh_row(ring, first + row, t);
    }
    for (int row = 0; row < LANES - 1; row++) search_row(ring, number + row, first + row, t, found);
}

/* Dechirps a row's worth of samples into the tones of row `number`, and searches it. */
static void look_at_tones(
    const Plan *plan, const Complex *samples, const Complex *dechirp, const Ring *ring, int64_t number, Thresholds t,
    Lanes *work, Found *found
) {
    size_t index = wrap(number, ring->height);
    packed_fft(plan, samples, dechirp, row_of(ring, index).values, work);
    weigh_row(ring, index, t);
    search_row(ring, number, index, t, found);
}
