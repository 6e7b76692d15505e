/* What every stand-in radio shares: an air to listen to, faults, and a log. All three are files in
   the folder that SDRLORA_AIR names, so a test reaches them in any process (see air.py).

   signal, signal.txt   complex floats that repeat for ever; their rate and centre frequency
   unplugged, stalled   while one exists, the radio is gone, or delivers nothing
   first-deaf           while it exists, the first receiver of a radio with two hears only noise
   log                  a line for each setting
   sent                 the complex floats that a transmitter really played
   passing/             frames that pass once: their start, rate, centre and length, then samples
   played               a line for each burst of a transmitter that keeps time
   played-N             and its samples, while `recorded` exists */
#pragma once
#include <stdio.h>
#ifdef __cplusplus
extern "C" {
#endif

enum { AIR_OK, AIR_OVERFLOW, AIR_STALLED, AIR_UNPLUGGED };
typedef struct Tap Tap;

double air_now(void);
void air_sleep(double seconds);
FILE *air_file(const char *name, const char *mode);
int air_is(const char *state);
void air_log(const char *setting, double value);
void air_send(const float *samples, int count);

/* A receiver whose buffers hold `capacity_s`: a reader later than that loses samples. */
Tap *air_open(double rate, double center, double capacity_s);
void air_tune(Tap *tap, double rate, double center);
/* Waits for `count` samples. AIR_OVERFLOW says that some were lost just before these. */
int air_read(Tap *tap, float *samples, int count, double *first_s);
void air_close(Tap *tap);
/* Turns what the second receiver of a radio heard into what the first did. */
void air_as_first(Tap *tap, float *samples, int count);

/* A transmitter on the receiver's clock, in traffic.c. Opening it discards what was queued. Its
   samples take `delay_s` to the antenna, and leak into the receiver. While it is `looped`, the
   receiver gets them alone. */
void air_dac_open(double delay_s);
void air_dac_set(double center, int audible, int looped);
void air_dac_queue(double start_s, double rate, const float *samples, int count);
void air_add_traffic(float *samples, int count, double first_s, double rate, double center);

#ifdef __cplusplus
}
#endif
