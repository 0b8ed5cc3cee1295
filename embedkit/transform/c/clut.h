/* Interpolation in a CLUT of three or four inputs, on the profile's own grid.
 *
 * A node is four floats, whatever the number of outputs, and the first input varies fastest, so
 * two neighbours along it are one load. Every kind of interpolation is then a weighted sum of four
 * such pairs (or, in plain 3-D tetrahedra, four nodes). The corners and their weights are found
 * for many pixels at once, and the sums are made pixel by pixel.
 */
#pragma once

#include "vector.h"

enum { NODE = 4, PAIR = 2 * NODE };

struct corners {
    I offset[3][VECTORS]; /* the fourth corner is always opposite the first */
    F weight[4][VECTORS];
    F along_first[VECTORS];
};

/* How far x is through its cell along one axis; the cell's place is added to `offset`. */
INLINE F locate(F x, int points, int step, I *offset)
{
    F position = clamp(x, 0, 1) * (float)(points - 1);
    I cell = to_int(min(position, splat(points - 2)));
    *offset += cell * step;
    return position - to_float(cell);
}

/* From the cell's first corner to its last, along the axes in falling order of fraction. */
INLINE void tetrahedron(struct corners *to, int v, I origin, const F f[3], const int step[3])
{
    F most = max(f[0], max(f[1], f[2])), least = min(f[0], min(f[1], f[2]));
    F middle = max(min(f[0], f[1]), min(max(f[0], f[1]), f[2]));
    I a = step[0] + (I){0}, b = step[1] + (I){0}, c = step[2] + (I){0};
    to->offset[0][v] = origin;
    to->offset[1][v] = origin + choose_int(f[0] == most, a, choose_int(f[1] == most, b, c));
    to->offset[2][v] = origin + choose_int(f[2] == least, a + b,
                                           choose_int(f[1] == least, a + c, b + c));
    to->weight[0][v] = 1 - most;
    to->weight[1][v] = most - middle;
    to->weight[2][v] = middle - least;
    to->weight[3][v] = least;
}

INLINE void square(struct corners *to, int v, I origin, const F f[2], const int step[2])
{
    for (int k = 0; k < 4; k++) {
        if (k < 3)
            to->offset[k][v] = origin + ((k & 1 ? step[0] : 0) + (k & 2 ? step[1] : 0));
        to->weight[k][v] = (k & 1 ? f[0] : 1 - f[0]) * (k & 2 ? f[1] : 1 - f[1]);
    }
}

typedef float node __attribute__((vector_size(4 * NODE), aligned(4)));
typedef float pair __attribute__((vector_size(4 * PAIR), aligned(4)));

/* The weighted sum for pixel i, over the nodes or the pairs that begin at `base`. */
#define CORNER(type, base, k) (weight[k][i] * *(const type *)(base + offset[k][i]))
#define SUM(type, base)                                                      \
    (CORNER(type, base, 1) + CORNER(type, base, 2) + CORNER(type, base, 0) + \
     weight[3][i] * *(const type *)(base + across + offset[0][i]))

INLINE void add_corners(float *sums, const struct corners *from, ptrdiff_t pixels,
                        const float *nodes, ptrdiff_t across, int paired)
{
    const float (*weight)[BLOCK] = (const void *)from->weight;
    const lane_bits (*offset)[BLOCK] = (const void *)from->offset;
#pragma GCC unroll 4
    for (ptrdiff_t i = 0; i < pixels; i++) {
        if (!paired) {
            ((node *)sums)[i] = SUM(node, nodes);
        } else if (LANES >= PAIR) {
            ((pair *)sums)[i] = SUM(pair, nodes);
        } else {
            ((node *)sums)[2 * i] = SUM(node, nodes);
            ((node *)sums)[2 * i + 1] = SUM(node, nodes + NODE);
        }
    }
}

INLINE void clut(plane *planes, int n, const float *nodes, const int32_t *points, int inputs,
                 int trilinear)
{
    int step[4] = {NODE}, size[4];
    for (int axis = 0; axis < inputs; axis++) {
        size[axis] = points[axis];
        if (axis > 0)
            step[axis] = step[axis - 1] * size[axis - 1];
    }

    struct corners corners;
    for (int v = 0; v < n; v++) {
        I origin = {0};
        F fraction[4];
        for (int axis = 0; axis < inputs; axis++)
            fraction[axis] = locate(planes[axis][v], size[axis], step[axis], &origin);
        corners.along_first[v] = fraction[0];
        if (trilinear)
            square(&corners, v, origin, fraction + 1, step + 1);
        else
            tetrahedron(&corners, v, origin, fraction + inputs - 3, step + inputs - 3);
    }

    const int paired = trilinear || inputs == 4;
    const int across = step[inputs - 1] + step[inputs - 2] + (trilinear ? 0 : step[inputs - 3]);
    const int size_of_sum = paired ? PAIR : NODE;
    float sums[BLOCK * PAIR] __attribute__((aligned(sizeof(F))));
    add_corners(sums, &corners, (ptrdiff_t)n * LANES, nodes, across, paired);

    for (ptrdiff_t v = 0; v < n; v++) {
        F near[4], far[4];
        transpose(sums + v * LANES * size_of_sum, size_of_sum, 0, near);
        transpose(sums + v * LANES * size_of_sum, size_of_sum, paired, far);
        for (int c = 0; c < 4; c++)
            planes[c][v] = paired ? near[c] + corners.along_first[v] * (far[c] - near[c]) : near[c];
    }
}

KERNEL void tetrahedral_3(plane *planes, int n, const float *nodes, const int32_t *points)
{
    clut(planes, n, nodes, points, 3, 0);
}

KERNEL void tetrahedral_4(plane *planes, int n, const float *nodes, const int32_t *points)
{
    clut(planes, n, nodes, points, 4, 0);
}

KERNEL void trilinear_3(plane *planes, int n, const float *nodes, const int32_t *points)
{
    clut(planes, n, nodes, points, 3, 1);
}
