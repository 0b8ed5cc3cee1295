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
