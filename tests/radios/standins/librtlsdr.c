/* A librtlsdr with two R820T dongles, for pyrtlsdr and for the real rtl_tcp. As with real ones,
   an overflow goes unreported. The state "forbidden" or "busy" keeps them from opening.
   A dongle keeps its settings for as long as it is open, and takes its time over a retune.
   It is the fork that pyrtlsdrlib bundles, or with -DOSMOCOM the distributions' library. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "air.h"

#define RETUNE_S 0.05 /* some dozens of I2C transfers */
#define TICKS (28.8e6 * (1 << 22))
static const int GAINS[] = {0, 87, 166, 207, 297, 386, 496};

typedef struct {
    volatile double rate, center;
    volatile int streaming, cancelled, direct, counting;
} Dongle;

/* In the state "station" they have a station's serials, and in "swapped" each other's index. */
static const char *serial_of(uint32_t index) {
    static const char *serials[][2] = {{"00000001", "roof"}, {"MESH0001", "APRS0001"}};
    return serials[air_is("station")][index ^ air_is("swapped")];
}

static int logged(const char *setting, double value) {
    if (air_is("unplugged")) return -4;
    air_log(setting, value);
    return 0;
}

uint32_t rtlsdr_get_device_count(void) { return air_is("unplugged") ? 0 : 2 - air_is("only-one"); }
const char *rtlsdr_get_device_name(uint32_t index) { return "Stand-in RTL2832U"; }

int rtlsdr_get_device_usb_strings(uint32_t index, char *maker, char *product, char *serial) {
    if (air_is("forbidden")) return -3;
    if (maker) strcpy(maker, "Nobody");
    if (product) strcpy(product, "Stand-in");
    if (serial) strcpy(serial, serial_of(index));
    return 0;
}

int rtlsdr_get_index_by_serial(const char *serial) {
    for (uint32_t index = 0; index < rtlsdr_get_device_count(); index++)
        if (!strcmp(serial, serial_of(index))) return index;
    return -3;
}

int rtlsdr_open(Dongle **dongle, uint32_t index) {
    if (index >= rtlsdr_get_device_count()) return -1;
    if (air_is("forbidden")) return -3;
    if (air_is("busy")) return -6;
    *dongle = calloc(1, sizeof **dongle);
    return logged("open", index);
}

int rtlsdr_close(Dongle *dongle) {
    while (dongle->streaming) air_sleep(0.001);
    free(dongle);
    air_log("close", 1);
    return 0;
}

int rtlsdr_set_center_freq(Dongle *dongle, uint32_t hz) {
    if (hz < 24e6 || hz > 1766e6) return -1;
    if (dongle->streaming) air_sleep(RETUNE_S);
    return logged("center", dongle->center = hz);
}

int rtlsdr_set_sample_rate(Dongle *dongle, uint32_t rate) {
    if (rate <= 225000 || rate > 3200000 || (rate > 300000 && rate <= 900000)) return -22;
    return logged("rate", dongle->rate = TICKS / (4 * floor(TICKS / rate / 4)));
}

uint32_t rtlsdr_get_center_freq(Dongle *dongle) { return dongle->center; }
uint32_t rtlsdr_get_sample_rate(Dongle *dongle) { return dongle->rate; }
int rtlsdr_get_tuner_type(Dongle *dongle) { return 5; }
int rtlsdr_set_tuner_gain(Dongle *dongle, int tenths) { return logged("gain", tenths / 10.0); }
int rtlsdr_set_tuner_gain_mode(Dongle *dongle, int manual) { return logged("agc", !manual); }
int rtlsdr_set_direct_sampling(Dongle *dongle, int on) { return logged("direct", dongle->direct = on); }
int rtlsdr_set_testmode(Dongle *dongle, int on) { return logged("test", dongle->counting = on); }
int rtlsdr_set_bias_tee(Dongle *dongle, int on) { return logged("bias_tee", on); }
int rtlsdr_set_tuner_bandwidth(Dongle *dongle, uint32_t hz) { return logged("filter", hz); }
int rtlsdr_set_freq_correction(Dongle *dongle, int ppm) { return ppm ? logged("ppm", ppm) : -2; }

int rtlsdr_get_tuner_gains(Dongle *dongle, int *gains) {
    if (gains) memcpy(gains, GAINS, sizeof GAINS);
    return sizeof GAINS / sizeof *GAINS;
}

int rtlsdr_read_async(Dongle *dongle, void (*deliver)(unsigned char *, uint32_t, void *),
                      void *context, uint32_t buffers, uint32_t bytes) {
    if (!bytes || bytes % 512) bytes = 262144;
    dongle->cancelled = 0;
    dongle->streaming = 1;
    Tap *tap = air_open(dongle->rate, dongle->center, (buffers ?: 15) * bytes / 2 / dongle->rate);
    float *samples = malloc(bytes * sizeof *samples);
    unsigned char *codes = malloc(bytes); /* reused, as the real buffers are */
    while (!dongle->cancelled) {
        double first_s;
        air_tune(tap, dongle->rate, dongle->direct || dongle->counting ? 0 : dongle->center);
        int status = air_read(tap, samples, bytes / 2, &first_s);
        if (status == AIR_UNPLUGGED) break;
        if (status == AIR_STALLED) continue;
        for (uint32_t n = 0; n < bytes; n++) {
            float code = 127.9f + 128 * samples[n];
            codes[n] = code < 0 ? 0 : code > 255 ? 255 : code;
        }
        deliver(codes, bytes, context);
    }
    free(samples);
    free(codes);
    air_close(tap);
    dongle->streaming = 0;
    return 0;
}

int rtlsdr_cancel_async(Dongle *dongle) {
    if (!dongle->streaming || dongle->cancelled) return -2;
    dongle->cancelled = 1;
    return 0;
}

/* pyrtlsdr and rtl_tcp bind all of these. */
#define ACCEPTED(name) int rtlsdr_##name(void) { return 0; }
#define REFUSED(name) int rtlsdr_##name(void) { return -1; }
ACCEPTED(reset_buffer) ACCEPTED(set_agc_mode) ACCEPTED(get_freq_correction) ACCEPTED(get_tuner_gain)
REFUSED(read_sync) REFUSED(wait_async) REFUSED(set_offset_tuning) REFUSED(set_tuner_if_gain)
REFUSED(set_xtal_freq) REFUSED(get_xtal_freq)

#ifndef OSMOCOM
ACCEPTED(set_dithering) REFUSED(set_gpio_output) REFUSED(set_gpio_input) REFUSED(set_gpio_bit)
REFUSED(get_gpio_bit) REFUSED(set_gpio_byte) REFUSED(get_gpio_byte) REFUSED(set_gpio_status)

/* The IF amplifier follows its own AGC (mode 0) until it is given a step, whatever the gain mode. */
int rtlsdr_set_tuner_if_mode(Dongle *dongle, int mode) { return logged("if_mode", mode); }
#endif
