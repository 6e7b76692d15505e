/* Compiled apart, since the same passes here work on other lanes.
 *
 * No pass changes a block's energy, and no value can hold more than all of that. So a block is
 * scaled until its energy is that of one value at full scale, and then nothing can overflow.
 */
#include "rough.h"

#if ROUGH
#include <stdlib.h>

#include "lanes_short.h"

#include "filter.h"

#define EVENING 0.3535533906f /* of a pass of radix 8 */
#define ROOM 0.98f /* for what rounding adds */
#define ERROR_A_PASS 3.0f /* in power: four roundings of a twelfth each, times the next pass's 8, and its own */

struct Rough { float peak; /* of the response, which is scaled to EVENING */ Filter filter; };

Rough *make_rough(const Complex *response, size_t n, void *work) {
    Rough *rough = malloc(sizeof(Rough) + filter_bytes(n));
    Complex *scaled = malloc(n * sizeof(Complex));
    if (rough && scaled) {
        float most = TINY;
        for (size_t i = 0; i < n; i++) most = fmaxf(most, response[i].re * response[i].re + response[i].im * response[i].im);
        float gain = EVENING / (rough->peak = sqrtf(most));
        for (size_t i = 0; i < n; i++) scaled[i] = (Complex){response[i].re * gain, response[i].im * gain};
        make_filter(&rough->filter, scaled, n, EVENING, work);
    } else free(rough), rough = NULL;
    free(scaled);
    return rough;
}

static float energy_of(const Complex *const *in, size_t height) {
    Reals sums[8] = {0};
    for (size_t j = 0; j < height; j += LANES / 2)
        UNROLLED for (int q = 0; q < 8; q++) sums[q] += load_reals(&in[q][j].re) * load_reals(&in[q][j].re);
    return total(sums[0] + sums[1] + (sums[2] + sums[3]) + (sums[4] + sums[5] + (sums[6] + sums[7])));
}

float convolve_roughly(const Rough *rough, const Complex *const *in, Ahead next_block, Packed *out, void *work) {
    const Plan *plan = &rough->filter.plan;
    size_t height = plan->height;
    float energy = energy_of(in, height);
    if (!(energy > TINY && energy < INFINITY)) return INFINITY;
    /* A pass's gain is evened out before it, as for 8. The first of the middle ones may have more. */
    float gain = ROOM * FULL_SCALE / sqrtf(energy * (plan->passes && plan->radix[0] > 8 ? plan->radix[0] : 8));
    for (size_t j = 0; j < height; j += LANES) {
        Lanes x[8];
        UNROLLED for (int q = 0; q < 8; q++) x[q] = load_scaled(in[q] + j, gain);
        first_pass(plan, j, x, work);
    }
    filter_part(&rough->filter, 0, work, 0, height, height, &(Needed){ahead_of(out, 7 * height * sizeof(Packed)), next_block});
    float unit = rough->peak * EVENING / gain;
    for (size_t j = 0; j < height; j += LANES) {
        Lanes x[8];
        first_pass_back(plan, j, x, work);
        UNROLLED for (int q = 0; q < 7; q++) store_packed_conjugate(out + j + q * height, x[q], unit);
    }
    return ERROR_A_PASS * (2 * plan->passes + 3) * unit * unit;
}
#endif
