/* Spectrograms, and what stands out in them. */
#pragma once
#include "../outliers.h"
#include "transforms.h"

static PyObject *py_short_spectra(PyObject *self, PyObject *args) {
    PyObject *o[5];
    if (!PyArg_ParseTuple(args, "OOOOO", o, o + 1, o + 2, o + 3, o + 4)) return NULL;
    Call call = {0};
    Array in = input(&call, o[1], "Zf"), spectra = output(&call, o[3], "Zf"), powers = output(&call, o[4], "f");
    const Complex *window = vector(&call, o[2], "Zf", in.columns);
    const Plan *plan = plan_in(&call, o[0], in.columns);
    Lanes *work = scratch(&call, work_bytes(in.columns));
    if (require(&call, spectra.rows == in.rows && spectra.columns == in.columns && powers.rows == in.rows &&
                           powers.columns == in.columns)) {
        Py_BEGIN_ALLOW_THREADS
        for (size_t i = 0; i < in.rows; i++)
            power_spectrum(plan, ROW(Complex, in, i), window, ROW(Complex, spectra, i), ROW(float, powers, i), work);
        Py_END_ALLOW_THREADS
    }
    return finish(&call) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *py_overlap_add(PyObject *self, PyObject *args) {
    PyObject *o[4];
    unsigned hop;
    if (!PyArg_ParseTuple(args, "OOOIO", o, o + 1, o + 2, &hop, o + 3)) return NULL;
    Call call = {0};
    Array spectra = input(&call, o[1], "Zf");
    size_t size = spectra.columns, edge = size - hop, count = spectra.rows * hop - edge;
    const Complex *window = vector(&call, o[2], "Zf", size);
    const Plan *plan = plan_in(&call, o[0], size);
    Complex *out = vector_out(&call, o[3], "Zf", count);
    Lanes *work = scratch(&call, work_bytes(size) + size * sizeof(Complex));
    if (require(&call, hop && hop % LANES == 0 && size % hop == 0)) {
        Complex *row = (Complex *)(work + at(size / LANES));
        Py_BEGIN_ALLOW_THREADS
        for (size_t i = 0; i < spectra.rows; i++) {
            ifft(plan, ROW(Complex, spectra, i), row, work);
            add_row(row, window, size, hop, (ptrdiff_t)(i * hop) - (ptrdiff_t)edge, out, count);
        }
        Py_END_ALLOW_THREADS
    }
    return finish(&call) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *py_find_bursts(PyObject *self, PyObject *args) {
    PyObject *o[3];
    unsigned char longest;
    float peak;
    if (!PyArg_ParseTuple(args, "ObfOO", o, &longest, &peak, o + 1, o + 2)) return NULL;
    Call call = {0};
    Array cells = input(&call, o[0], "f");
    size_t blocks = cells.columns / BLOCK_CELLS, found = 0;
    float *levels = vector_out(&call, o[1], "f", blocks);
    int32_t *places = vector_out(&call, o[2], "i", blocks * BLOCK_CELLS);
    float *medians = scratch(&call, (blocks + LANES + 2 * MOST_REACH) * sizeof(float));
    if (require(&call, cells.rows == 1 && blocks && (3 * longest + 1) / 2 <= MOST_REACH))
        found = find_bursts(ROW(float, cells, 0), blocks, longest, peak, levels, places, medians);
    return finish(&call) ? PyLong_FromSize_t(found) : NULL;
}

static PyObject *py_find_peaks(PyObject *self, PyObject *args) {
    PyObject *o[3];
    PeakRule rule;
    if (!PyArg_ParseTuple(args, "O(ffff)OO", o, &rule.swept, &rule.hill, &rule.peak, &rule.skirt, o + 1, o + 2))
        return NULL;
    Call call = {0};
    Array powers = input(&call, o[0], "f");
    size_t width = powers.columns / LANES, found = 0;
    float *rests = vector_out(&call, o[1], "f", powers.rows);
    int32_t *places = vector_out(&call, o[2], "i", powers.rows * powers.columns);
    float *groups = scratch(&call, (powers.rows + 1) * width * sizeof(float));
    if (require(&call, powers.rows && width && powers.columns % (LANES * LANES) == 0 &&
                           powers.stride == (ptrdiff_t)(powers.columns * sizeof(float))))
        found = find_peaks(ROW(float, powers, 0), powers.rows, width, rule, rests, places, groups);
    return finish(&call) ? PyLong_FromSize_t(found) : NULL;
}

static PyObject *py_glance(PyObject *self, PyObject *args) {
    PyObject *o[5];
    if (!PyArg_ParseTuple(args, "OOOOO", o, o + 1, o + 2, o + 3, o + 4)) return NULL;
    Call call = {0};
    Array samples = input(&call, o[2], "Zf"), window = input(&call, o[3], "Zf");
    const Complex *shorter = vector(&call, o[4], "Zf", GLANCE_WINDOW);
    size_t size = window.columns, count = samples.columns / LANES;
    const Plan *plan = plan_in(&call, o[0], size), *short_plan = plan_in(&call, o[1], GLANCE_WINDOW);
    Lanes *work = scratch(&call, work_bytes(size) + (size + count) * sizeof(float));
    float signs[4] = {0};
    if (require(&call, samples.rows * window.rows == 1 && samples.columns >= size && size % (2 * LANES * LANES) == 0)) {
        float *powers = (float *)(work + at(size / LANES)), *cells = powers + size;
        envelope(ROW(Complex, samples, 0), count, cells);
        const Complex *loudest = ROW(Complex, samples, 0) + LANES * loudest_pair(cells, count, size / 2 / LANES);
        signs[0] = peak_over_mean(cells, count);
        some_powers(plan, loudest, ROW(Complex, window, 0), 0xFF, powers, work);
        signs[1] = peak_over_mean(powers, size);
        spectral_kurtosis(short_plan, loudest, size, shorter, powers, work, signs + 2, signs + 3);
    }
    return finish(&call) ? Py_BuildValue("ffff", signs[0], signs[1], signs[2], signs[3]) : NULL;
}
