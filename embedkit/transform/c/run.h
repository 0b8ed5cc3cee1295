/* The interpreter: the one source of the kernels, which each CPU's file includes.
 *
 * A block of pixels stays in the first-level cache while the program's operations pass over it.
 * Every pixel meets the same arithmetic wherever it lies, so no result depends on how an array is
 * strided or divided among threads.
 */
#include "clut.h"
#include "curves.h"
#include "fused.h"
#include "gamut.h"
#include "inks.h"
#include "samples.h"

/* y = Mx + offset. Each row of the numbers is `inputs` coefficients, then the offset. */
INLINE void matrix(plane *planes, int n, const float *numbers, int inputs, int outputs)
{
    F rows[COLOUR_PLANES][COLOUR_PLANES + 1];
    for (int row = 0; row < outputs; row++)
        for (int c = 0; c <= inputs; c++)
            rows[row][c] = splat(*numbers++);
    for (int v = 0; v < n; v++) {
        F x[COLOUR_PLANES] = {0};
        for (int c = 0; c < inputs; c++)
            x[c] = planes[c][v];
        for (int row = 0; row < outputs; row++) {
            F y = rows[row][inputs];
            for (int c = 0; c < inputs; c++)
                y += rows[row][c] * x[c];
            planes[row][v] = y;
        }
    }
}

KERNEL void matrix_3_by_3(plane *planes, int n, const float *numbers)
{
    matrix(planes, n, numbers, 3, 3);
}

static void execute(const struct op *op, const float *numbers, plane *planes, int n)
{
    const int32_t *size = op->size;
    switch ((enum kind)op->kind) {
    case MATRIX: /* inputs, outputs */
        if (size[0] == 3 && size[1] == 3)
            matrix_3_by_3(planes, n, numbers);
        else
            matrix(planes, n, numbers, size[0], size[1]);
        break;
    case POWER: /* plane */
        power(planes[size[0]], n, numbers);
        break;
    case BINADES: /* plane */
        binades(planes[size[0]], n, numbers);
        break;
    case TABLE: /* plane, entries */
        table(planes[size[0]], n, numbers, size[1]);
        break;
    case STEPS: /* plane, entries, warp */
        steps(planes[size[0]], n, numbers, size[1], size[2]);
        break;
    case SPLINE: /* plane, warp */
        spline(planes[size[0]], n, numbers, size[1]);
        break;
    case PEAK: /* the fourth plane becomes the greatest of the three */
        for (int v = 0; v < n; v++)
            planes[3][v] = max(planes[0][v], max(planes[1][v], planes[2][v]));
        break;
    case SCALE: /* the three are multiplied by the fourth */
        for (int c = 0; c < 3; c++)
            for (int v = 0; v < n; v++)
                planes[c][v] *= planes[3][v];
        break;
    case TETRAHEDRAL: /* inputs, then the grid points of each */
        (size[0] == 3 ? tetrahedral_3 : tetrahedral_4)(planes, n, numbers, size + 1);
        break;
    case TRILINEAR:
        trilinear_3(planes, n, numbers, size + 1);
        break;
    case ROLL_OFF: /* floats may be of any size, unlike the bytes that the short cut takes */
        for (int c = 0; c < 3; c++)
            for (int v = 0; v < n; v++)
                planes[c][v] = clamp(planes[c][v], -MOST_LIGHT, MOST_LIGHT);
        roll_off(planes, n, numbers);
        break;
    case SPARE_BLACK:
        spare_black(planes, n, numbers[0], numbers[1]);
        break;
    case MIX_BLACK:
        mix_black(planes, n);
        break;
    case INK_LIMIT: /* whether the results are codes */
        ink_limit(planes, n, numbers[0], numbers[1], size[0]);
        break;
    }
}

INLINE void advance(struct pixels *p, ptrdiff_t count) { p->first += count * p->stride; }

/* Asks the cache for `count` pixels, from `start` in the next block. */
INLINE void fetch_ahead(struct pixels p, int start, int count)
{
    enum { CACHE_LINE = 64 };
    if (p.stride <= CACHE_LINE)
        for (ptrdiff_t at = 0; at < count * p.stride; at += CACHE_LINE)
            prefetch(p.first, (BLOCK + start) * p.stride + at);
}

/* Converts the whole vectors among `count` pixels, if it can. Returns how many pixels it did. */
INLINE ptrdiff_t run_fused(const struct program *program, struct pixels source,
                           struct pixels target, plane *planes, ptrdiff_t count)
{
    const ptrdiff_t vectors = (count - (has_spare(source) || has_spare(target))) / LANES;
    if (vectors <= 0 || !has_words(source) || !has_ending(program, target))
        return 0;
    if (is_shaper(program)) {
        shape(program, source, target, vectors);
    } else if (is_rolling_shaper(program)) {
        shape_and_roll(program, source, target, planes, vectors);
    } else if (begins_with_tables(program, source)) {
        load_through_tables(program, source, planes, vectors < VECTORS ? vectors * LANES : BLOCK);
        for (ptrdiff_t left = vectors; left > 0; left -= VECTORS) {
            const int n = left < VECTORS ? (int)left : VECTORS;
            for (size_t i = source.colours; i < program->length - ENDING_OPS; i++)
                execute(&program->ops[i], program->numbers + program->ops[i].at, planes, n);
            relay(program, source, target, planes, left);
            advance(&source, n * LANES);
            advance(&target, n * LANES);
        }
    } else {
        return 0;
    }
    return vectors * LANES;
}

void RUN(const struct program *program, struct pixels source, struct pixels target, ptrdiff_t count)
{
    plane planes[PLANES];
    const int has_alpha = source.channels > source.colours;
    const int loaded = !has_alpha && begins_with_tables(program, source) ? source.colours : 0;
    const struct op *ops = program->ops + loaded;
    const int length = (int)program->length - loaded;
    /* Each operation fetches a share of the next block, so that memory works while it computes. */
    const int share = length ? (BLOCK + length - 1) / length : 0;
    ptrdiff_t done = run_fused(program, source, target, planes, count);
    while ((count -= done) > 0) {
        advance(&source, done);
        advance(&target, done);
        int is_last = count <= BLOCK, pixels = is_last ? (int)count : BLOCK;
        int n = (pixels + LANES - 1) / LANES;
        if (loaded)
            load_through_tables(program, source, planes, pixels);
        else
            load_block(source, planes, pixels, is_last);
        for (int i = 0; i < length; i++) {
            fetch_ahead(source, i * share, share);
            fetch_ahead(target, i * share, share);
            execute(&ops[i], program->numbers + ops[i].at, planes, n);
        }
        if (has_alpha && program->alpha_scale != 1)
            for (int v = 0; v < n; v++)
                planes[ALPHA_PLANE][v] *= program->alpha_scale;
        store_block(target, planes, pixels, is_last);
        done = pixels;
    }
}
