/* Borrowing a call's arrays from Python. After a check fails, all later steps do nothing. */
#pragma once
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "../reals.h"

#define MOST_ARRAYS 10
#define INTP (sizeof(intptr_t) == 8 ? "q" : "i") /* the format of NumPy's type of that name */

/* Rows of items, each row contiguous. A one-dimensional array is one row. */
typedef struct { char *data; size_t rows, columns; ptrdiff_t stride; } Array;
#define ROW(type, array, index) ((type *)((array).data + (ptrdiff_t)(index) * (array).stride))

/* Whether each row follows the last without a gap. */
static int is_packed(Array array, size_t item_bytes) { return array.stride == (ptrdiff_t)(array.columns * item_bytes); }

typedef struct { Py_buffer views[MOST_ARRAYS]; int count, failed; void *scratch; } Call;

static int require(Call *call, int condition) {
    if (!call->failed && !condition) {
        if (!PyErr_Occurred()) PyErr_SetString(PyExc_ValueError, "an array has the wrong type or shape");
        call->failed = 1;
    }
    return !call->failed;
}

/* NumPy calls an integer "l" wherever a long has its size: 32 bits on Windows and on 32-bit ARM. */
static int has_format(const Py_buffer *view, const char *format) {
    return strcmp(view->format, format) == 0 ||
           (strcmp(view->format, "l") == 0 && strcmp(format, sizeof(long) == 8 ? "q" : "i") == 0);
}

static Array borrow(Call *call, PyObject *object, const char *format, int flags) {
    if (!call->failed && call->count == MOST_ARRAYS) {
        PyErr_SetString(PyExc_SystemError, "a kernel borrows more than MOST_ARRAYS arrays");
        call->failed = 1;
    }
    Py_buffer *view = &call->views[call->count];
    if (!require(call, !call->failed && PyObject_GetBuffer(object, view, flags) == 0)) return (Array){0};
    call->count++;
    int last = view->ndim - 1;
    if (!require(call, (last == 0 || last == 1) && has_format(view, format) &&
                           (view->strides[last] == view->itemsize || view->shape[last] < 2)))
        return (Array){0};
    return (Array){view->buf, last ? view->shape[0] : 1, view->shape[last], last ? view->strides[0] : 0};
}

static Array input(Call *call, PyObject *object, const char *format) {
    return borrow(call, object, format, PyBUF_RECORDS_RO);
}

static Array output(Call *call, PyObject *object, const char *format) {
    return borrow(call, object, format, PyBUF_RECORDS);
}

static const void *vector(Call *call, PyObject *object, const char *format, size_t count) {
    Array array = input(call, object, format);
    require(call, array.rows == 1 && array.columns == count);
    return array.data;
}

static void *vector_out(Call *call, PyObject *object, const char *format, size_t count) {
    Array array = output(call, object, format);
    require(call, array.rows == 1 && array.columns == count);
    return array.data;
}

/* So many, each one of `values`. */
static const intptr_t *symbols_for(Call *call, PyObject *object, size_t count, size_t values) {
    const intptr_t *symbols = vector(call, object, INTP, count);
    for (size_t i = 0; i < count && !call->failed; i++) require(call, (size_t)symbols[i] < values);
    return symbols;
}

static PyObject *list_of(const float *values, size_t count) {
    PyObject *list = PyList_New(count);
    for (size_t i = 0; list && i < count; i++) {
        PyObject *entry = PyFloat_FromDouble(values[i]);
        if (entry) PyList_SetItem(list, i, entry);
        else Py_CLEAR(list);
    }
    return list;
}

static void *scratch(Call *call, size_t bytes) {
    if (!call->failed && !(call->scratch = malloc(bytes + 64))) PyErr_NoMemory(), call->failed = 1;
    return on_a_line(call->scratch);
}

/* Returns whether the call succeeded. */
static int finish(Call *call) {
    while (call->count) PyBuffer_Release(&call->views[--call->count]);
    free(call->scratch);
    return !call->failed;
}
