/* Cutting out channels, and measuring the level. */
#pragma once
#include "../bands.h"
#include "../cells.h"
#include "transforms.h"

#define ON_TIME 1e-4 /* samples: a block this late is left as it is */

/* Where each of a tuple's arrays begins. They must all have `count` samples, and last as long as the tuple. */
static void find_rows(Call *call, PyObject *tuple, size_t count, Complex **rows) {
    for (Py_ssize_t n = 0; !call->failed && n < PyTuple_Size(tuple); n++) {
        Call brief;
        brief.count = brief.failed = 0, brief.scratch = NULL;
        rows[n] = vector_out(&brief, PyTuple_GetItem(tuple, n), "Zf", count);
        require(call, finish(&brief));
    }
}

/* Given a second plan, this is `cut_bands`. */
static PyObject *py_pick_bands(PyObject *self, PyObject *args) {
    PyObject *o[7];
    unsigned size, bins, margin;
    long long origin, block;
    double offset, step;
    if (!PyArg_ParseTuple(args, "OOOLdL(IIIdOO)OO", o, o + 1, o + 2, &origin, &offset, &block, &size, &bins, &margin, &step,
                          o + 3, o + 4, o + 5, o + 6))
        return NULL;
    Complex spike = {PyComplex_RealAsDouble(o[5]), PyComplex_ImagAsDouble(o[5])};
    Call call = {0};
    require(&call, !PyErr_Occurred() && 2 * (uint64_t)margin < bins && margin % LANES == 0 && step > 0);
    Array samples = input(&call, o[2], "Zf"), centres = input(&call, o[3], "i");
    PyObject *tuple = call.failed ? NULL : PySequence_Tuple(o[6]);
    require(&call, tuple && centres.columns && (size_t)PyTuple_Size(tuple) == centres.columns);
    Array weights = input(&call, o[4], "f"), out = output(&call, call.failed ? NULL : PyTuple_GetItem(tuple, 0), "Zf");
    const Plan *plan = plan_in(&call, o[0], size), *back = o[1] == Py_None ? NULL : plan_in(&call, o[1], bins);
    size_t width = weights.columns, hop = bins - 2 * margin, kept = back ? hop : bins;
    size_t below = in_lanes(width / 2), above = in_lanes(width - width / 2), padded = below + above;
    size_t longer = size > bins ? size : bins, count = call.failed ? 0 : out.columns / kept;
    size_t points = size + 3 * padded;
    Lanes *work = scratch(&call, work_bytes(longer) + points * sizeof(Complex) + (count + centres.columns) * sizeof(double));
    Complex *spectrum = (Complex *)(work + at(longer / LANES)), *spare = spectrum + size;
    Shape shape = {(Lanes *)(spare + padded), below, above}, turned = {(Lanes *)(spare + 2 * padded), below, above};
    require(&call, samples.rows * centres.rows * weights.rows == 1 && above <= bins);
    double *start = (double *)(spectrum + points);
    Complex **rows = (Complex **)(start + count);
    find_rows(&call, tuple, out.columns, rows);
    for (size_t i = 0; i < count && !call.failed; i++) {
        start[i] = offset + (double)(block + (int64_t)i) * hop * step;
        require(&call, rint(start[i]) >= 0 && rint(start[i]) + size <= samples.columns);
    }
    double sum_re = 0, sum_im = 0;
    if (!call.failed) {
        Py_BEGIN_ALLOW_THREADS
        const int32_t *centre = ROW(int32_t, centres, 0);
        Complex *zero = spectrum + size / 2;
        unsigned wanted = eighths_of(size, size / 2, 1);
        for (size_t n = 0; n < centres.columns; n++) wanted |= eighths_of(size, first_bin(size, centre[n], shape), padded);
        make_shape(shape, ROW(float, weights, 0), width, spare);
        for (size_t i = 0; i < count; i++) {
            size_t first = rint(start[i]), phase = wrap(origin + first, size);
            double late = start[i] - first;
            Shape timed = fabs(late) > ON_TIME ? turn_shape(shape, late / size, turned) : shape;
            const Complex *in = ROW(Complex, samples, 0) + first;
            partial_fft(plan, in, wanted, spectrum, in + size, work);
            sum_re += zero->re, sum_im += zero->im;
            zero->re -= spike.re, zero->im -= spike.im;
            for (size_t n = 0; n < centres.columns; n++) {
                const Complex *band = in_one_piece(spectrum, size, first_bin(size, centre[n], shape), padded, spare);
                Complex *row = rows[n] + i * kept;
                Complex *next_row = n + 1 < centres.columns ? rows[n + 1] + i * kept : rows[0] + (i + 1) * kept;
                Complex mixer = phasor(-(double)wrap((int64_t)phase * centre[n], size) / size);
                if (back) band_samples(back, band, timed, mixer, margin, row, next_row, work);
                else fold_band(band, timed, mixer, row, bins);
            }
        }
        Py_END_ALLOW_THREADS
    }
    Py_XDECREF(tuple);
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

static PyObject *py_power_range(PyObject *self, PyObject *args) {
    PyObject *object;
    unsigned size;
    if (!PyArg_ParseTuple(args, "OI", &object, &size)) return NULL;
    Call call = {0};
    Array samples = input(&call, object, "Zf");
    size_t count = size ? samples.columns / size : 0;
    float *cells = scratch(&call, count * sizeof(float)), least = INFINITY, most = 0, last = 0;
    if (require(&call, samples.rows == 1 && count && size % (4 * LANES) == 0)) {
        coarse_envelope(ROW(Complex, samples, 0), count, size, cells);
        for (size_t i = 0; i < count && !isnan(last); i++)
            last = cells[i], least = least < last ? least : last, most = most > last ? most : last;
        last = cells[count - 1];
    }
    return finish(&call) ? Py_BuildValue("fff", least, most, last) : NULL;
}
