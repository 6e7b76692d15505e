/* What the peaks in a few rows say. reference/frames.py defines these. They are short work, compiled
 * because every frame needs them, and NumPy would spend longer on its calls than on the sums. */
#pragma once
#include "lanes.h"

#define RIVAL 0.2f
#define REACH 3 /* of the bins beside a peak */
#define FEW 64 /* numbers, that are sorted fastest one by one */

/* The first place of the greatest of `n` powers, a multiple of LANES. */
static size_t strongest(const float *powers, size_t n) {
    Reals best[2] = {all(0), load_reals(powers + n - LANES)};
    for (size_t i = 0; i + 2 * LANES <= n; i += 2 * LANES)
        UNROLLED for (int half = 0; half < 2; half++) best[half] = greater(load_reals(powers + i + half * LANES), best[half]);
    float top = greatest(greater(best[0], best[1]));
    size_t place = 0;
    while (place + LANES < n && all_of(less(load_reals(powers + place), all(top)))) place += LANES;
    while (place + 1 < n && powers[place] < top) place++;
    return place;
}

static int is_crowded(const float *powers, size_t n, float noise, float level) {
    float least = noise * (logf(n) + 5), own = sqrtf(level) + 3 * sqrtf(noise);
    Reals sums = all(0);
    for (size_t i = 0; i < n; i += LANES)
        sums += choose(less(all(least), load_reals(powers + i)), load_reals(powers + i), all(0));
    if (!(total(sums) > own * own)) return 0;
    float others = 0;
    for (size_t i = 3, top = strongest(powers, n); i < n - 2; i++) {
        float each = powers[top + i < n ? top + i : top + i - n];
        others += each > least ? each : 0;
    }
    return others > RIVAL * level;
}

INLINE float power_of(Complex x) { return x.re * x.re + x.im * x.im; }

static int rising(const void *a, const void *b) { return (*(float *)a > *(float *)b) - (*(float *)a < *(float *)b); }

static float *sort(float *values, size_t count) {
    if (count > FEW) return qsort(values, count, sizeof(float), rising), values;
    for (size_t i = 1, to; i < count; i++) {
        float each = values[i];
        for (to = i; to && values[to - 1] > each; to--) values[to] = values[to - 1];
        values[to] = each;
    }
    return values;
}

/* Sorts them too. */
static float median(float *values, size_t count) {
    sort(values, count);
    return (values[count / 2] + values[(count - 1) / 2]) / 2;
}

typedef struct { unsigned ups, first; float least, most, clear, width, ceiling; } PlainRule;
typedef struct { const float *powers, *floors, *tops; const intptr_t *best; size_t rows, n; } Peaks;

/* The first of the SFD's rows among the downchirps, or 0. `work` has a number for each row. */
static size_t find_plain_sfd(Peaks p, PlainRule rule, float *work) {
    float level = sort(memcpy(work, p.tops, WINDOW * sizeof(float)), WINDOW)[WINDOW / 2], most = rule.most * level;
    float least = fmaxf(rule.least * level, rule.clear * median(memcpy(work, p.floors, p.rows * sizeof(float)), p.rows));
    size_t down[2], downs = 0;
    for (size_t row = rule.ups; row < p.rows; row++)
        if (least < p.tops[row] && p.tops[row] < most) down[downs++ % 2] = row;
    if (downs != 2 || down[1] != down[0] + 1 || p.best[down[0]] != p.best[down[1]]) return 0;
    for (size_t row = 2, sfd = rule.first + down[0] - rule.ups; row < sfd; row++) {
        if (!(least < p.tops[row] && p.tops[row] < most)) return 0;
        if (row < sfd - 2 ? p.best[row] : is_crowded(p.powers + row * p.n, p.n, p.floors[row] + level / rule.ceiling, level))
            return 0;
    }
    for (size_t row = 3; row < 6; row++)
        if (p.powers[row * p.n + 1] < rule.width * level) return down[0];
    return 0;
}

static float change_between(const Complex *earlier, const Complex *later, size_t n) {
    double re = (double)later->re * earlier->re + (double)later->im * earlier->im;
    double im = (double)later->im * earlier->re - (double)later->re * earlier->im;
    double size = sqrt(re * re + im * im) + TINY;
    Complex step = {re / size, im / size};
    Reals sums = all(0);
    for (size_t i = 0; i < n; i += LANES) sums += power(sub(load(later + i), turn(load(earlier + i), &step)));
    return total(sums);
}
