/* The search for preambles. */
#pragma once
#include "../preambles.h"
#include "../sightings.h"
#include "transforms.h"

typedef struct { Array values, levels, gains; size_t first, count; } Ring;

static Ring ring_in(Call *call, PyObject **o, size_t first, size_t count) {
    Ring ring = {output(call, o[0], "Zf"), output(call, o[1], "B"), output(call, o[2], "f"), first, count};
    size_t height = ring.values.rows, width = ring.values.columns, groups = ring.gains.columns;
    require(call, ring.levels.rows == height && ring.levels.columns == width && ring.gains.rows == height &&
                      groups && width % (groups * sizeof(Bytes)) == 0 && height >= WINDOW && first + count <= height);
    return ring;
}

static size_t search_ring(Ring ring, Thresholds t, int32_t *places, float *scores) {
    size_t height = ring.values.rows, width = ring.values.columns, found = 0;
    for (size_t i = 0; i < ring.count; i++) {
        Row rows[WINDOW];
        for (size_t n = 0; n < WINDOW; n++) {
            size_t row = ring.first + i + n - (WINDOW - 1) + (ring.first + i + n < WINDOW - 1 ? height : 0);
            rows[n] = (Row){ROW(Complex, ring.values, row), ROW(uint8_t, ring.levels, row), ROW(float, ring.gains, row)};
        }
        found += find_preambles(rows, width, width / ring.gains.columns, t, i * width, places + found, scores + found);
    }
    return found;
}

static PyObject *py_find_preambles(PyObject *self, PyObject *args) {
    PyObject *o[5];
    unsigned first, count;
    Thresholds t;
    if (!PyArg_ParseTuple(args, "OOOII(ffff)OO", o, o + 1, o + 2, &first, &count, &t.ceiling, &t.look,
                          &t.in_phase, &t.in_power, o + 3, o + 4))
        return NULL;
    Call call = {0};
    Ring ring = ring_in(&call, o, first, count);
    size_t room = count * ring.values.columns, found = 0;
    int32_t *places = vector_out(&call, o[3], "i", room);
    float *scores = vector_out(&call, o[4], "f", room);
    if (!call.failed) {
        Py_BEGIN_ALLOW_THREADS
        found = search_ring(ring, t, places, scores);
        Py_END_ALLOW_THREADS
    }
    return finish(&call) ? PyLong_FromSize_t(found) : NULL;
}

typedef struct {
    Call call;
    const Plan *plan;
    Array blocks;
    const Complex *response;
    Ring ring;
    size_t keep, found;
    char *result; /* the places that were found, and then their scores */
} Look;

static int look_in(Look *look, PyObject *plan, PyObject *fields) {
    PyObject *o[5];
    unsigned first, count;
    Call *call = &look->call;
    if (!require(call, plan && fields && PyArg_ParseTuple(fields, "OOOOOII", o, o + 1, o + 2, o + 3, o + 4, &first, &count)))
        return 0;
    Array blocks = look->blocks = input(call, o[0], "Zf");
    look->plan = plan_in(call, plan, blocks.columns);
    look->response = vector(call, o[1], "Zf", blocks.columns);
    Array values = (look->ring = ring_in(call, o + 2, first, count)).values;
    if (!require(call, blocks.rows && count % blocks.rows == 0)) return 0;
    look->keep = count / blocks.rows * values.columns;
    return require(call, look->keep <= blocks.columns && is_packed(values, sizeof(Complex)));
}

/* `places` and `scores` have room for every cell. Returns 0 if memory ran out. */
static int take_look(Look *look, Thresholds t, Lanes *work, int32_t *places, float *scores) {
    Complex *out = ROW(Complex, look->ring.values, look->ring.first);
    for (size_t i = 0; i < look->blocks.rows; i++)
        convolve(look->plan, ROW(Complex, look->blocks, i), look->response, out + i * look->keep, look->keep, work);
    if (!(look->found = search_ring(look->ring, t, places, scores))) return 1;
    if (!(look->result = malloc(8 * look->found))) return 0;
    memcpy(look->result, places, 4 * look->found);
    memcpy(look->result + 4 * look->found, scores, 4 * look->found);
    return 1;
}

static PyObject *py_take_looks(PyObject *self, PyObject *args) {
    PyObject *plans, *fields;
    Thresholds t;
    if (!PyArg_ParseTuple(args, "O!O!(ffff)", &PyList_Type, &plans, &PyList_Type, &fields, &t.ceiling, &t.look,
                          &t.in_phase, &t.in_power))
        return NULL;
    size_t count = PyList_Size(fields), room = 0, taken = 0;
    Look *looks = calloc(count + 1, sizeof(Look));
    if (!looks) return PyErr_NoMemory();
    Call call = {0};
    for (size_t i = 0; i < count; i++) {
        if (!require(&call, look_in(looks + i, PyList_GetItem(plans, i), PyList_GetItem(fields, i)))) break;
        size_t cells = looks[i].blocks.rows * looks[i].blocks.columns;
        room = cells > room ? cells : room;
    }
    Lanes *work = scratch(&call, work_bytes(room) + 8 * room);
    if (!call.failed) {
        int32_t *places = (int32_t *)(work + at(room / LANES));
        Py_BEGIN_ALLOW_THREADS
        while (taken < count && take_look(looks + taken, t, work, places, (float *)(places + room))) taken++;
        Py_END_ALLOW_THREADS
    }
    PyObject *results = !finish(&call) ? NULL : taken < count ? PyErr_NoMemory() : PyList_New(count);
    for (size_t i = 0; i < count; i++) {
        PyObject *result = results ? PyBytes_FromStringAndSize(looks[i].result, 8 * looks[i].found) : NULL;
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
    PyObject *o[3], *list = NULL;
    long long place, lead_place;
    if (!PyArg_ParseTuple(args, "OOLLO", o, o + 1, &place, &lead_place, o + 2)) return NULL;
    Call call = {0};
    Array values = input(&call, o[0], "Zf"), gains = input(&call, o[1], "f"), patch = output(&call, o[2], "Zf");
    size_t count = patch.columns + WINDOW;
    float *powers = scratch(&call, count * sizeof(float));
    if (require(&call, values.rows && values.columns && gains.rows == values.rows && gains.columns == 1 &&
                           patch.rows == WINDOW && is_packed(values, sizeof(Complex)) &&
                           is_packed(gains, sizeof(float)) && is_packed(patch, sizeof(Complex)))) {
        peak_window(ROW(Complex, values, 0), ROW(float, gains, 0), values.rows, values.columns, place, lead_place,
                    ROW(Complex, patch, 0), patch.columns, powers);
        list = PyList_New(count);
        for (size_t i = 0; list && i < count; i++) {
            PyObject *entry = PyFloat_FromDouble(powers[i]);
            if (entry) PyList_SetItem(list, i, entry);
            else Py_CLEAR(list);
        }
    }
    finish(&call);
    return list;
}
