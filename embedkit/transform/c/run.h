/* The interpreter: the one source of the kernels, which each CPU's file includes.
 *
 * A block of pixels stays in the first-level cache while the program's operations pass over it.
 * Every pixel meets the same arithmetic wherever it lies, so no result depends on how an array is
 * strided or divided among threads.
 */
#include "clut.h"
#include "curves.h"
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

static void execute(const struct op *op, const float *numbers, plane *planes, int n)
{
    const int32_t *size = op->size;
    switch ((enum kind)op->kind) {
    case MATRIX: /* inputs, outputs */
        if (size[0] == 3 && size[1] == 3)
            matrix(planes, n, numbers, 3, 3);
        else
            matrix(planes, n, numbers, size[0], size[1]);
        break;
    case POWER: /* plane */
        power(planes[size[0]], n, numbers);
        break;
    case TABLE: /* plane, entries */
        table(planes[size[0]], n, numbers, size[1]);
        break;
    case STEPS: /* plane, entries, warp */
        steps(planes[size[0]], n, numbers, size[1], size[2]);
        break;
    case CUBICS: /* plane, warp */
        cubics(planes[size[0]], n, numbers, size[1]);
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
        if (size[0] == 3)
            clut(planes, n, numbers, size + 1, 3, 0);
        else
            clut(planes, n, numbers, size + 1, 4, 0);
        break;
    case TRILINEAR:
        clut(planes, n, numbers, size + 1, 3, 1);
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

void RUN(const struct program *program, struct pixels source, struct pixels target, ptrdiff_t count)
{
    plane planes[PLANES];
    for (;;) {
        int is_last = count <= BLOCK, pixels = is_last ? (int)count : BLOCK;
        int n = (pixels + LANES - 1) / LANES;
        load_block(source, planes, pixels, is_last);
        for (const struct op *op = program->ops; op < program->ops + program->length; op++)
            execute(op, program->numbers + op->at, planes, n);
        if (source.channels > source.colours && program->alpha_scale != 1)
            for (int v = 0; v < n; v++)
                planes[ALPHA_PLANE][v] *= program->alpha_scale;
        store_block(target, planes, pixels, is_last);
        if (is_last)
            return;
        count -= BLOCK;
        source.first += BLOCK * source.stride;
        target.first += BLOCK * target.stride;
    }
}
