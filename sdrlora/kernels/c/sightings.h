/* From the windows that passed the detector's threshold to preambles. reference/detect.py defines these. */
#pragma once
#include "peaks.h"
#include "preambles.h"

typedef struct { double same_lag, sidelobe, whole, stray; int most_at_once; } SightingRule;
typedef struct { int64_t place, first, last, stretch; float score; } Sighting;

INLINE int64_t lag_between(int64_t a, int64_t b, int64_t length) {
    return llabs((int64_t)wrap(a - b + length / 2, length) - length / 2);
}

/* Uses up `places` and `scores`. `found` and `its` have room for `count`. Returns how many it found. */
static size_t group_sightings(
    int64_t *places, float *scores, size_t count, int64_t length, SightingRule rule, Sighting *found, size_t *its
) {
    size_t total = 0;
    for (; count; total++) {
        size_t top = 0, same = 0, kept = 0;
        for (size_t i = 1; i < count; i++) top = scores[i] > scores[top] ? i : top;
        int64_t centre = places[top], end = centre, reach = (WINDOW + 0.5) * length;
        double best = scores[top];
        Sighting *new = found + total;
        *new = (Sighting){centre, centre, centre, centre - (int64_t)wrap(centre, WINDOW * length), best};

        for (size_t i = 0; i < count; i++)
            if (llabs(places[i] - centre) < reach && lag_between(places[i], centre, length) < rule.same_lag) {
                its[same++] = i, new->last = places[i];
                if (scores[i] > rule.whole * best) end = places[i];
                if (scores[i] > rule.stray * best && places[i] < new->first) new->first = places[i];
            }
        float highest = 0;
        for (size_t n = 0; n < same; n++)
            if (llabs(places[its[n]] - end) < length / 2 && scores[its[n]] >= highest)
                highest = scores[its[n]], new->place = places[its[n]];

        int crowd = 0;
        for (size_t n = 0; n <= total; n++) crowd += found[n].stretch == new->stretch;
        for (size_t i = 0; i < count; i++) {
            double lag = lag_between(places[i], centre, length);
            int own = lag < rule.same_lag || scores[i] * lag * lag < rule.sidelobe * best;
            if (i == top || (llabs(places[i] - centre) < reach && (own || crowd >= rule.most_at_once))) continue;
            places[kept] = places[i], scores[kept++] = scores[i];
        }
        count = kept;
    }
    return total;
}

/* Of a window's powers, the one that has half of them below it. */
static float middle_power(const Complex *column, size_t stride) {
    float powers[WINDOW];
    for (int row = 0; row < WINDOW; row++) powers[row] = power_of(column[row * stride]);
    return sort(powers, WINDOW)[WINDOW / 2];
}

INLINE Complex value_at(const Ring *ring, size_t cell) { return unpacked(ring->values[cell], ring->units[(uint32_t)cell / (uint32_t)ring->width]); }

/* `patch` has WINDOW rows of `across`. `powers` gets each column's median, and then the lead's. */
static void peak_window(const Ring *ring, int64_t place, int64_t lead_place, Complex *patch, size_t across, float *powers) {
    size_t width = ring->width, size = ring->height * width;
    for (size_t row = 0; row < WINDOW; row++)
        for (size_t i = 0, cell = wrap(place + row * width - (int64_t)(across / 2), size); i < across; i++, cell++)
            patch[row * across + i] = value_at(ring, cell = cell == size ? 0 : cell);
    for (size_t i = 0; i < across; i++) powers[i] = middle_power(patch + i, across);
    float most = 4 * ring->gains[wrap(lead_place + (WINDOW - 3) * width, size) / width];
    for (size_t row = 0; row < WINDOW; row++) {
        size_t cell = wrap(lead_place + row * width, size);
        powers[across + row] = power_of(value_at(ring, cell)) * fminf(ring->gains[cell / width], most);
    }
}
