/* A libairspy with one Airspy R2, built against the real header, for the real SoapySDR module.
   It gives complex floats only. Each step of a stage's gain is taken for 3 dB. */
#include <libairspy/airspy.h>
#include <pthread.h>
#include <stdlib.h>

#include "analogue.h"

#define SAMPLES 65536
#define SERIAL 0x26a464dc28593e93
#define AGC_STEP 4 /* where a stage's automatic gain settles */
static const uint32_t RATES[] = {10000000, 2500000};

typedef struct airspy_device {
    double rate, center, lna, mixer, vga, lna_agc, mixer_agc, bias, type;
    airspy_sample_block_cb_fn callback;
    void *context;
    pthread_t thread;
    int started;
    volatile int streaming;
    float samples[2 * SAMPLES];
} Airspy;

static int set(const char *setting, double *field, double value, int valid) {
    if (air_is("unplugged")) return AIRSPY_ERROR_LIBUSB;
    if (!valid) return air_log("complaint", 1), AIRSPY_ERROR_INVALID_PARAM;
    if (field) *field = value;
    return air_log(setting, value), AIRSPY_SUCCESS;
}

void airspy_lib_version(airspy_lib_version_t *version) { *version = (airspy_lib_version_t){1, 0, 10}; }

int airspy_list_devices(uint64_t *serials, int count) {
    if (air_is("unplugged")) return 0;
    if (serials && count) serials[0] = SERIAL;
    return 1;
}

int airspy_open_sn(Airspy **device, uint64_t serial) {
    if (air_is("unplugged") || (serial && serial != SERIAL)) return AIRSPY_ERROR_NOT_FOUND;
    *device = calloc(1, sizeof **device);
    return set("open", NULL, 0, 1);
}
int airspy_open(Airspy **device) { return airspy_open_sn(device, 0); }

int airspy_get_samplerates(Airspy *d, uint32_t *rates, const uint32_t count) {
    if (!count) *rates = sizeof RATES / sizeof *RATES;
    for (uint32_t n = 0; n < count; n++) rates[n] = RATES[n];
    return AIRSPY_SUCCESS;
}
int airspy_set_samplerate(Airspy *d, uint32_t hz) { return set("rate", &d->rate, hz, hz == RATES[0] || hz == RATES[1]); }
int airspy_set_sample_type(Airspy *d, enum airspy_sample_type type) { return set("type", &d->type, type, 1); }
int airspy_set_packing(Airspy *d, uint8_t on) { return set("packing", NULL, on, 1); }
int airspy_set_freq(Airspy *d, const uint32_t hz) { return set("center", &d->center, hz, 1); }
int airspy_set_lna_gain(Airspy *d, uint8_t step) { return set("LNA", &d->lna, step > 14 ? 14 : step, 1); }
int airspy_set_mixer_gain(Airspy *d, uint8_t step) { return set("MIX", &d->mixer, step > 15 ? 15 : step, 1); }
int airspy_set_vga_gain(Airspy *d, uint8_t step) { return set("VGA", &d->vga, step > 15 ? 15 : step, 1); }
int airspy_set_lna_agc(Airspy *d, uint8_t on) { return set("agc", &d->lna_agc, on, 1); }
int airspy_set_mixer_agc(Airspy *d, uint8_t on) { return set("mixer_agc", &d->mixer_agc, on, 1); }
int airspy_set_rf_bias(Airspy *d, uint8_t on) { return set("bias_tee", &d->bias, on, 1); }

static void *receive(void *device) {
    Airspy *d = device;
    double steps = (d->lna_agc ? AGC_STEP : d->lna) + (d->mixer_agc ? AGC_STEP : d->mixer) + d->vga;
    air_log("biased", d->bias);
    Analogue *analogue = analogue_open(d->rate, d->center, 3 * steps, 5);
    while (d->streaming) {
        int status = analogue_read(analogue, d->samples, SAMPLES);
        airspy_transfer transfer = {d, d->context, d->samples, SAMPLES, 0, d->type};
        if (status == AIR_UNPLUGGED || (status <= AIR_OVERFLOW && d->callback(&transfer))) d->streaming = 0;
    }
    analogue_close(analogue);
    return NULL;
}

int airspy_start_rx(Airspy *d, airspy_sample_block_cb_fn callback, void *context) {
    if (d->started) return AIRSPY_ERROR_BUSY;
    int failed = set("stream", NULL, 1, d->rate && d->type == AIRSPY_SAMPLE_FLOAT32_IQ);
    if (failed) return failed;
    d->callback = callback, d->context = context;
    d->started = d->streaming = 1;
    return pthread_create(&d->thread, NULL, receive, d);
}

int airspy_stop_rx(Airspy *d) {
    d->streaming = 0;
    if (d->started) pthread_join(d->thread, NULL);
    return d->started = 0;
}

int airspy_is_streaming(Airspy *d) { return d->streaming; }

int airspy_close(Airspy *d) {
    airspy_stop_rx(d);
    free(d);
    return air_log("close", 1), AIRSPY_SUCCESS;
}
