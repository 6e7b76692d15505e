/* Compiled apart, since the same passes here work on other lanes.
 *
 * No pass changes a block's energy, and no value can hold more than all of that. So a block is
 * scaled until its energy is that of one value at full scale, and then nothing can overflow.
 *
 * The even and the odd samples go through FFTs of half the length, side by side. Filtering mixes
 * the two spectra, bin by bin, which takes the place of one pass each way.
 */
#include "rough.h"

#if ROUGH
#include <stdlib.h>

#include "lanes_short.h"

/* What the even samples' spectrum, and the odd ones', takes from itself and from the other. */
typedef struct { Lanes own, other; } Response;
INLINE Lanes respond(Lanes x, const Response *r) { return mirrored(add(mul(x, get(&r->own)), mul(exchanged(x), get(&r->other)))); }

#include "filter.h"

#define EVENING 0.3535533906f /* of a pass of radix 8 */
#define ROOM 0.98f /* for what rounding adds */
#define ERROR_A_PASS 3.0f /* in power: four roundings of a twelfth each, times the next pass's 8, and its own */

struct Rough { float peak; /* of the response, which is scaled to EVENING */ Filter filter; };

Rough *make_rough(const Complex *response, size_t n) {
    size_t half = n / 2;
    Rough *rough = malloc(sizeof(Rough) + filter_bytes(half));
    if (!rough) return NULL;
    plan_filter(&rough->filter, half, EVENING);
    float most = TINY;
    for (size_t i = 0; i < n; i++) most = fmaxf(most, response[i].re * response[i].re + response[i].im * response[i].im);
    float gain = EVENING / (rough->peak = sqrtf(most)) / 2;
    Complex fine[LANES];
    for (int i = 0; i < LANES; i++) fine[i] = phasor(-(double)i / n);
    for (size_t bin = 0; bin < half; bin += LANES) {
        Complex own[LANES], from_odd[LANES], from_even[LANES], coarse = phasor(-(double)bin / n);
        for (int i = 0; i < LANES; i++) {
            Complex low = response[bin + i], high = response[bin + half + i], delay = times(coarse, fine[i]);
            Complex other = {(low.re - high.re) * gain, (low.im - high.im) * gain};
            own[i] = (Complex){(low.re + high.re) * gain, (low.im + high.im) * gain};
            from_odd[i] = times(other, delay), from_even[i] = times(other, conjugated(delay));
        }
        *response_at(&rough->filter, bin) = (Response){load(own), load_both(from_odd, from_even)};
    }
    return rough;
}

static float energy_of(const Complex *const *in, size_t width) {
    Reals sums[8] = {0};
    for (size_t j = 0; j < width; j += LANES / 2)
        UNROLLED for (int q = 0; q < 8; q++) sums[q] += load_reals(&in[q][j].re) * load_reals(&in[q][j].re);
    return total(sums[0] + sums[1] + (sums[2] + sums[3]) + (sums[4] + sums[5] + (sums[6] + sums[7])));
}

float convolve_roughly(const Rough *rough, const Complex *const *in, Ahead next_block, Packed *out, void *work) {
    const Plan *plan = &rough->filter.plan;
    size_t height = plan->height;
    float energy = energy_of(in, 2 * height);
    if (!(energy > TINY && energy < INFINITY)) return 0;
    /* A pass's gain is evened out before it, as for 8. The first of the middle ones may have more. */
    float gain = ROOM * FULL_SCALE / sqrtf(energy * (plan->passes && plan->radix[0] > 8 ? plan->radix[0] : 8));
    for (size_t j = 0; j < height; j += LANES) {
        Lanes x[8];
        UNROLLED for (int q = 0; q < 8; q++) x[q] = load_samples(in[q] + 2 * j, gain);
        first_pass(plan, j, x, work);
    }
    filter_part(&rough->filter, 0, work, 0, height, height, &(Needed){ahead_of(out, 14 * height * sizeof(Packed)), next_block});
    for (size_t j = 0; j < height; j += LANES) {
        Lanes x[8];
        first_pass_back(plan, j, x, work);
        UNROLLED for (int q = 0; q < 7; q++) store_samples(out + 2 * (j + q * height), mirrored(x[q]));
    }
    return rough->peak * EVENING / gain;
}

float rough_error(const Rough *rough) { return ERROR_A_PASS * (2 * rough->filter.plan.passes + 4); }

INLINE Whole powers_of(const Packed *counts) {
    Shorts pairs = _mm256_loadu_si256((const Shorts *)counts);
    return (Whole)_mm256_madd_epi16(pairs, pairs);
}

float mean_power_of_counts(const Packed *counts, size_t width) {
    Whole sums = {0}; /* which are no more than the block's energy */
    _Pragma("GCC unroll 4") for (size_t i = 0; i < width; i += LANES) sums += powers_of(counts + i);
    return total(__builtin_convertvector(sums, Reals)) / width;
}

INLINE Shorts sixteen_levels(const Packed *counts, float gain) {
    Reals low = __builtin_convertvector(powers_of(counts), Reals);
    Reals high = __builtin_convertvector(powers_of(counts + LANES), Reals);
    return _mm256_packs_epi32(_mm256_cvtps_epi32(low * gain), _mm256_cvtps_epi32(high * gain));
}

INLINE void store_levels(uint8_t *to, Shorts low, Shorts high, uint8_t top) {
    Shorts bytes = _mm256_min_epu8(_mm256_packus_epi16(low, high), _mm256_set1_epi8(top));
    _mm256_storeu_si256((Shorts *)to, _mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7)));
}

void levels_of_counts(const Packed *counts, size_t width, float gain, uint8_t top, uint8_t *levels) {
    size_t i = 0;
    for (; i + 32 <= width; i += 32) store_levels(levels + i, sixteen_levels(counts + i, gain), sixteen_levels(counts + i + 16, gain), top);
    if (i < width) store_levels(levels + i, sixteen_levels(counts + i, gain), (Shorts){0}, top);
}
#endif
