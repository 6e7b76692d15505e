/* Demodulating, decoding and subtracting a frame. */
#pragma once
#include "../blocks.h"
#include "../chirps.h"
#include "../lines.h"
#include "../peaks.h"
#include "transforms.h"

static PyObject *py_check_blocks(PyObject *self, PyObject *args) {
    PyObject *o[3];
    float least;
    if (!PyArg_ParseTuple(args, "OOOf", o, o + 1, o + 2, &least)) return NULL;
    Call call = {0};
    Array checks = input(&call, o[0], "q"), peaks = input(&call, o[2], "f");
    size_t size = checks.rows;
    const intptr_t *symbols = symbols_for(&call, o[1], peaks.columns, checks.columns);
    PyObject *list = require(&call, peaks.rows == 1 && size && peaks.columns % size == 0) ? PyList_New(peaks.columns / size) : NULL;
    for (size_t first = 0; list && first < peaks.columns; first += size) {
        int64_t sum = 0, faint = 0;
        for (size_t i = 0; i < size; i++)
            sum ^= ROW(int64_t, checks, i)[symbols[first + i]], faint |= !(ROW(float, peaks, 0)[first + i] > least);
        PyList_SetItem(list, first / size, PyBool_FromLong(!sum && !faint));
    }
    finish(&call);
    return list;
}

static PyObject *py_search_blocks(PyObject *self, PyObject *args) {
    PyObject *o[4];
    unsigned char size, tried;
    if (!PyArg_ParseTuple(args, "ObObOO", o, &size, o + 1, &tried, o + 2, o + 3)) return NULL;
    Call call = {0};
    Array by_word = input(&call, o[0], "f"), sets = input(&call, o[1], "i");
    Array words = output(&call, o[2], "H"), sums = output(&call, o[3], "f");
    size_t values = size ? by_word.columns / size : 0, room = sums.columns;
    Words *kept = scratch(&call, room * sizeof(Words));
    require(&call, size <= MOST_WORDS && values && !(values & (values - 1)) && values <= 1 << 16 &&
                       tried && tried <= MOST_TRIED && room && sets.columns == 8 && sets.stride == 32 &&
                       sums.rows == by_word.rows && words.rows == sums.rows && words.columns == room * MOST_WORDS);
    for (size_t i = 0; i < 4 * sets.rows && !call.failed; i++)
        require(&call, ROW(uint32_t, sets, i / 4)[i % 4] < size);
    if (!call.failed) {
        Py_BEGIN_ALLOW_THREADS
        for (size_t i = 0; i < by_word.rows; i++) {
            search_block(ROW(float, by_word, i), size, values, ROW(int32_t, sets, 0), sets.rows, tried, kept,
                         ROW(float, sums, i), room);
            memcpy(ROW(char, words, i), kept, room * sizeof(Words));
        }
        Py_END_ALLOW_THREADS
    }
    return finish(&call) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *py_correlate(PyObject *self, PyObject *args) {
    PyObject *o[12];
    double origin;
    if (!PyArg_ParseTuple(args, "OOOdOOOO(OOOOO)", o, o + 1, o + 2, &origin, o + 3, o + 4, o + 5, o + 6, o + 7, o + 8,
                          o + 9, o + 10, o + 11))
        return NULL;
    Call call = {0};
    Array samples = input(&call, o[2], "Zf"), placed = input(&call, o[3], "d"), filters = input(&call, o[5], "Zf");
    Array bins = output(&call, o[7], "Zf"), powers = output(&call, o[8], "f");
    size_t length = filters.columns, count = bins.rows;
    float *floors = vector_out(&call, o[9], "f", count), *tops = vector_out(&call, o[11], "f", count);
    intptr_t *best = vector_out(&call, o[10], INTP, count);
    const char *down = vector(&call, o[4], "?", count);
    const Complex *phases = vector(&call, o[6], "Zf", bins.columns);
    const Plan *wide = plan_in(&call, o[0], length), *narrow = plan_in(&call, o[1], bins.columns);
    Lanes *work = scratch(&call, 2 * work_bytes(length));
    require(&call, samples.rows == 1 && placed.rows == 3 && placed.columns == count && filters.rows > 0 &&
                       2 * length == 3 * bins.columns && powers.rows == count && powers.columns == bins.columns);
    const double *starts = ROW(double, placed, 0), *cfos = ROW(double, placed, 1), *turns = ROW(double, placed, 2);
    for (size_t i = 0; i < count && !call.failed; i++) {
        double first = rint(starts[i] * SAMPLES_PER_CHIP - origin);
        require(&call, first >= 0 && first + length <= samples.columns);
    }
    if (!call.failed) {
        Py_BEGIN_ALLOW_THREADS
        for (size_t i = 0; i < count; i++) {
            double start = starts[i] * SAMPLES_PER_CHIP - origin, first = rint(start), late = start - first;
            correlate(wide, narrow, ROW(Complex, samples, 0) + (size_t)first,
                      cfos[i] * (0.5 + late / length) - turns[i], 0.5 - cfos[i] / length, down[i],
                      ROW(Complex, filters, rint((late + 0.5) * (filters.rows - 1))), phases,
                      ROW(Complex, bins, i), ROW(float, powers, i), work);
            floors[i] = floor_of(ROW(float, powers, i), bins.columns);
            tops[i] = ROW(float, powers, i)[best[i] = strongest(ROW(float, powers, i), bins.columns)];
        }
        Py_END_ALLOW_THREADS
    }
    return finish(&call) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *py_score_bins(PyObject *self, PyObject *args) {
    PyObject *o[4];
    float level;
    if (!PyArg_ParseTuple(args, "OOfOO", o, o + 1, &level, o + 2, o + 3)) return NULL;
    Call call = {0};
    Array bins = input(&call, o[0], "Zf"), scores = output(&call, o[3], "f");
    const float *noise = vector(&call, o[1], "f", bins.rows);
    const Complex *prior = o[2] == Py_None ? NULL : vector(&call, o[2], "Zf", bins.rows);
    if (require(&call, scores.rows == bins.rows && scores.columns == bins.columns)) {
        Py_BEGIN_ALLOW_THREADS
        for (size_t i = 0; i < bins.rows; i++)
            score_bins(ROW(Complex, bins, i), bins.columns, noise[i], level, prior ? prior[i] : (Complex){0},
                       ROW(float, scores, i));
        Py_END_ALLOW_THREADS
    }
    return finish(&call) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *py_subtract_chirps(PyObject *self, PyObject *args) {
    PyObject *o[5];
    unsigned short chips;
    if (!PyArg_ParseTuple(args, "OOOOOH", o, o + 1, o + 2, o + 3, o + 4, &chips)) return NULL;
    Call call = {0};
    Array samples = output(&call, o[0], "Zf"), symbols = input(&call, o[2], "d");
    size_t count = symbols.columns, longest = 2 * (size_t)chips;
    const double *edges = vector(&call, o[1], "d", count + 1), *cfos = vector(&call, o[3], "d", count);
    const char *down = vector(&call, o[4], "?", count);
    Lanes *work = scratch(&call, (longest + 2 * LANES) * sizeof(Complex));
    require(&call, samples.rows == 1 && symbols.rows == 1);
    for (size_t i = 0; i < count && !call.failed; i++) require(&call, edges[i + 1] - edges[i] < longest);
    if (!call.failed) {
        Py_BEGIN_ALLOW_THREADS
        for (size_t i = 0; i < count; i++) {
            double first = fmax(ceil(edges[i]), 0), stop = fmin(ceil(edges[i + 1]), samples.columns);
            if (first < stop)
                subtract_chirp(ROW(Complex, samples, 0) + (size_t)first, stop - first, first - edges[i],
                               ROW(double, symbols, 0)[i], cfos[i], down[i], chips, work);
        }
        Py_END_ALLOW_THREADS
    }
    return finish(&call) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *py_crowded_rows(PyObject *self, PyObject *args) {
    PyObject *o[3];
    float level;
    if (!PyArg_ParseTuple(args, "OOfO", o, o + 1, &level, o + 2)) return NULL;
    Call call = {0};
    Array powers = input(&call, o[0], "f");
    const float *noise = vector(&call, o[1], "f", powers.rows);
    char *crowded = vector_out(&call, o[2], "?", powers.rows);
    if (require(&call, powers.columns && powers.columns % LANES == 0))
        for (size_t i = 0; i < powers.rows; i++)
            crowded[i] = is_crowded(ROW(float, powers, i), powers.columns, noise[i], level);
    return finish(&call) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *py_find_plain_sfd(PyObject *self, PyObject *args) {
    PyObject *o[5], *result = NULL;
    PlainRule rule;
    if (!PyArg_ParseTuple(args, "(OOOOO)(IIfffff)", o, o + 1, o + 2, o + 3, o + 4, &rule.ups, &rule.first, &rule.least,
                          &rule.most, &rule.clear, &rule.width, &rule.ceiling))
        return NULL;
    Call call = {0};
    Array powers = input(&call, o[1], "f");
    Peaks p = {ROW(float, powers, 0), .rows = powers.rows, .n = powers.columns};
    p.floors = vector(&call, o[2], "f", p.rows);
    p.best = vector(&call, o[3], INTP, p.rows);
    p.tops = vector(&call, o[4], "f", p.rows);
    float *work = scratch(&call, p.rows * sizeof(float));
    if (require(&call, p.n && p.n % LANES == 0 && is_packed(powers, sizeof(float)) && p.rows >= WINDOW &&
                           rule.first >= 2 && rule.first <= rule.ups)) {
        size_t down = find_plain_sfd(p, rule, work), sfd = rule.first + down - rule.ups;
        result = down ? Py_BuildValue("n(nn)n", sfd, p.best[sfd - 2], p.best[sfd - 1], p.best[down]) : Py_NewRef(Py_None);
    }
    finish(&call);
    return result;
}

static PyObject *py_score_peaks(PyObject *self, PyObject *args) {
    PyObject *o[3];
    float share, least, level;
    if (!PyArg_ParseTuple(args, "OOOfff", o, o + 1, o + 2, &share, &least, &level)) return NULL;
    Call call = {0};
    Array bins = input(&call, o[0], "Zf");
    const intptr_t *symbols = symbols_for(&call, o[1], bins.rows, bins.columns);
    const float *floors = vector(&call, o[2], "f", bins.rows);
    float *scores = scratch(&call, bins.rows * sizeof(float));
    for (size_t i = 0; i < bins.rows && !call.failed; i++)
        score_bins(ROW(Complex, bins, i) + symbols[i], 1, fmaxf(floors[i] * share, least), level, (Complex){0}, scores + i);
    PyObject *list = call.failed ? NULL : list_of(scores, bins.rows);
    finish(&call);
    return list;
}

static PyObject *py_compare_rows(PyObject *self, PyObject *object) {
    PyObject *result = NULL;
    Call call = {0};
    Array bins = input(&call, object, "Zf");
    float *values = scratch(&call, bins.rows * sizeof(float)), beside[2 * REACH];
    if (require(&call, bins.rows > 1 && bins.columns && bins.columns % LANES == 0)) {
        for (int n = 0; n < 2 * REACH; n++) {
            size_t column = n < REACH ? bins.columns - REACH + n : (size_t)n - REACH + 1;
            for (size_t i = 0; i < bins.rows; i++) values[i] = power_of(ROW(Complex, bins, i)[column]);
            beside[n] = sort(values, bins.rows)[bins.rows / 2];
        }
        for (size_t i = 1; i < bins.rows; i++)
            values[i] = change_between(ROW(Complex, bins, i - 1), ROW(Complex, bins, i), bins.columns);
        result = Py_BuildValue("fN", median(values + 1, bins.rows - 1), list_of(beside, 2 * REACH));
    }
    finish(&call);
    return result;
}

static PyObject *py_fit_peaks(PyObject *self, PyObject *args) {
    PyObject *o[6];
    float gain, most, weight;
    if (!PyArg_ParseTuple(args, "O(OOOOO)fff", o, o + 1, o + 2, o + 3, o + 4, o + 5, &gain, &most, &weight)) return NULL;
    Call call = {0};
    Array patch = input(&call, o[0], "Zf"), weights = input(&call, o[1], "f");
    Array unbend = input(&call, o[3], "Zf"), steering = input(&call, o[5], "Zf");
    FitGrid grid = {
        ROW(float, weights, 0), vector(&call, o[2], "f", weights.columns), vector(&call, o[4], "f", unbend.rows),
        ROW(Complex, unbend, 0), ROW(Complex, steering, 0), patch.columns, weights.columns, unbend.rows, steering.columns,
    };
    Fit fit = {0};
    if (require(&call, patch.rows == WINDOW && weights.rows == WINDOW * patch.columns && grid.lines >= LANES &&
                           unbend.columns == WINDOW && steering.rows == WINDOW && grid.steps % LANES == 0 &&
                           is_packed(patch, sizeof(Complex)) && is_packed(weights, sizeof(float)) &&
                           is_packed(unbend, sizeof(Complex)) && is_packed(steering, sizeof(Complex))))
        fit = fit_peaks(ROW(Complex, patch, 0), &grid, gain, most, weight);
    return finish(&call) ? Py_BuildValue("iiif", fit.line, fit.bend, fit.step, fit.score) : NULL;
}
