/* Operations on the four planes of CMYK, as stages.KeepBlack and stages.InkLimit define them. */
#pragma once

#include "samples.h"

/* Sets aside the black, and how far each pixel is from being black ink alone, from 0 to 1. */
KERNEL void spare_black(plane *planes, int n, float noise, float slope)
{
    for (int v = 0; v < n; v++) {
        F most = max(planes[0][v], max(planes[1][v], planes[2][v]));
        F colour = most / root(max(planes[3][v], splat(1 / LARGEST)));
        planes[FADE_PLANE][v] = clamp((colour - noise) * slope, 0, 1);
        planes[BLACK_PLANE][v] = planes[3][v];
    }
}

KERNEL void mix_black(plane *planes, int n)
{
    for (int v = 0; v < n; v++) {
        F fade = planes[FADE_PLANE][v], late = fade * (1 + fade) / 2;
        for (int c = 0; c < 3; c++)
            planes[c][v] *= fade;
        planes[3][v] = planes[3][v] * late + planes[BLACK_PLANE][v] * (1 - late);
    }
}

INLINE F rounded(F x, int whole) { return whole ? to_float(nearest(x)) : x; }

KERNEL void ink_limit(plane *planes, int n, float total, float solid, int whole)
{
    for (int v = 0; v < n; v++) {
        for (int c = 0; c < 4; c++)
            planes[c][v] = rounded(clamp(planes[c][v], 0, solid), whole);
        F colour = planes[0][v] + planes[1][v] + planes[2][v];
        F scale = min((total - planes[3][v]) / max(colour, splat(1 / LARGEST)), splat(1));
        F sum = {0}, given = {0};
        for (int c = 0; c < 3; c++) {
            sum += planes[c][v];
            F due = rounded(sum * scale, whole);
            planes[c][v] = choose(scale < 1, max(due - given, splat(0)), planes[c][v]);
            given = due;
        }
    }
}
