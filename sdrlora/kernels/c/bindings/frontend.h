/* Cutting out channels, and measuring the level. */
#pragma once
#include "../bands.h"
#include "../cells.h"
#include "transforms.h"

#define ON_TIME 1e-4 /* samples: a block this late is left as it is */

/* Given a second plan and a margin, this is `cut_bands`. */
static PyObject *py_pick_bands(PyObject *self, PyObject *args) {
    PyObject *o[7] = {0};
    unsigned size, margin = 0;
    long long origin;
    Complex spike;
    if (!PyArg_ParseTuple(args, "OIOLOOOffO|OI", o, &size, o + 1, &origin, o + 2, o + 3, o + 4, &spike.re,
                          &spike.im, o + 5, o + 6, &margin))
        return NULL;
    Call call = {0};
    Array samples = input(&call, o[1], "Zf"), starts = input(&call, o[2], "d");
    Array centres = input(&call, o[3], "i"), weights = input(&call, o[4], "f"), out = output(&call, o[5], "Zf");
    const Plan *plan = plan_in(&call, o[0], size);
    size_t width = weights.columns, kept = starts.columns ? out.columns / starts.columns : 0, bins = kept + 2 * margin;
    size_t below = in_lanes(width / 2), above = in_lanes(width - width / 2), padded = below + above;
    const Plan *back = o[6] ? plan_in(&call, o[6], bins) : NULL;
    size_t longer = size > bins ? size : bins;
    Lanes *work = scratch(&call, work_bytes(longer) + (size + 3 * padded + bins) * sizeof(Complex));
    Complex *spectrum = (Complex *)(work + at(longer / LANES)), *spare = spectrum + size, *folded = spare + 3 * padded;
    Shape shape = {spare + padded, below, above}, turned = {spare + 2 * padded, below, above};
    require(&call, samples.rows * starts.rows * centres.rows * weights.rows == 1 && above <= bins &&
                       margin % LANES == 0 && out.rows == centres.columns);
    const double *start = ROW(double, starts, 0);
    for (size_t i = 0; i < starts.columns && !call.failed; i++)
        require(&call, rint(start[i]) >= 0 && rint(start[i]) + size <= samples.columns);
    double sum_re = 0, sum_im = 0;
    if (!call.failed) {
        Py_BEGIN_ALLOW_THREADS
        unsigned wanted = 1; /* the first eighth has the spike */
        for (size_t channel = 0; channel < centres.columns; channel++)
            wanted |= eighths_of(size, wrap(ROW(int32_t, centres, 0)[channel] - (int64_t)below, size), padded);
        memset(shape.weights, 0, padded * sizeof(Complex));
        for (size_t i = 0; i < width; i++) shape.weights[below - width / 2 + i].re = ROW(float, weights, 0)[i];
        for (size_t i = 0; i < starts.columns; i++) {
            size_t first = rint(start[i]), phase = wrap(origin + first, size);
            double late = start[i] - first;
            if (fabs(late) > ON_TIME) turn_shape(shape, late / size, turned);
            const Complex *block = ROW(Complex, samples, 0) + first;
            partial_fft(plan, block, wanted, spectrum, block + size, work);
            sum_re += spectrum[0].re, sum_im += spectrum[0].im;
            spectrum[0].re -= spike.re, spectrum[0].im -= spike.im;
            for (size_t channel = 0; channel < centres.columns; channel++) {
                int64_t centre = ROW(int32_t, centres, 0)[channel];
                const Complex *band = band_of(spectrum, size, wrap(centre - (int64_t)below, size), padded, spare);
                Complex *row = ROW(Complex, out, channel) + i * kept;
                Complex mixer = phasor(-(double)wrap((int64_t)phase * centre, size) / size);
                fold_band(band, fabs(late) > ON_TIME ? turned : shape, mixer, back ? folded : row, bins);
                if (back) trimmed_ifft(back, folded, margin, row, work);
            }
        }
        Py_END_ALLOW_THREADS
    }
    return finish(&call) ? PyComplex_FromDoubles(sum_re, sum_im) : NULL;
}

static PyObject *py_envelope(PyObject *self, PyObject *args) {
    PyObject *o[2];
    unsigned size;
    if (!PyArg_ParseTuple(args, "OIO", o, &size, o + 1)) return NULL;
    Call call = {0};
    Array samples = input(&call, o[0], "Zf");
    size_t count = size ? samples.columns / size : 0;
    float *cells = vector_out(&call, o[1], "f", count);
    if (require(&call, samples.rows == 1 && (size == LANES || size % (4 * LANES) == 0))) {
        if (size == LANES) envelope(ROW(Complex, samples, 0), count, cells);
        else coarse_envelope(ROW(Complex, samples, 0), count, size, cells);
    }
    return finish(&call) ? Py_NewRef(Py_None) : NULL;
}
