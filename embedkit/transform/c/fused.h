/* Short cuts for 8-bit pixels, which join operations to the loading and storing beside them.
 * The arithmetic is the interpreter's own, so it does not matter which way a pixel takes. */
#pragma once

#include "curves.h"
#include "samples.h"

INLINE int is_shared_spline(const struct op op[3])
{
    for (int c = 0; c < 3; c++)
        if (op[c].kind != SPLINE || op[c].at != op[0].at || op[c].size[0] != c)
            return 0;
    return 1;
}

/* The commonest program: RGB through a curve, a matrix and a curve. */
INLINE int is_shaper(const struct program *program)
{
    const struct op *op = program->ops;
    return program->length == 7 && is_shared_spline(op) && op[0].size[1] == CODE &&
           op[3].kind == MATRIX && op[3].size[0] == 3 && op[3].size[1] == 3 &&
           is_shared_spline(op + 4) && op[4].size[1] == CLIPPED;
}

KERNEL void shape(const struct program *program, struct pixels source, struct pixels target,
                  ptrdiff_t vectors)
{
    enum { BATCH = 8, AHEAD = 2048 }; /* vectors in each pair of loops; bytes to prefetch by */
    const struct op *op = program->ops;
    const struct spline decoder = *(const struct spline *)(program->numbers + op[0].at);
    const struct spline encoder = *(const struct spline *)(program->numbers + op[4].at);
    F rows[3][4];
    for (int i = 0; i < 12; i++)
        rows[i / 4][i % 4] = splat(program->numbers[op[3].at + i]);

    const char *from = source.first;
    char *to = target.first;
    for (ptrdiff_t left = vectors; left > 0; left -= BATCH) {
        /* Two short loops overlap their iterations better than one long one. */
        const int n = left < BATCH ? (int)left : BATCH;
        const char *fourth_bytes = target.channels == 4 ? from : to; /* alpha, or spare */
        F light[BATCH][3];
        for (int v = 0; v < n; v++, from += LANES * source.stride) {
            prefetch(from, AHEAD);
            U words = source.stride == 3 ? load_triples(from) : (U)load(from);
            F x[3];
            for (int c = 0; c < 3; c++)
                x[c] = on_spline(&decoder, byte_of(words, c), CODE);
            for (int r = 0; r < 3; r++) {
                F y = rows[r][3];
                for (int c = 0; c < 3; c++)
                    y += rows[r][c] * x[c];
                light[v][r] = y;
            }
        }
        for (int v = 0; v < n; v++, to += LANES * target.stride) {
            prefetch(to, AHEAD);
            I codes[4] = {0};
            for (int c = 0; c < 3; c++)
                codes[c] = nearest(on_spline(&encoder, light[v][c], CLIPPED));
            if (target.stride == 3)
                store_triples(to, to_bytes(codes));
            else
                store(to, (F)(to_bytes(codes) | ((U)load(fourth_bytes + v * sizeof(U)) & FOURTH)));
        }
    }
}

/* Converts the whole vectors among `count` pixels, if it can. Returns how many pixels it did. */
INLINE ptrdiff_t run_shaper(const struct program *program, struct pixels source,
                            struct pixels target, ptrdiff_t count)
{
    if (!is_shaper(program) || !has_words(source) || !has_words(target))
        return 0;
    ptrdiff_t vectors = (count - (has_spare(source) || has_spare(target))) / LANES;
    shape(program, source, target, vectors);
    return vectors * LANES;
}

/* Whether the program begins by looking up each byte of a pixel, which loading can do as well. */
INLINE int begins_with_tables(const struct program *program, struct pixels p)
{
    if (TABLES_IN_REGISTERS || !has_words(p) || p.channels != p.colours ||
        program->length < (size_t)p.channels)
        return 0;
    for (int c = 0; c < p.channels; c++) {
        const struct op op = program->ops[c];
        if (op.kind != STEPS || op.size[0] != c || op.size[1] != 256 || op.size[2] != CODE)
            return 0;
    }
    return 1;
}

INLINE void look_up_bytes(const struct program *program, struct pixels p, plane *planes,
                          ptrdiff_t count, int channels)
{
    const lane_bits *table[COLOUR_PLANES];
    for (int c = 0; c < channels; c++) {
        table[c] = (const lane_bits *)(program->numbers + program->ops[c].at);
        planes[c][(count - 1) / LANES] = splat(0);
    }
    const uint8_t *first = (const uint8_t *)p.first;
    volatile lane_bits *lanes = (lane_bits *)planes; /* as in look_up */
#pragma GCC unroll 4
    for (ptrdiff_t i = 0; i < count; i++)
        for (int c = 0; c < channels; c++)
            lanes[c * BLOCK + i] = table[c][first[i * p.stride + c]];
}

KERNEL void load_through_tables(const struct program *program, struct pixels p, plane *planes,
                                int count)
{
    if (p.channels == 3)
        look_up_bytes(program, p, planes, count, 3);
    else
        look_up_bytes(program, p, planes, count, 4);
}
