#include "analogue.h"

#include <complex.h>
#include <math.h>
#include <stdint.h>
#include <stdlib.h>

#define AIRS_SPIKE (0.1f + 0.06f * I) /* air.c adds it, and it does not belong before the gain */

struct Analogue {
    Tap *tap;
    float gain, converter_rms, spike;
    double complex spur, spur_turn;
    int lose_every, transfers;
    uint64_t seed;
};

static double fault(const char *name, double usual) {
    FILE *file = air_file(name, "r");
    if (file && fscanf(file, "%lf", &usual) != 1) abort();
    if (file) fclose(file);
    return usual;
}

Analogue *analogue_open(double rate, double center, double gain_db, double capacity_s) {
    double speed = 1 + 1e-6 * fault("ppm", 0);
    Analogue *analogue = malloc(sizeof *analogue);
    *analogue = (Analogue){
        .tap = air_open(rate * speed * fault("rate_factor", 1), center * speed, capacity_s),
        .gain = pow(10, (gain_db - fault("unity_db", 48)) / 20),
        .converter_rms = fault("converter_rms", 0.005),
        .spike = fault("spike", 0.02),
        .spur = fault("spur", 0),
        .spur_turn = cexp(2 * M_PI * I * fault("spur_hz", 0) / rate),
        .lose_every = fault("lose_every", 0),
    };
    return analogue;
}

/* Triangular, with a variance of 1. */
static float noise(Analogue *analogue) {
    uint64_t bits = analogue->seed = 6364136223846793005u * analogue->seed + 1442695040888963407u;
    return ((int16_t)(bits >> 48) + (int16_t)(bits >> 32)) * (sqrtf(1.5f) / 32768);
}

int analogue_read(Analogue *analogue, float *samples, int count) {
    double first_s;
    if (analogue->lose_every && ++analogue->transfers % analogue->lose_every == 0)
        air_read(analogue->tap, samples, count, &first_s);
    int status = air_read(analogue->tap, samples, count, &first_s);
    float complex *out = (float complex *)samples;
    for (int n = 0; n < count && status <= AIR_OVERFLOW; n++) {
        out[n] = analogue->gain * (out[n] - AIRS_SPIKE) + analogue->spike + analogue->spur;
        out[n] += analogue->converter_rms * noise(analogue);
        out[n] += analogue->converter_rms * noise(analogue) * I;
        analogue->spur *= analogue->spur_turn;
    }
    return status;
}

void analogue_close(Analogue *analogue) {
    air_close(analogue->tap);
    free(analogue);
}
