/* What program.py hands to the kernels. Python has validated every size and offset in it. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Pixels go through a program a block at a time, as one plane of floats for each channel. */
enum { BLOCK = 256, COLOUR_PLANES = 4 };
enum { ALPHA_PLANE = COLOUR_PLANES, BLACK_PLANE, FADE_PLANE, PLANES };

/* In the order of program.Kind. */
enum kind {
    MATRIX, POWER, TABLE, STEPS, SPLINE, PEAK, SCALE, TETRAHEDRAL, TRILINEAR,
    SPARE_BLACK, MIX_BLACK, INK_LIMIT, BINADES, ROLL_OFF,
};

struct op {
    int32_t kind;
    int32_t at;      /* where its numbers begin */
    int32_t size[6]; /* its planes and dimensions, as the function for each kind says */
};

struct program {
    const struct op *ops;
    size_t length;
    const float *numbers;
    float alpha_scale;
};

/* Evenly spaced pixels of one array. Strides are in bytes. */
struct pixels {
    char *first;
    ptrdiff_t stride, channel_stride;
    int channels; /* alpha included */
    int colours;
    int itemsize; /* 1 or 2 for unsigned integers, 4 for float */
};

typedef void runner(const struct program *, struct pixels source, struct pixels target,
                    ptrdiff_t count);

runner embedkit_run_portable, embedkit_run_avx2, embedkit_run_avx512;

/* What lanczos.py hands to the filter, which makes ROWS by TILE pixels of the result at a time. */
enum { ROWS = 4, TILE = 256 };
enum alpha { NO_ALPHA, STRAIGHT, PREMULTIPLIED };

/* Each of `count` pixels is the sum of `taps` others, from its start on. Starts never go back. */
struct weights {
    const int32_t *starts;
    const float *values;
    ptrdiff_t count;
    int taps;
};

struct resampling {
    const char **rows;
    char *target;
    ptrdiff_t width; /* of the rows */
    int channels, itemsize;
    enum alpha alpha; /* the last of two or four channels, and only of integers */
    struct weights across, down;
    float *shares; /* room for ROWS weights for each of the rows */
    float *stacks; /* room for 4 * ROWS floats for each column that a tile reaches */
};

typedef void resampler(const struct resampling *);

resampler embedkit_resample_portable, embedkit_resample_avx2, embedkit_resample_avx512;
