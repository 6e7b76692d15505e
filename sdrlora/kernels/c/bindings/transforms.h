/* Plans, and plain FFTs. */
#pragma once
#include "../fft.h"
#include "../fft_across.h"
#include "calls.h"

static const Plan *plan_in(Call *call, PyObject *capsule, size_t n) {
    const Plan *plan = call->failed ? NULL : PyCapsule_GetPointer(capsule, "plan");
    require(call, plan && plan->height * LANES == n);
    return plan;
}

static void free_plan(PyObject *capsule) { free(PyCapsule_GetPointer(capsule, "plan")); }

static PyObject *py_plan(PyObject *self, PyObject *size) {
    size_t n = PyLong_AsSize_t(size);
    if (PyErr_Occurred()) return NULL;
    if (n > 1 << 26) Py_RETURN_NONE;
    Plan *plan = malloc(plan_bytes(n));
    if (!plan) return PyErr_NoMemory();
    if (make_plan(plan, n, 1 / sqrt(n))) return PyCapsule_New(plan, "plan", free_plan);
    free(plan);
    Py_RETURN_NONE;
}

static PyObject *py_fft(PyObject *self, PyObject *args) {
    PyObject *o[3];
    int inverse;
    if (!PyArg_ParseTuple(args, "OOOp", o, o + 1, o + 2, &inverse)) return NULL;
    Call call = {0};
    Array in = input(&call, o[1], "Zf"), out = output(&call, o[2], "Zf");
    const Plan *plan = plan_in(&call, o[0], in.columns);
    Lanes *work = scratch(&call, work_bytes(in.columns));
    if (require(&call, out.rows == in.rows && out.columns == in.columns)) {
        Py_BEGIN_ALLOW_THREADS
        for (size_t i = 0; i < in.rows; i++)
            if (inverse) ifft(plan, ROW(Complex, in, i), ROW(Complex, out, i), work);
            else fft(plan, ROW(Complex, in, i), NULL, ROW(Complex, out, i), ROW(Complex, out, i), work);
        Py_END_ALLOW_THREADS
    }
    return finish(&call) ? Py_NewRef(Py_None) : NULL;
}

/* Returns False, having done nothing, for a length that it cannot do. */
static PyObject *py_fft_across(PyObject *self, PyObject *args) {
    PyObject *o[3];
    int inverse;
    if (!PyArg_ParseTuple(args, "OOOp", o, o + 1, o + 2, &inverse)) return NULL;
    Call call = {0};
    Array in = input(&call, o[0], "Zf"), out = output(&call, o[2], "Zf");
    const Complex *roots = vector(&call, o[1], "Zf", in.columns);
    int able = in.columns >= LANES && has_radices(in.columns);
    Lanes *work = scratch(&call, 2 * in.columns * sizeof(Lanes));
    if (require(&call, out.rows == in.rows && out.columns == in.columns) && able) {
        Py_BEGIN_ALLOW_THREADS
        for (size_t first = 0; first < in.rows; first += LANES) {
            const Complex *from[LANES];
            Complex *to[LANES];
            for (size_t lane = 0; lane < LANES; lane++) { /* spare lanes do the first one's row again */
                size_t row = first + lane < in.rows ? first + lane : first;
                from[lane] = ROW(Complex, in, row), to[lane] = ROW(Complex, out, row);
            }
            fft_across(from, to, in.columns, roots, inverse, work);
        }
        Py_END_ALLOW_THREADS
    }
    return finish(&call) ? PyBool_FromLong(able) : NULL;
}
