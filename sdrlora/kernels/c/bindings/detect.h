/* The search for preambles. */
#pragma once
#include "../preambles.h"
#include "../sightings.h"
#include "transforms.h"

static Ring ring_in(Call *call, PyObject *rows) {
    PyObject *o[4] = {0};
    require(call, !call->failed && PyArg_ParseTuple(rows, "OOOO", o, o + 1, o + 2, o + 3));
    Array values = output(call, o[0], "I"), levels = output(call, o[1], "B"), gains = output(call, o[2], "f");
    Array units = output(call, o[3], "f");
    require(call, is_packed(units, sizeof(float)) && units.rows == gains.rows && units.columns == gains.columns);
    require(call, is_packed(values, sizeof(Packed)) && is_packed(levels, 1) && is_packed(gains, sizeof(float)) &&
                      values.rows >= WINDOW && levels.rows == values.rows && gains.rows == values.rows &&
                      levels.columns >= values.columns && levels.columns % WIDEST == 0 && values.columns &&
                      gains.columns && values.columns % (gains.columns * LEVELS_AT_ONCE) == 0);
    return (Ring){ROW(Packed, values, 0), ROW(uint8_t, levels, 0), ROW(float, gains, 0), ROW(float, units, 0),
                  values.rows, values.columns, levels.columns, gains.columns};
}

/* Work space for an FFT of `size`, and room to find something in each of `cells`. */
static Lanes *search_space(Call *call, size_t size, size_t cells, Found *found) {
    Lanes *work = scratch(call, work_bytes(size) + cells * (sizeof(int64_t) + sizeof(float)));
    int64_t *places = (int64_t *)(work + at(size / LANES));
    *found = (Found){places, (float *)(places + cells), 0};
    return work;
}

/* The places and then the scores, in one piece for the caller to free. NULL if memory ran out. */
static char *joined_up(Found found) {
    char *both = malloc(found.count * (sizeof(int64_t) + sizeof(float)) + 1);
    if (both) {
        memcpy(both, found.places, found.count * sizeof(int64_t));
        memcpy(both + found.count * sizeof(int64_t), found.scores, found.count * sizeof(float));
    }
    return both;
}

static PyObject *as_bytes(const char *both, size_t count) {
    return count && !both ? PyErr_NoMemory() : PyBytes_FromStringAndSize(both, count * (sizeof(int64_t) + sizeof(float)));
}

/* What was found lies in the call's scratch, so it is copied out before that is freed. */
static PyObject *finish_search(Call *call, Found found) {
    char *both = call->failed ? NULL : joined_up(found);
    PyObject *result = finish(call) ? as_bytes(both, found.count) : NULL;
    free(both);
    return result;
}

static PyObject *py_find_tones(PyObject *self, PyObject *args) {
    PyObject *o[4];
    double first, period;
    long long row;
    unsigned count;
    Thresholds t;
    if (!PyArg_ParseTuple(args, "OOddOOLI(ffff)", o, o + 1, &first, &period, o + 2, o + 3, &row, &count, &t.ceiling,
                          &t.look, &t.in_phase, &t.in_power))
        return NULL;
    Call call = {0};
    Array samples = input(&call, o[1], "Zf");
    Ring ring = ring_in(&call, o[3]);
    const Complex *dechirp = vector(&call, o[2], "Zf", ring.width);
    const Plan *plan = plan_in(&call, o[0], ring.width);
    Found found;
    Lanes *work = search_space(&call, ring.width, count * ring.width, &found);
    /* Starts are rounded. A fused multiply-add may differ from the caller's sum in its last bit. */
    if (require(&call, samples.rows == 1 && count && count <= ring.height && first >= 0 && period > 0 &&
                           first + (count - 1) * period + ring.width < samples.columns + 0.25)) {
        Py_BEGIN_ALLOW_THREADS
        for (size_t i = 0; i < count; i++)
            look_at_tones(plan, ROW(Complex, samples, 0) + (size_t)rint(first + i * period), dechirp, &ring, row + i, t,
                          work, &found);
        Py_END_ALLOW_THREADS
    }
    return finish_search(&call, found);
}

static PyObject *py_search_rows(PyObject *self, PyObject *args) {
    PyObject *rows;
    long long row;
    unsigned count;
    Thresholds t;
    if (!PyArg_ParseTuple(args, "OLI(ffff)", &rows, &row, &count, &t.ceiling, &t.look, &t.in_phase, &t.in_power)) return NULL;
    Call call = {0};
    Ring ring = ring_in(&call, rows);
    Found found;
    require(&call, count <= ring.height);
    search_space(&call, 0, count * ring.width, &found);
    for (size_t i = 0; i < count && !call.failed; i++) search_row(&ring, row + i, wrap(row + i, ring.height), t, &found);
    return finish_search(&call, found);
}

static void free_filters(Filters *filters) {
    if (filters) free(filters->rough);
    free(filters);
}

static void release_filters(PyObject *capsule) { free_filters(PyCapsule_GetPointer(capsule, "filter")); }

static PyObject *py_prepare_filter(PyObject *self, PyObject *object) {
    Call call = {0};
    Array response = input(&call, object, "Zf");
    size_t size = response.columns;
    Filters *filters = calloc(1, sizeof(Filters) + filter_bytes(size));
    if (!filters) PyErr_NoMemory();
    require(&call, !call.failed && filters && response.rows == 1 && size && size % (2 * LANES * LANES) == 0 &&
                       make_filter(&filters->exact, ROW(Complex, response, 0), size));
#if ROUGH
    if (!call.failed && !(filters->rough = make_rough(ROW(Complex, response, 0), size))) PyErr_NoMemory(), call.failed = 1;
#endif
    PyObject *capsule = finish(&call) ? PyCapsule_New(filters, "filter", release_filters) : NULL;
    if (!capsule) free_filters(filters);
    return capsule;
}

typedef struct {
    Call call;
    const Filters *filters;
    const Complex *samples;
    Ring ring;
    long long row;
    size_t held, at, blocks, found;
    char *result;
} Look;

static int look_in(Look *look, PyObject *fields) {
    PyObject *o[3];
    Call *call = &look->call;
    Py_ssize_t at, blocks;
    if (!require(call, fields && PyArg_ParseTuple(fields, "OnnOOL", o, &at, &blocks, o + 1, o + 2, &look->row))) return 0;
    Array samples = input(call, o[0], "Zf");
    Ring ring = look->ring = ring_in(call, o[2]);
    look->samples = ROW(Complex, samples, 0);
    const Filters *filters = look->filters = call->failed ? NULL : PyCapsule_GetPointer(o[1], "filter");
    look->held = samples.columns, look->at = at, look->blocks = blocks;
    return require(call, filters && filters->exact.plan.height == ring.width && ring.groups == 1 && samples.rows == 1 &&
                             look->at < look->held && look->held >= ring.width && blocks > 0 &&
                             look->blocks <= (look->held / ring.width - 1) / (LANES - 1) &&
                             look->row % (LANES - 1) == 0 && ring.height % (LANES - 1) == 0);
}

/* `next` is the look that follows, if any. `spare` has room for a row that goes round the corner. */
static void take_look(Look *look, const Look *next, Thresholds t, Lanes *work, Complex *spare, Found found) {
    size_t width = look->ring.width, at = look->at;
    for (size_t i = 0; i < look->blocks; i++) {
        const Complex *rows[LANES];
        for (int row = 0; row < LANES; row++) {
            if (row) at += width - (at + width >= look->held ? look->held : 0);
            rows[row] = in_one_piece(look->samples, look->held, at, width, spare);
        }
        Ahead ahead = ahead_of(look->samples + at, LANES * width * sizeof(Complex));
        if (i + 1 == look->blocks)
            ahead = next ? ahead_of(next->samples + next->at, LANES * next->ring.width * sizeof(Complex)) : NOTHING_AHEAD;
        look_at_block(look->filters, rows, &look->ring, look->row + i * (LANES - 1), t, ahead, work, &found);
    }
    if ((look->found = found.count)) look->result = joined_up(found);
}

static PyObject *py_take_looks(PyObject *self, PyObject *args) {
    PyObject *fields;
    Thresholds t;
    if (!PyArg_ParseTuple(args, "O!(ffff)", &PyList_Type, &fields, &t.ceiling, &t.look, &t.in_phase, &t.in_power))
        return NULL;
    size_t count = PyList_Size(fields), size = 0, cells = 0;
    Look *looks = calloc(count + 1, sizeof(Look));
    if (!looks) return PyErr_NoMemory();
    Call call = {0};
    for (size_t i = 0; i < count; i++) {
        if (!require(&call, look_in(looks + i, PyList_GetItem(fields, i)))) break;
        size_t block = LANES * looks[i].ring.width;
        size = block > size ? block : size;
        cells = block * looks[i].blocks > cells ? block * looks[i].blocks : cells;
    }
    Found found;
    Lanes *work = search_space(&call, size + size / LANES, cells, &found);
    Complex *spare = (Complex *)(work + at(size / LANES));
    if (!call.failed) {
        Py_BEGIN_ALLOW_THREADS
        for (size_t i = 0; i < count; i++) take_look(looks + i, i + 1 < count ? looks + i + 1 : NULL, t, work, spare, found);
        Py_END_ALLOW_THREADS
    }
    PyObject *results = finish(&call) ? PyList_New(count) : NULL;
    for (size_t i = 0; i < count; i++) {
        PyObject *result = results ? as_bytes(looks[i].result, looks[i].found) : NULL;
        if (result) PyList_SetItem(results, i, result);
        else Py_CLEAR(results);
        finish(&looks[i].call);
        free(looks[i].result);
    }
    free(looks);
    return results;
}

static PyObject *py_group_sightings(PyObject *self, PyObject *args) {
    PyObject *o[2], *list = NULL;
    int length;
    SightingRule rule;
    if (!PyArg_ParseTuple(args, "OOi(ddddi)", o, o + 1, &length, &rule.same_lag, &rule.sidelobe, &rule.whole,
                          &rule.stray, &rule.most_at_once))
        return NULL;
    Call call = {0};
    Array places = input(&call, o[0], "q");
    size_t count = places.columns;
    const float *scores = vector(&call, o[1], "f", count);
    Sighting *found = scratch(&call, count * (sizeof(Sighting) + sizeof(int64_t) + sizeof(size_t) + sizeof(float)));
    if (require(&call, places.rows == 1 && length > 0)) {
        int64_t *left = memcpy(found + count, places.data, count * sizeof(int64_t));
        size_t *its = (size_t *)(left + count);
        float *heights = memcpy(its + count, scores, count * sizeof(float));
        list = PyList_New(count = group_sightings(left, heights, count, length, rule, found, its));
        for (size_t i = 0; list && i < count; i++) {
            long long place = found[i].place, first = found[i].first, last = found[i].last;
            PyObject *entry = Py_BuildValue("LfLL", place, found[i].score, first, last);
            if (entry) PyList_SetItem(list, i, entry);
            else Py_CLEAR(list);
        }
    }
    finish(&call);
    return list;
}

static PyObject *py_peak_window(PyObject *self, PyObject *args) {
    PyObject *o[2], *list = NULL;
    long long place, lead_place;
    if (!PyArg_ParseTuple(args, "OLLO", o, &place, &lead_place, o + 1)) return NULL;
    Call call = {0};
    Ring ring = ring_in(&call, o[0]);
    Array patch = output(&call, o[1], "Zf");
    size_t count = patch.columns + WINDOW;
    float *powers = scratch(&call, count * sizeof(float));
    if (require(&call, ring.groups == 1 && patch.rows == WINDOW && is_packed(patch, sizeof(Complex)))) {
        peak_window(&ring, place, lead_place, ROW(Complex, patch, 0), patch.columns, powers);
        list = list_of(powers, count);
    }
    finish(&call);
    return list;
}
