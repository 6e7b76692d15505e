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
    if (!(energy > TINY && energy < INFINITY)) return 0;
    /* A pass's gain is evened out before it, as for 8. The first of the middle ones may have more. */
    float gain = ROOM * FULL_SCALE / sqrtf(energy * (plan->passes && plan->radix[0] > 8 ? plan->radix[0] : 8));
    for (size_t j = 0; j < height; j += LANES) {
        Lanes x[8];
        UNROLLED for (int q = 0; q < 8; q++) x[q] = load_scaled(in[q] + j, gain);
        first_pass(plan, j, x, work);
    }
    filter_part(&rough->filter, 0, work, 0, height, height, &(Needed){ahead_of(out, 7 * height * sizeof(Packed)), next_block});
    for (size_t j = 0; j < height; j += LANES) {
        Lanes x[8];
        first_pass_back(plan, j, x, work);
        UNROLLED for (int q = 0; q < 7; q++) store_counts(out + j + q * height, conjugate(x[q]));
    }
    return rough->peak * EVENING / gain;
}

float rough_error(const Rough *rough) { return ERROR_A_PASS * (2 * rough->filter.plan.passes + 3); }

float mean_power_of_counts(const Packed *counts, size_t width) {
    Whole sums = {0}; /* which are no more than the block's energy */
    _Pragma("GCC unroll 4") for (size_t i = 0; i < width; i += LANES) sums += power(load_counts(counts + i));
    return total(__builtin_convertvector(sums, Reals)) / width;
}

INLINE Lanes sixteen_levels(const Packed *counts, float gain) {
    Reals low = __builtin_convertvector(power(load_counts(counts)), Reals);
    Reals high = __builtin_convertvector(power(load_counts(counts + LANES)), Reals);
    return _mm256_packs_epi32(_mm256_cvtps_epi32(low * gain), _mm256_cvtps_epi32(high * gain));
}

INLINE void store_levels(uint8_t *to, Lanes low, Lanes high, uint8_t top) {
    Lanes bytes = _mm256_min_epu8(_mm256_packus_epi16(low, high), _mm256_set1_epi8(top));
    _mm256_storeu_si256((Lanes *)to, _mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7)));
}

void levels_of_counts(const Packed *counts, size_t width, float gain, uint8_t top, uint8_t *levels) {
    size_t i = 0;
    for (; i + 32 <= width; i += 32) store_levels(levels + i, sixteen_levels(counts + i, gain), sixteen_levels(counts + i + 16, gain), top);
    if (i < width) store_levels(levels + i, sixteen_levels(counts + i, gain), zeros(), top);
}
#endif
