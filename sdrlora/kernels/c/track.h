/* How far chirps lay from their track, and what that teaches it. reference/track.py defines these. */
#pragma once
#include "peaks.h"

#define PATTERN_POWER (2 * (1 + 1 / 4. + 1 / 9.))
#define LEAST_WANDER 1e-3
#define STEADY_STEPS 0.55
#define NOISE_BESIDE (4 * REACH)
#define THERMAL_MARGIN 1.5

enum { STO, SFO, CFO, DRIFT, FIRST_BEND };

typedef struct {
    const Complex *bins, *phases;
    const float *noise;
    const intptr_t *symbols;
    const double *trust;
    const char *down, *data;
    size_t count, n;
    double level;
} Chirps;

typedef struct { double *own, *crossed, *sto, *cfo, *step_weights, *steps; } Errors;

INLINE double phase_at_peak(const Chirps *chirps, size_t i) {
    Complex peak = chirps->bins[i * chirps->n + chirps->symbols[i]];
    return atan2f(chirps->down[i] ? -peak.im : peak.im, peak.re) / TAU;
}

/* Digital silence has no phase. */
INLINE double trust_in_phase(const Chirps *chirps, size_t i) {
    Complex peak = chirps->bins[i * chirps->n + chirps->symbols[i]];
    return peak.re || peak.im ? chirps->trust[i] : 0;
}

static int is_steady(const double *steps, const double *trust, size_t first, size_t count) {
    double sum = 0;
    for (size_t i = first + 1; i < count; i++) sum += (cosf(TAU * steps[i]) - STEADY_STEPS) * trust[i];
    return sum >= 0;
}

/* Each chirp's gain in phase on the one before, in turns, and the trust in that. */
static void phase_steps(const Chirps *chirps, double *steps, double *trust) {
    size_t count = chirps->count, first = count;
    for (size_t i = 0; i < count; i++) first -= chirps->data[i], steps[i] = phase_at_peak(chirps, i);
    for (size_t i = count - 1; i > 0; i--)
        steps[i] -= steps[i - 1], trust[i] = i == first ? 0 : trust_in_phase(chirps, i) * trust_in_phase(chirps, i - 1);
    steps[0] = trust[0] = 0;
    if (!is_steady(steps, trust, first, count)) {
        for (size_t i = first + 1; i < count; i++) steps[i] += (double)(chirps->symbols[i] - chirps->symbols[i - 1]) / chirps->n;
        if (!is_steady(steps, trust, first, count)) memset(trust + first, 0, (count - first) * sizeof(double));
    }
    for (size_t i = 1; i < count; i++) steps[i] -= rint(steps[i]), trust[i] *= (1 + cosf(TAU * steps[i])) / 2;
}

INLINE double thermal(const Chirps *chirps, size_t i) { return chirps->noise[i] / chirps->level / (TAU * TAU); }

static double wander_of(const Chirps *chirps, const double *steps, const double *trust) {
    double total = 1, sum = 0, scatter = 0;
    for (size_t i = 1; i < chirps->count; i++) total += trust[i], sum += trust[i] * steps[i];
    for (size_t i = 1; i < chirps->count; i++)
        scatter += trust[i] * (pow(steps[i] - sum / total, 2) - THERMAL_MARGIN * thermal(chirps, i));
    return fmax(scatter / total, 0);
}

/* Sets one chirp's terms, unweighted. Returns the power beside its peak. */
static double measure_leak(const Chirps *chirps, size_t i, Errors errors) {
    const Complex *bins = chirps->bins + i * chirps->n;
    size_t symbol = chirps->symbols[i];
    double scale = 1 / fmax(power_of(bins[symbol]), chirps->level), power = 0;
    errors.own[i] = PATTERN_POWER, errors.crossed[i] = errors.sto[i] = errors.cfo[i] = 0;
    UNROLLED for (int apart = -REACH; apart <= REACH; apart++) {
        if (!apart) continue;
        size_t place = (symbol + chirps->n + apart) % chirps->n;
        Complex turn = times(chirps->phases[symbol], conjugated(chirps->phases[place]));
        Complex over_peak = times(bins[place], conjugated(bins[symbol]));
        double sto = 1.0 / apart, cfo = chirps->down[i] ? sto : -sto; /* the patterns' alternating signs cancel */
        errors.sto[i] += times(over_peak, turn).re * scale * sto;
        errors.cfo[i] += over_peak.re * scale * cfo;
        errors.crossed[i] += turn.re * cfo * sto;
        power += power_of(bins[place]);
    }
    return power;
}

/* `work` holds two numbers for each chirp. */
static void measure_errors(const Chirps *chirps, Errors errors, float *work) {
    size_t count = chirps->count;
    phase_steps(chirps, errors.steps, errors.step_weights);
    double wander = wander_of(chirps, errors.steps, errors.step_weights);
    float *leaked = work, *ranked = work + count;
    for (size_t i = 0; i < count; i++)
        ranked[i] = leaked[i] = (measure_leak(chirps, i, errors) - NOISE_BESIDE * chirps->noise[i]) / chirps->level;
    double explained = fmax(3 * median(ranked, count), 0.5);
    for (size_t i = 0; i < count; i++) {
        double variance = 0.5 * chirps->noise[i] / chirps->level + fmax(leaked[i] - explained, 0);
        double precision = chirps->trust[i] / (variance + 2 * PATTERN_POWER * wander);
        errors.own[i] *= precision, errors.crossed[i] *= precision, errors.sto[i] *= precision, errors.cfo[i] *= precision;
        errors.step_weights[i] /= thermal(chirps, i) + LEAST_WANDER + 2 * wander;
    }
}

INLINE double dot(const double *a, const double *b, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

/* Chirp by chirp, over the `used` elements of the state that it depends on. `work` holds three states. */
static void add_errors(
    double *equations, size_t size, const double *state, const double *knots, const double *times, size_t count,
    Errors errors, double *work
) {
    double *delay = memset(work, 0, 3 * size * sizeof(double)), *frequency = work + size, *stepping = work + 2 * size;
    for (size_t i = 0, used = FIRST_BEND; i < count; i++) {
        double middle = times[i] + 0.5, elapsed = i ? times[i] - times[i - 1] : 0;
        while (used < size && knots[used - FIRST_BEND] < middle) used++;
        delay[STO] = 1, delay[SFO] = middle;
        for (size_t n = CFO; n < used; n++) {
            double now = n == CFO ? 1 : n == DRIFT ? middle : middle - knots[n - FIRST_BEND];
            stepping[n] = (frequency[n] + now) / 2 * elapsed, frequency[n] = now;
        }
        double placed_delay = dot(delay, state, used), placed_frequency = dot(frequency, state, used);
        double step = dot(stepping, state, used) + errors.steps[i];
        for (size_t n = 0; n < used; n++) {
            double *row = equations + n * (size + 1), by_step = errors.step_weights[i] * stepping[n];
            double by_delay = errors.own[i] * delay[n] + errors.crossed[i] * frequency[n];
            double by_frequency = errors.crossed[i] * delay[n] + errors.own[i] * frequency[n];
            for (size_t m = 0; m < used; m++) row[m] += by_delay * delay[m] + by_frequency * frequency[m] + by_step * stepping[m];
            row[size] += by_delay * placed_delay + by_frequency * placed_frequency + by_step * step;
            row[size] += errors.sto[i] * delay[n] + errors.cfo[i] * frequency[n];
        }
    }
}

/* In place, by Gauss and Jordan. Normal equations need no pivoting, and a knot that no chirp has passed needs no work. */
static double solve_track(double *equations, size_t size, const double *state, const double *knots, double time) {
    size_t width = size + 1;
    for (size_t n = 0; n < size; n++) {
        double *pivot = equations + n * width, inverse = 1 / pivot[n];
        pivot[n] = 1;
        for (size_t i = 0; i < width; i++) pivot[i] *= inverse;
        for (double *row = equations; row < equations + size * width; row += width) {
            double share = row[n];
            if (row == pivot || !share) continue;
            row[n] = 0;
            for (size_t i = 0; i < width; i++) row[i] -= share * pivot[i];
        }
    }
#define CHANGE(n) (equations[(n) * width + size] - state[n])
    double middle = time + 0.5, delay = CHANGE(STO) + CHANGE(SFO) * middle, frequency = CHANGE(CFO) + CHANGE(DRIFT) * middle;
    for (size_t n = FIRST_BEND; n < size; n++) frequency += CHANGE(n) * fmax(middle - knots[n - FIRST_BEND], 0);
#undef CHANGE
    return fmax(fabs(delay), fabs(frequency));
}
