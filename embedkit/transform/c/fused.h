/* Short cuts for 8-bit pixels, which join operations to the loading and storing beside them.
 * The arithmetic is the interpreter's own, so it does not matter which way a pixel takes. */
#pragma once

#include "curves.h"
#include "gamut.h"
#include "samples.h"

enum { AHEAD = 2048 }; /* bytes to prefetch by */

INLINE int is_shared_spline(const struct op op[3], enum warp warp)
{
    for (int c = 0; c < 3; c++)
        if (op[c].kind != SPLINE || op[c].at != op[0].at || op[c].size[0] != c)
            return 0;
    return op[0].size[1] == (int)warp;
}

/* The commonest end of a program: a matrix, and one curve for the three bytes of a pixel. */
struct ending {
    F rows[3][4];
    struct spline curve;
};

enum { ENDING_OPS = 4 };

INLINE int has_ending(const struct program *program, struct pixels target)
{
    if (program->length < ENDING_OPS || !has_words(target) || target.colours != 3)
        return 0;
    const struct op *op = program->ops + program->length - ENDING_OPS;
    return op->kind == MATRIX && op->size[0] == 3 && op->size[1] == 3 &&
           is_shared_spline(op + 1, CLIPPED);
}

INLINE struct ending ending_of(const struct program *program)
{
    const struct op *op = program->ops + program->length - ENDING_OPS;
    struct ending ending = {.curve = *(const struct spline *)(program->numbers + op[1].at)};
    for (int i = 0; i < 12; i++)
        ending.rows[i / 4][i % 4] = splat(program->numbers[op->at + i]);
    return ending;
}

INLINE void multiply(const struct ending *ending, const F x[3], F light[3])
{
    for (int r = 0; r < 3; r++) {
        F y = ending->rows[r][3];
        for (int c = 0; c < 3; c++)
            y += ending->rows[r][c] * x[c];
        light[r] = y;
    }
}

/* Stores vector v. A fourth byte is the source's alpha, or else is spare and stays as it is. */
INLINE void encode(const struct ending *ending, const F light[3], struct pixels source,
                   struct pixels target, ptrdiff_t v)
{
    char *to = target.first + v * LANES * target.stride;
    const char *fourth_bytes = target.channels == 4 ? source.first : target.first;
    prefetch(to, AHEAD);
    I codes[4] = {0};
    for (int c = 0; c < 3; c++)
        codes[c] = nearest(on_spline(&ending->curve, light[c], CLIPPED));
    if (target.stride == 3)
        store_triples(to, to_bytes(codes));
    else
        store(to, (F)(to_bytes(codes) | ((U)load(fourth_bytes + v * sizeof(U)) & FOURTH)));
}

/* Whether the program is one spline for the three bytes of a pixel, and then its ending. */
INLINE int is_shaper(const struct program *program)
{
    return program->length == 3 + ENDING_OPS && is_shared_spline(program->ops, CODE);
}

KERNEL void shape(const struct program *program, struct pixels source, struct pixels target,
                  ptrdiff_t vectors)
{
    enum { BATCH = 8 };
    const struct spline decoder = *(const struct spline *)(program->numbers + program->ops->at);
    const struct ending ending = ending_of(program);
    const char *from = source.first;
    for (ptrdiff_t done = 0; done < vectors; done += BATCH) {
        /* Two short loops overlap their iterations better than one long one. */
        const int n = vectors - done < BATCH ? (int)(vectors - done) : BATCH;
        F light[BATCH][3];
        for (int v = 0; v < n; v++, from += LANES * source.stride) {
            prefetch(from, AHEAD);
            U words = source.stride == 3 ? load_triples(from) : (U)load(from);
            F x[3];
            for (int c = 0; c < 3; c++)
                x[c] = on_spline(&decoder, byte_of(words, c), CODE);
            multiply(&ending, x, light[v]);
        }
        for (int v = 0; v < n; v++)
            encode(&ending, light[v], source, target, done + v);
    }
}

/* The same, with a roll-off between the spline and an ending whose matrix is diagonal. */
INLINE int is_rolling_shaper(const struct program *program)
{
    if (program->length != 4 + ENDING_OPS || program->ops[3].kind != ROLL_OFF)
        return 0;
    const float *m = program->numbers + program->ops[4].at;
    return is_shared_spline(program->ops, CODE) && !(m[1] || m[2] || m[4] || m[6] || m[8] || m[9]);
}

KERNEL void shape_and_roll(const struct program *program, struct pixels source,
                           struct pixels target, plane *planes, ptrdiff_t vectors)
{
    const struct spline decoder = *(const struct spline *)(program->numbers + program->ops->at);
    const struct ending ending = ending_of(program);
    const char *from = source.first;
    for (ptrdiff_t done = 0; done < vectors; done += VECTORS) {
        const int n = vectors - done < VECTORS ? (int)(vectors - done) : VECTORS;
        for (int v = 0; v < n; v++, from += LANES * source.stride) {
            prefetch(from, AHEAD);
            U words = source.stride == 3 ? load_triples(from) : (U)load(from);
            for (int c = 0; c < 3; c++)
                planes[c][v] = on_spline(&decoder, byte_of(words, c), CODE);
        }
        roll_off(planes, n, program->numbers + program->ops[3].at);
        for (int v = 0; v < n; v++) {
            F light[3];
            for (int c = 0; c < 3; c++)
                light[c] = ending.rows[c][3] + ending.rows[c][c] * planes[c][v];
            encode(&ending, light, source, target, done + v);
        }
    }
}

/* Whether the program begins by looking up each colour's byte, which loading can do as well. */
INLINE int begins_with_tables(const struct program *program, struct pixels p)
{
    if (TABLES_IN_REGISTERS || !has_words(p) || program->length < (size_t)p.colours)
        return 0;
    for (int c = 0; c < p.colours; c++) {
        const struct op op = program->ops[c];
        if (op.kind != STEPS || op.size[0] != c || op.size[1] != 256 || op.size[2] != CODE)
            return 0;
    }
    return 1;
}

struct tables {
    const lane_bits *of[COLOUR_PLANES];
};

INLINE struct tables tables_of(const struct program *program, int colours)
{
    struct tables tables = {0};
    for (int c = 0; c < colours; c++)
        tables.of[c] = (const lane_bits *)(program->numbers + program->ops[c].at);
    return tables;
}

/* Looks up `count` pixels, into the planes from the vector `to` of the first. */
INLINE void look_up_bytes(const struct tables *tables, const char *from, ptrdiff_t stride, F *to,
                          ptrdiff_t count, int colours)
{
    volatile lane_bits *lanes = (lane_bits *)to; /* as in look_up */
#pragma GCC unroll 8
    for (ptrdiff_t i = 0; i < count; i++)
        for (int c = 0; c < colours; c += 2) { /* two bytes at a load, since loads set the pace */
            const char *bytes = from + i * stride + c;
            const uint32_t both = c + 1 < colours ? *(const loose16 *)bytes : (uint8_t)*bytes;
            lanes[c * BLOCK + i] = tables->of[c][both & 255];
            if (c + 1 < colours)
                lanes[(c + 1) * BLOCK + i] = tables->of[c + 1][both >> 8];
        }
}

KERNEL void load_through_tables(const struct program *program, struct pixels p, plane *planes,
                                int count)
{
    const struct tables tables = tables_of(program, p.colours);
    for (int c = 0; c < p.colours; c++)
        planes[c][(count - 1) / LANES] = splat(0);
    if (p.colours == 3)
        look_up_bytes(&tables, p.first, p.stride, *planes, count, 3);
    else
        look_up_bytes(&tables, p.first, p.stride, *planes, count, 4);
}

INLINE void relay_sized(const struct program *program, struct pixels source, struct pixels target,
                        plane *planes, ptrdiff_t vectors, int stride, int colours)
{
    const struct tables tables = tables_of(program, colours);
    const struct ending ending = ending_of(program);
    for (ptrdiff_t v = 0; v < vectors && v < VECTORS; v++) {
        F light[3];
        multiply(&ending, (F[]){planes[0][v], planes[1][v], planes[2][v]}, light);
        encode(&ending, light, source, target, v);
        if (VECTORS + v < vectors) {
            const char *from = source.first + (VECTORS + v) * LANES * stride;
            prefetch(from, AHEAD);
            look_up_bytes(&tables, from, stride, &planes[0][v], LANES, colours);
        }
    }
}

/* Ends the first block of these vectors, and loads the next in its place. The one is all arithmetic
 * and the other all memory, so the processor does both at once. */
KERNEL void relay(const struct program *program, struct pixels source, struct pixels target,
                  plane *planes, ptrdiff_t vectors)
{
    if (source.colours == 4)
        relay_sized(program, source, target, planes, vectors, 4, 4);
    else if (source.stride == 4)
        relay_sized(program, source, target, planes, vectors, 4, 3);
    else
        relay_sized(program, source, target, planes, vectors, 3, 3);
}
