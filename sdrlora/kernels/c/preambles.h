/* The search for a peak that recurs in a ring's rows. reference.py defines it. */
#pragma once
#include "lanes.h"

#define WINDOW 8
#define TOP_LEVEL 31
#define STEPS 24 /* phase steps tried across a window */

typedef struct { float ceiling, look, in_phase, in_power; } Thresholds;

typedef struct { const Complex *values; uint8_t *levels; float *gains; } Row;
typedef uint8_t Bytes __attribute__((vector_size(2 * LANES), aligned(1), may_alias));
typedef uint64_t Halves __attribute__((vector_size(2 * LANES)));
typedef int32_t Quarters __attribute__((vector_size(2 * LANES)));

/* Sixteen levels are packed in the order that is quickest: this is the column of each. */
static const uint8_t PACKED[sizeof(Bytes)] = {0, 8, 4, 12, 1, 9, 5, 13, 2, 10, 6, 14, 3, 11, 7, 15};

INLINE Whole levels_of(const Complex *values, float gain) {
    Reals level = power(load(values)) * gain + 0.5f;
    return __builtin_convertvector(choose(level < TOP_LEVEL, level, all(TOP_LEVEL)), Whole);
}

INLINE void weigh_row(Row row, size_t width, size_t group, Thresholds t) {
    for (size_t first = 0; first < width; first += group) {
        const Complex *values = row.values + first;
        Reals sums[4] = {0};
        for (size_t i = 0; i < group; i += sizeof(Bytes))
            UNROLLED for (int part = 0; part < 4; part++) {
                Reals x = load_reals(&values[i].re + part * LANES);
                sums[part] += x * x;
            }
        float mean = total(sums[0] + sums[1] + (sums[2] + sums[3])) / group;
        float gain = (*row.gains++ = 1 / (mean + TINY)) * (TOP_LEVEL / t.ceiling);
        for (size_t i = 0; i < group; i += sizeof(Bytes)) {
            Whole two = levels_of(values + i, gain) | levels_of(values + i + LANES, gain) << 8;
            Quarters low = {two[0], two[1], two[2], two[3]}, high = {two[4], two[5], two[6], two[7]};
            *(Bytes *)(row.levels + first + i) = (Bytes)(low | high << 16);
        }
    }
}

static Complex steering[WINDOW][STEPS];

static void prepare_steering(void) {
    for (int row = 0; row < WINDOW; row++)
        for (int step = 0; step < STEPS; step++) steering[row][step] = phasor(-(double)row * step / STEPS);
}

INLINE float score_window(const Row *rows, size_t column, size_t group, Thresholds t) {
    Reals powers, cells, below = all(0);
    uint32_t part = (uint32_t)column / (uint32_t)group;
    for (int row = 0; row < WINDOW; row++) {
        Complex value = rows[row].values[column];
        powers[row] = value.re * value.re + value.im * value.im;
        cells[row] = powers[row] * rows[row].gains[part];
    }
    for (int row = 0; row < WINDOW; row++) below += choose(cells[row] < cells, all(1), all(0));
    float third = 0, best = 0; /* the third weakest: the strongest with at most two below it */
    for (int row = 0; row < WINDOW; row++)
        if (below[row] < 3 && cells[row] > third) third = cells[row];
    cells = choose(cells < 3 * third, cells, all(3 * third));
    if (total(cells) <= t.in_phase) return 0; /* no sum in phase can be greater */

    Complex peaks[WINDOW];
    for (int row = 0; row < WINDOW; row++) {
        float gain = sqrtf(cells[row]) / sqrtf(powers[row] + TINY);
        peaks[row] = (Complex){rows[row].values[column].re * gain, rows[row].values[column].im * gain};
    }
    for (int step = 0; step < STEPS; step += LANES) {
        Lanes sum = zeros();
        for (int row = 0; row < WINDOW; row++) sum = add(sum, turn(load(steering[row] + step), peaks + row));
        Reals in_phase = power(sum) / WINDOW;
        for (int lane = 0; lane < LANES; lane++) best = in_phase[lane] > best ? in_phase[lane] : best;
    }
    return fmaxf(best, total(cells) - (t.in_power - t.in_phase));
}

/* The windows that end in a new row: their places, counted from `first`, and their scores.
 * Returns how many. */
static size_t find_preambles(
    const Row *rows, size_t width, size_t group, Thresholds t, size_t first, int32_t *places, float *scores
) {
    weigh_row(rows[WINDOW - 1], width, group, t);
    uint8_t look = t.look * TOP_LEVEL / t.ceiling;
    size_t found = 0;
    for (size_t i = 0; i < width; i += sizeof(Bytes)) {
        Bytes sums = {0};
        UNROLLED for (int row = 0; row < WINDOW; row++) sums += *(const Bytes *)(rows[row].levels + i);
        Halves over = (Halves)(sums > look);
        if (!(over[0] | over[1])) continue;
        uint32_t columns = 0;
        for (size_t n = 0; n < sizeof(Bytes); n++) columns |= (sums[n] > look) << PACKED[n];
        for (; columns; columns &= columns - 1) {
            size_t column = i + __builtin_ctz(columns);
            scores[found] = score_window(rows, column, group, t);
            if (scores[found] > t.in_phase) places[found++] = first + column;
        }
    }
    return found;
}
