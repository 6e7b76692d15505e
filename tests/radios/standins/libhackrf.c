/* A libhackrf with one HackRF One, built against the real header, for the real SoapySDR module.
   Four transfers are in flight, and stopping discards those that have not been played. Going idle
   switches the amplifier and the bias tee off, as the firmware does. A refused call is a
   "complaint" in the log. */
#include <libhackrf/hackrf.h>
#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "analogue.h"

#define BYTES 262144
#define IN_FLIGHT 4
#define AMPLIFIER_DB 14
#define SERIAL "0000000000000000457863c82b3e1f5f"
static const uint32_t FILTERS[] = {1750000,  2500000,  3500000,  5000000,  5500000,  6000000,
                                   7000000,  8000000,  9000000,  10000000, 12000000, 14000000,
                                   15000000, 20000000, 24000000, 28000000};
#define FILTER_COUNT (sizeof FILTERS / sizeof *FILTERS)

struct hackrf_device {
    double rate, center, lna, vga, tx_vga, amplifier, bias, began_s;
    hackrf_sample_block_cb_fn callback;
    void *context;
    pthread_t thread;
    int started;
    volatile int streaming;
    volatile double stop_s;
    int8_t codes[IN_FLIGHT][BYTES];
    float samples[BYTES];
};

static int set(const char *setting, double *field, double value, int valid) {
    if (air_is("unplugged")) return HACKRF_ERROR_LIBUSB;
    if (!valid) return air_log("complaint", 1), HACKRF_ERROR_INVALID_PARAM;
    if (field) *field = value;
    return air_log(setting, value), HACKRF_SUCCESS;
}

int hackrf_init(void) { return HACKRF_SUCCESS; }
int hackrf_exit(void) { return HACKRF_SUCCESS; }
const char *hackrf_error_name(enum hackrf_error code) { return "an error of the stand-in"; }
const char *hackrf_board_id_name(enum hackrf_board_id id) { return "HackRF One"; }
int hackrf_board_id_read(hackrf_device *d, uint8_t *id) { return *id = BOARD_ID_HACKRF_ONE, 0; }
int hackrf_si5351c_read(hackrf_device *d, uint16_t at, uint16_t *value) { return *value = 0x51, 0; }
int hackrf_version_string_read(hackrf_device *d, char *text, uint8_t size) {
    return strncpy(text, "2022.09.1", size), HACKRF_SUCCESS;
}
int hackrf_board_partid_serialno_read(hackrf_device *d, read_partid_serialno_t *read) {
    *read = (read_partid_serialno_t){{1, 2}, {0, 0, 0x457863c8, 0x2b3e1f5f}};
    return HACKRF_SUCCESS;
}

hackrf_device_list_t *hackrf_device_list(void) {
    static char *serials[] = {SERIAL};
    hackrf_device_list_t *list = calloc(1, sizeof *list);
    list->serial_numbers = serials;
    list->devicecount = !air_is("unplugged");
    return list;
}
void hackrf_device_list_free(hackrf_device_list_t *list) { free(list); }

int hackrf_open_by_serial(const char *const serial, hackrf_device **device) {
    if (air_is("unplugged") || strcmp(serial, SERIAL)) return HACKRF_ERROR_NOT_FOUND;
    *device = calloc(1, sizeof **device);
    return set("open", NULL, 0, 1);
}
int hackrf_device_list_open(hackrf_device_list_t *list, int index, hackrf_device **device) {
    return hackrf_open_by_serial(list->serial_numbers[index], device);
}

uint32_t hackrf_compute_baseband_filter_bw(const uint32_t hz) {
    size_t index = 0;
    while (index + 1 < FILTER_COUNT && FILTERS[index + 1] <= hz) index++;
    return FILTERS[index];
}
uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(const uint32_t hz) {
    return hackrf_compute_baseband_filter_bw(hz - 1);
}
int hackrf_set_baseband_filter_bandwidth(hackrf_device *d, const uint32_t hz) {
    return set("filter", NULL, hz, hz == hackrf_compute_baseband_filter_bw(hz));
}
int hackrf_set_sample_rate(hackrf_device *d, const double hz) {
    return set("rate", &d->rate, hz, hz > 0)
               ?: hackrf_set_baseband_filter_bandwidth(d, hackrf_compute_baseband_filter_bw(0.75 * hz));
}
int hackrf_set_freq(hackrf_device *d, const uint64_t hz) { return set("center", &d->center, hz, 1); }
int hackrf_set_lna_gain(hackrf_device *d, uint32_t db) { return set("LNA", &d->lna, db & ~7, db <= 40); }
int hackrf_set_vga_gain(hackrf_device *d, uint32_t db) { return set("VGA", &d->vga, db & ~1, db <= 62); }
int hackrf_set_txvga_gain(hackrf_device *d, uint32_t db) { return set("tx_gain", &d->tx_vga, db, db <= 47); }
int hackrf_set_amp_enable(hackrf_device *d, const uint8_t on) { return set("amplifier", &d->amplifier, on, 1); }
int hackrf_set_antenna_enable(hackrf_device *d, const uint8_t on) { return set("bias_tee", &d->bias, on, 1); }

static void hand_over(hackrf_device *d, int8_t *codes) {
    hackrf_transfer transfer = {d, (uint8_t *)codes, BYTES, BYTES, d->context, d->context};
    if (d->callback(&transfer)) d->streaming = 0;
}

static void *receive(void *device) {
    hackrf_device *d = device;
    double gain_db = d->lna + d->vga + AMPLIFIER_DB * d->amplifier;
    air_log("gain", gain_db);
    air_log("biased", d->bias);
    /* Longer than the real four transfers, so that a busy test machine loses nothing. */
    Analogue *analogue = analogue_open(d->rate, d->center, gain_db, 5);
    while (d->streaming && air_now() < d->stop_s) {
        int status = analogue_read(analogue, d->samples, BYTES / 2);
        if (status == AIR_UNPLUGGED) d->streaming = 0;
        if (status > AIR_OVERFLOW) continue;
        for (int n = 0; n < BYTES; n++)
            d->codes[0][n] = (int)fmaxf(0, fminf(255, 128.5f + 128 * d->samples[n])) - 128;
        hand_over(d, d->codes[0]);
    }
    analogue_close(analogue);
    return NULL;
}

/* A transfer is filled again as soon as it has been played. */
static void *transmit(void *device) {
    hackrf_device *d = device;
    for (long played = 0; d->streaming; played++) {
        double end_s = d->began_s + (played + 1) * (BYTES / 2) / d->rate;
        while (air_now() < fmin(end_s, d->stop_s)) air_sleep(0.001);
        if (end_s > d->stop_s) break;
        int8_t *codes = d->codes[played % IN_FLIGHT];
        for (int n = 0; n < BYTES; n++) d->samples[n] = codes[n] / 128.0f;
        air_send(d->samples, BYTES / 2);
        hand_over(d, codes);
        if (air_is("unplugged")) d->streaming = 0;
    }
    return NULL;
}

static int start(hackrf_device *d, void *(*run)(void *), hackrf_sample_block_cb_fn callback, void *context) {
    if (d->started) return HACKRF_ERROR_BUSY;
    int failed = set("carrier", NULL, run == transmit, d->rate > 0);
    if (failed) return failed;
    d->callback = callback, d->context = context;
    d->started = d->streaming = 1;
    d->began_s = air_now(), d->stop_s = 1e18;
    for (int n = 0; run == transmit && n < IN_FLIGHT; n++) hand_over(d, d->codes[n]);
    return pthread_create(&d->thread, NULL, run, d);
}

static int stop(hackrf_device *d) {
    d->stop_s = air_now();
    if (d->started) pthread_join(d->thread, NULL);
    d->started = d->streaming = 0;
    return hackrf_set_amp_enable(d, 0) ?: hackrf_set_antenna_enable(d, 0) ?: set("carrier", NULL, 0, 1);
}

int hackrf_start_rx(hackrf_device *d, hackrf_sample_block_cb_fn f, void *c) { return start(d, receive, f, c); }
int hackrf_start_tx(hackrf_device *d, hackrf_sample_block_cb_fn f, void *c) { return start(d, transmit, f, c); }
int hackrf_stop_rx(hackrf_device *d) { return stop(d); }
int hackrf_stop_tx(hackrf_device *d) { return stop(d); }
int hackrf_is_streaming(hackrf_device *d) { return d->streaming ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED; }

int hackrf_close(hackrf_device *d) {
    stop(d);
    free(d);
    return air_log("close", 1), HACKRF_SUCCESS;
}
