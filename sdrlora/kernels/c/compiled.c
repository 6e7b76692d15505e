/* The compiled module. reference/ says what each kernel computes, and native.py is the only caller.
 * The headers here hold the loops. Those in bindings/ are Python's side of them: they check every
 * buffer's type and size, and release the interpreter's lock for long work. */
#include "bindings/calls.h"

#include "bindings/detect.h"
#include "bindings/frames.h"
#include "bindings/frontend.h"
#include "bindings/interference.h"
#include "bindings/track.h"
#include "processor.h"

/* Of the sources that this was built from: see fingerprint.py. */
static PyObject *py_fingerprint(PyObject *self, PyObject *unused) { return PyLong_FromUnsignedLong(FINGERPRINT); }

static PyObject *py_instructions(PyObject *self, PyObject *unused) { return PyUnicode_FromString(INSTRUCTIONS); }

static PyMethodDef methods[] = {
    {"instructions", py_instructions, METH_NOARGS, NULL},
    {"fingerprint", py_fingerprint, METH_NOARGS, NULL},
    {"plan", py_plan, METH_O, NULL},
    {"fft", py_fft, METH_VARARGS, NULL},
    {"fft_across", py_fft_across, METH_VARARGS, NULL},
    {"pick_bands", py_pick_bands, METH_VARARGS, NULL},
    {"envelope", py_envelope, METH_VARARGS, NULL},
    {"power_range", py_power_range, METH_VARARGS, NULL},
    {"short_spectra", py_short_spectra, METH_VARARGS, NULL},
    {"overlap_add", py_overlap_add, METH_VARARGS, NULL},
    {"find_bursts", py_find_bursts, METH_VARARGS, NULL},
    {"find_peaks", py_find_peaks, METH_VARARGS, NULL},
    {"glance", py_glance, METH_VARARGS, NULL},
    {"find_tones", py_find_tones, METH_VARARGS, NULL},
    {"search_rows", py_search_rows, METH_VARARGS, NULL},
    {"prepare_filter", py_prepare_filter, METH_O, NULL},
    {"take_looks", py_take_looks, METH_VARARGS, NULL},
    {"group_sightings", py_group_sightings, METH_VARARGS, NULL},
    {"peak_window", py_peak_window, METH_VARARGS, NULL},
    {"check_blocks", py_check_blocks, METH_VARARGS, NULL},
    {"search_blocks", py_search_blocks, METH_VARARGS, NULL},
    {"correlate", py_correlate, METH_VARARGS, NULL},
    {"score_bins", py_score_bins, METH_VARARGS, NULL},
    {"subtract_chirps", py_subtract_chirps, METH_VARARGS, NULL},
    {"crowded_rows", py_crowded_rows, METH_VARARGS, NULL},
    {"find_plain_sfd", py_find_plain_sfd, METH_VARARGS, NULL},
    {"score_peaks", py_score_peaks, METH_VARARGS, NULL},
    {"compare_rows", py_compare_rows, METH_O, NULL},
    {"fit_peaks", py_fit_peaks, METH_VARARGS, NULL},
    {"place_chirps", py_place_chirps, METH_VARARGS, NULL},
    {"measure_errors", py_measure_errors, METH_VARARGS, NULL},
    {"add_errors", py_add_errors, METH_VARARGS, NULL},
    {"solve_track", py_solve_track, METH_VARARGS, NULL},
    {NULL},
};

static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "compiled", NULL, 0, methods};

ON_ANY_PROCESSOR PyMODINIT_FUNC PyInit_compiled(void) {
    if (!processor_suits()) return PyErr_Format(PyExc_ImportError, "this processor lacks " INSTRUCTIONS);
    prepare_steering();
    return PyModuleDef_Init(&module);
}
