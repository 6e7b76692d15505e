#include "air.h"

#include <complex.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define SPIKE (0.1f + 0.06f * I)
#define NOISE 0.02f /* the peak, on I and on Q */

struct Tap {
    double rate, center, capacity_s;
    double next_s;           /* when the next sample is taken */
    double hole_s, resume_s; /* a loss that the reader has yet to reach */
    float complex *signal;
    long length;
    double signal_rate, signal_center;
    unsigned seed;
};

FILE *air_file(const char *name, const char *mode) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", getenv("SDRLORA_AIR"), name);
    return fopen(path, mode);
}

double air_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

void air_sleep(double seconds) {
    for (double end = air_now() + seconds; (seconds = end - air_now()) > 0;) usleep(1e6 * seconds);
}

int air_is(const char *state) {
    FILE *file = air_file(state, "r");
    return file && !fclose(file);
}

void air_log(const char *setting, double value) {
    FILE *file = air_file("log", "a");
    if (!file) return;
    fprintf(file, "%s %.17g\n", setting, value);
    fclose(file);
}

void air_send(const float *samples, int count) {
    FILE *file = air_file("sent", "ab");
    if (!file) return;
    fwrite(samples, 2 * sizeof *samples, count, file);
    fclose(file);
}

Tap *air_open(double rate, double center, double capacity_s) {
    Tap *tap = calloc(1, sizeof *tap);
    FILE *about = air_file("signal.txt", "r"), *samples = air_file("signal", "rb");
    if (about && samples &&
        fscanf(about, "%lf %lf %ld", &tap->signal_rate, &tap->signal_center, &tap->length) == 3) {
        tap->signal = malloc(tap->length * sizeof *tap->signal);
        tap->length = fread(tap->signal, sizeof *tap->signal, tap->length, samples);
    }
    if (about) fclose(about);
    if (samples) fclose(samples);
    air_tune(tap, rate, center);
    tap->capacity_s = capacity_s;
    tap->next_s = ceil(air_now() * rate) / rate;
    return tap;
}

void air_tune(Tap *tap, double rate, double center) {
    tap->rate = rate;
    tap->center = center;
}

static float noise(Tap *tap) {
    tap->seed = 1664525 * tap->seed + 1013904223;
    return NOISE * (int)tap->seed / 2147483648.0f;
}

/* The signal is well oversampled, so a straight line between its samples will do. */
static void render(Tap *tap, float complex *out, int count) {
    double shift = tap->signal_center - tap->center;
    int heard = tap->length && fabs(shift) < tap->rate / 2;
    double complex mixer = cexp(2 * M_PI * I * fmod(shift * tap->next_s, 1));
    double complex turn = cexp(2 * M_PI * I * shift / tap->rate);
    double at = heard ? fmod(tap->next_s * tap->signal_rate, tap->length) : 0;
    for (int n = 0; n < count; n++) {
        out[n] = SPIKE + noise(tap);
        out[n] += I * noise(tap);
        if (!heard) continue;
        long left = at, right = left + 1 < tap->length ? left + 1 : 0;
        out[n] += mixer * (tap->signal[left] + (at - left) * (tap->signal[right] - tap->signal[left]));
        mixer *= turn;
        if ((at += tap->signal_rate / tap->rate) >= tap->length) at -= tap->length;
    }
}

int air_read(Tap *tap, float *samples, int count, double *first_s) {
    if (air_is("unplugged")) return AIR_UNPLUGGED;
    if (air_is("stalled")) {
        air_sleep(0.1);
        return AIR_STALLED;
    }
    int status = AIR_OK;
    if (!tap->hole_s && air_now() - tap->next_s > tap->capacity_s + count / tap->rate) {
        tap->hole_s = tap->next_s + tap->capacity_s;
        tap->resume_s = ceil(air_now() * tap->rate) / tap->rate;
    }
    if (tap->hole_s && tap->next_s >= tap->hole_s) {
        tap->next_s = tap->resume_s;
        tap->hole_s = 0;
        status = AIR_OVERFLOW;
    }
    render(tap, (float complex *)samples, count);
    *first_s = tap->next_s;
    tap->next_s += count / tap->rate;
    air_sleep(tap->next_s - air_now());
    air_add_traffic(samples, count, *first_s, tap->rate, tap->center);
    return status;
}

void air_as_first(Tap *tap, float *samples, int count) {
    float gain = !air_is("first-deaf");
    for (int n = 0; n < 2 * count; n++) samples[n] = gain * samples[n] + noise(tap);
}

void air_close(Tap *tap) {
    if (tap) free(tap->signal);
    free(tap);
}
