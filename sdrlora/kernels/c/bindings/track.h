/* Placing chirps, and measuring how far they lay from there. */
#pragma once
#include "../track.h"
#include "calls.h"

static PyObject *py_place_chirps(PyObject *self, PyObject *args) {
    PyObject *o[2];
    double f[12];
    if (!PyArg_ParseTuple(args, "O(dddddddddddd)O", o, f, f + 1, f + 2, f + 3, f + 4, f + 5, f + 6, f + 7, f + 8, f + 9,
                          f + 10, f + 11, o + 1))
        return NULL;
    Call call = {0};
    Array terms = input(&call, o[0], "d"), placed = output(&call, o[1], "d");
    if (require(&call, terms.rows == 4 && placed.rows == 3 && placed.columns == terms.columns))
        for (int row = 0; row < 3; row++)
            for (size_t i = 0; i < terms.columns; i++) {
                double sum = 0;
                UNROLLED for (int n = 0; n < 4; n++) sum += f[4 * row + n] * ROW(double, terms, n)[i];
                ROW(double, placed, row)[i] = sum;
            }
    return finish(&call) ? Py_NewRef(Py_None) : NULL;
}

static Errors errors_in(Call *call, Array rows, size_t count) {
    require(call, count && rows.rows == 6 && rows.columns == count);
    return (Errors){ROW(double, rows, 0), ROW(double, rows, 1), ROW(double, rows, 2),
                    ROW(double, rows, 3), ROW(double, rows, 4), ROW(double, rows, 5)};
}

static PyObject *py_measure_errors(PyObject *self, PyObject *args) {
    PyObject *o[8];
    double level;
    if (!PyArg_ParseTuple(args, "OOdOOOOOO", o, o + 1, &level, o + 2, o + 3, o + 4, o + 5, o + 6, o + 7)) return NULL;
    Call call = {0};
    Array bins = input(&call, o[0], "Zf");
    size_t count = bins.rows;
    Chirps chirps = {.bins = ROW(Complex, bins, 0), .count = count, .n = bins.columns, .level = level};
    chirps.noise = vector(&call, o[1], "f", count);
    chirps.symbols = symbols_for(&call, o[2], count, bins.columns);
    chirps.trust = vector(&call, o[3], "d", count);
    chirps.down = vector(&call, o[4], "?", count);
    chirps.data = vector(&call, o[5], "?", count);
    chirps.phases = vector(&call, o[6], "Zf", bins.columns);
    Errors errors = errors_in(&call, output(&call, o[7], "d"), count);
    float *work = scratch(&call, 2 * count * sizeof(float));
    if (require(&call, bins.columns > REACH && is_packed(bins, sizeof(Complex)))) measure_errors(&chirps, errors, work);
    return finish(&call) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *py_add_errors(PyObject *self, PyObject *args) {
    PyObject *o[5];
    if (!PyArg_ParseTuple(args, "OOOOO", o, o + 1, o + 2, o + 3, o + 4)) return NULL;
    Call call = {0};
    Array equations = output(&call, o[0], "d"), times = input(&call, o[3], "d");
    size_t size = equations.rows;
    const double *state = vector(&call, o[1], "d", size), *knots = vector(&call, o[2], "d", size - FIRST_BEND);
    Errors errors = errors_in(&call, input(&call, o[4], "d"), times.columns);
    double *work = scratch(&call, 3 * size * sizeof(double));
    if (require(&call, times.rows == 1 && equations.columns == size + 1 && is_packed(equations, sizeof(double))))
        add_errors(ROW(double, equations, 0), size, state, knots, ROW(double, times, 0), times.columns, errors, work);
    return finish(&call) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *py_solve_track(PyObject *self, PyObject *args) {
    PyObject *o[3];
    double time, moved = 0;
    if (!PyArg_ParseTuple(args, "OOOd", o, o + 1, o + 2, &time)) return NULL;
    Call call = {0};
    Array equations = output(&call, o[0], "d");
    size_t size = equations.rows;
    const double *state = vector(&call, o[1], "d", size), *knots = vector(&call, o[2], "d", size - FIRST_BEND);
    if (require(&call, equations.columns == size + 1 && is_packed(equations, sizeof(double))))
        moved = solve_track(ROW(double, equations, 0), size, state, knots, time);
    return finish(&call) ? PyFloat_FromDouble(moved) : NULL;
}
