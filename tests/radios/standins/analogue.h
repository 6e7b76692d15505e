/* A receiver's analogue half, between the air and a vendor library's converter. Each of its faults
   is a file in the air's folder that holds a number, and is read when the stream starts.

   unity_db        the gain at which the air comes through at its own level (48)
   converter_rms   the noise that follows the gain, on I and on Q (0.005)
   spike           the amplitude at the centre (0.02)
   spur, spur_hz   that of a tone that keeps its distance from the centre (0)
   ppm             how fast the oscillator runs, and with it the tuner and the converter (0)
   rate_factor     the true rate over the one that was set (1)
   lose_every      one transfer in so many vanishes, unreported (none) */
#pragma once
#include "air.h"

typedef struct Analogue Analogue;

Analogue *analogue_open(double rate, double center, double gain_db, double capacity_s);
/* As air_read. */
int analogue_read(Analogue *analogue, float *samples, int count);
void analogue_close(Analogue *analogue);
