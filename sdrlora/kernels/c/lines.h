/* The line that a preamble's peaks lie on, and how their phase goes. reference/frames.py defines it. */
#pragma once
#include "peaks.h"

typedef struct {
    const float *interpolators, *line_prior, *bend_prior;
    const Complex *unbend, *steering;
    size_t columns, lines, bends, steps;
} FitGrid;

typedef struct { int line, bend, step; float score; } Fit;

/* Each row's value on the LANES lines from `first` on, and the sums of their magnitudes. */
static Reals trace_lines(const Complex *patch, const FitGrid *grid, size_t first, float gain, float most, Lanes *peaks) {
    Reals sums = all(0);
    for (size_t row = 0; row < WINDOW; row++) {
        Reals re = all(0), im = all(0);
        for (size_t i = row * grid->columns; i < (row + 1) * grid->columns; i++) {
            Reals weights = load_reals(grid->interpolators + i * grid->lines + first);
            re += weights * patch[i].re, im += weights * patch[i].im;
        }
        re *= gain, im *= gain;
        Reals sizes = roots(re * re + im * im) + TINY, limited = choose(less(sizes, all(most)), sizes, all(most));
        put(peaks + row, from_parts(re * (limited / sizes), im * (limited / sizes)));
        sums += limited;
    }
    return sums;
}

static int best_line(const Complex *patch, const FitGrid *grid, float gain, float most, float weight, Complex *peaks) {
    int line = 0;
    float best = -INFINITY;
    for (size_t next = 0; next < grid->lines; next += LANES) {
        size_t first = next < grid->lines - LANES ? next : grid->lines - LANES; /* the last may overlap those before */
        Lanes traced[WINDOW];
        Reals scores = trace_lines(patch, grid, first, gain, most, traced) * weight + load_reals(grid->line_prior + first);
        for (int lane = 0; lane < LANES; lane++)
            if (scores[lane] > best) {
                best = scores[lane], line = first + lane;
                for (int row = 0; row < WINDOW; row++) peaks[row] = (Complex){real(traced[row])[lane], imag(traced[row])[lane]};
            }
    }
    return line;
}

static Fit fit_peaks(const Complex *patch, const FitGrid *grid, float gain, float most, float weight) {
    Complex peaks[WINDOW] = {0}, straight[WINDOW];
    Fit fit = {best_line(patch, grid, gain, most, weight, peaks), 0, 0, -INFINITY};
    for (size_t bend = 0; bend < grid->bends; bend++) {
        store(straight, mul(load(peaks), load(grid->unbend + bend * WINDOW)));
        for (size_t step = 0; step < grid->steps; step += LANES) {
            Lanes sum = zeros();
            UNROLLED for (int row = 0; row < WINDOW; row++)
                sum = add(sum, turn(load(grid->steering + row * grid->steps + step), straight + row));
            Reals scores = power(sum) + grid->bend_prior[bend];
            for (int lane = 0; lane < LANES && greatest(scores) > fit.score; lane++)
                if (scores[lane] > fit.score) fit = (Fit){fit.line, bend, step + lane, scores[lane]};
        }
    }
    return fit;
}
