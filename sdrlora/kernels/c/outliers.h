/* The cells that hold bursts and narrow peaks. reference/interference.py defines these. */
#pragma once
#include "cells.h"

#define BLOCK_CELLS 32
#define MOST_REACH 8

INLINE int any(Whole flags) { return total(choose(flags, all(1), all(0))) > 0; }

/* In each lane, the value that has `rank` of the `count` below it. None is negative. */
INLINE Reals ranked(const Reals *values, int count, int rank) {
    Reals found = all(0);
    for (int i = 0; i < count; i++) {
        Whole below = {0};
        for (int j = 0; j < count; j++) below -= less(values[j], values[i]);
        found = choose((below - rank - 1) >> 31 & less(found, values[i]), values[i], found);
    }
    return found;
}

/* Adds a place and its two neighbours to a rising list of those below `end`. Returns its length. */
INLINE size_t with_neighbours(int32_t *places, size_t count, int32_t place, int32_t end) {
    for (int32_t near = place - 1; near <= place + 1 && near < end; near++)
        if (near > (count ? places[count - 1] : -1)) places[count++] = near;
    return count;
}

/* `medians` has room for `blocks` and LANES more, and for MOST_REACH before and after those. */
static size_t find_bursts(
    const float *cells, size_t blocks, int longest, float peak, float *levels, int32_t *places, float *medians
) {
    int reach = (3 * longest + 1) / 2;
    Reals x[BLOCK_CELLS];
    medians += MOST_REACH;
    for (size_t first = 0; first < blocks; first += LANES) {
        for (size_t lane = 0; lane < LANES; lane++)
            for (int i = 0; i < BLOCK_CELLS; i++)
                x[i][lane] = first + lane < blocks ? cells[(first + lane) * BLOCK_CELLS + i] : 0;
        store_reals(medians + first, ranked(x, BLOCK_CELLS, BLOCK_CELLS / 2));
    }
    for (int i = 0; i < MOST_REACH; i++) medians[-1 - i] = medians[0];
    for (int i = 0; i < MOST_REACH + LANES; i++) medians[blocks + i] = medians[blocks - 1];

    size_t found = 0;
    for (size_t first = 0; first < blocks; first += LANES) {
        for (int i = 0; i <= 2 * reach; i++) x[i] = load_reals(medians + first + i - reach);
        Reals level = ranked(x, 2 * reach + 1, 2 * reach - longest) + TINY;
        for (size_t block = first; block < first + LANES && block < blocks; block++) {
            float ceiling = peak * (levels[block] = level[block - first]);
            Whole loud = {0};
            for (int i = 0; i < BLOCK_CELLS; i += LANES) loud |= less(all(ceiling), load_reals(cells + block * BLOCK_CELLS + i));
            if (!any(loud)) continue;
            for (size_t i = block * BLOCK_CELLS; i < (block + 1) * BLOCK_CELLS; i++)
                if (cells[i] > ceiling) found = with_neighbours(places, found, i, blocks * BLOCK_CELLS);
        }
    }
    return found;
}

typedef struct { float swept, hill, peak, skirt; } PeakRule;

static float ceiling_of(const float *groups, size_t rows, size_t width, PeakRule rule, float *highest) {
    size_t beyond = width / 6, count = width - 2 * beyond, rank = count - (size_t)(rule.swept * count);
    memcpy(highest, groups, width * sizeof(float));
    for (size_t row = 1; row < rows; row++)
        for (size_t i = 0; i < width; i += LANES) {
            Reals these = load_reals(groups + row * width + i), best = load_reals(highest + i);
            store_reals(highest + i, greater(these, best));
        }
    /* Floats of one sign are in the order of their bits, so those can be found one by one. */
    for (size_t i = 0; i < beyond; i++) highest[i] = highest[width - 1 - i] = INFINITY;
    union { uint32_t bits; float value; } found = {0}, trial;
    for (uint32_t bit = 1u << 30; bit; bit >>= 1) {
        Whole below = {0};
        trial.bits = found.bits | bit;
        for (size_t i = 0; i < width; i += LANES) below -= less(load_reals(highest + i), all(trial.value));
        if (total(__builtin_convertvector(below, Reals)) <= rank) found = trial;
    }
    return rule.hill * found.value;
}

/* A row has `width` groups of LANES bins. `groups` has room for a row more than there are. */
static size_t find_peaks(
    const float *powers, size_t rows, size_t width, PeakRule rule, float *rests, int32_t *places, float *groups
) {
    size_t count = rows * width, found = 0;
    for (size_t i = 0; i < count; i += LANES) {
        Reals x[LANES];
        UNROLLED for (int n = 0; n < LANES; n++) x[n] = load_reals(powers + (i + n) * LANES);
        store_reals(groups + i, means_of(x));
    }
    float ceiling = ceiling_of(groups, rows, width, rule, groups + count);
    for (size_t row = 0; row < rows; row++) {
        Reals sums = all(0);
        for (const float *at = groups + row * width; at < groups + (row + 1) * width; at += LANES)
            sums += choose(less(load_reals(at), all(ceiling)), load_reals(at), all(ceiling));
        rests[row] = total(sums) / width + TINY;
    }
    for (size_t first = 0, stop; first < count; first = stop + 1) {
        while (first % LANES == 0 && first < count && !any(less(all(ceiling), load_reals(groups + first)))) first += LANES;
        int crowned = 0;
        for (stop = first; stop < count && groups[stop] > ceiling; stop++) {
            float least = rule.peak * fmaxf(rests[(uint32_t)stop / (uint32_t)width], ceiling / LANES);
            crowned |= any(less(all(least), load_reals(powers + stop * LANES)));
        }
        for (size_t group = first; crowned && group < stop; group++) {
            float least = rule.skirt * rests[group / width];
            for (size_t i = group * LANES; i < (group + 1) * LANES; i++)
                if (powers[i] > least) found = with_neighbours(places, found, i, count * LANES);
        }
    }
    return found;
}
