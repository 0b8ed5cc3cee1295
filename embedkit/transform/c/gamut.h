/* Gamut compression between two sets of primaries, as stages.RollOff defines it. */
#pragma once

#include "samples.h"

enum { MOST_LIGHT = 100 };

/* In the order that program.py packs them. */
struct roll_off {
    float direct[9], to_cones[9], target[9], gray[3], chroma_knee, light_knee, peak, least_middle;
};

INLINE F dot(const float *k, const F x[3]) { return k[0] * x[0] + k[1] * x[1] + k[2] * x[2]; }

INLINE F least(const F x[3]) { return min(x[0], min(x[1], x[2])); }
INLINE F greatest(const F x[3]) { return max(x[0], max(x[1], x[2])); }

/* As stages.share_to_cut, but with the edges at `unit`, which spares a division. */
INLINE F share_to_cut(F in_target, F in_source, F unit, float least_knee)
{
    F over = max(in_target / max(min(in_source, unit), splat(1 / LARGEST)) - 1, splat(0));
    F room = min(over, splat(1 - least_knee)), kept = unit * room;
    F excess = max(in_target - unit + kept, splat(0)), lost = excess * over;
    return excess * lost / ((kept * (room + over) + lost) * in_target + 1 / LARGEST / LARGEST);
}

/* How far a light's quadratic has gone towards zero, as the distance less the gray. */
INLINE F reach(F middle, F light) { return root(max(middle * middle - light, splat(0))) - middle; }

/* Several short loops overlap their square roots and divisions better than one long one. */
INLINE void roll_off(plane *planes, int n, const float *numbers)
{
    const struct roll_off p = *(const struct roll_off *)numbers;
    plane roots[3], middle[3], gray, brightest, in_target, in_source;
    for (int v = 0; v < n; v++) {
        F x[3] = {planes[0][v], planes[1][v], planes[2][v]};
        for (int c = 0; c < 3; c++)
            roots[c][v] = root(max(dot(p.to_cones + 3 * c, x), splat(0)));
        brightest[v] = greatest(x);
    }
    for (int v = 0; v < n; v++) {
        F r[3] = {roots[0][v], roots[1][v], roots[2][v]}, m[3], reaches[3];
        F x[3] = {planes[0][v], planes[1][v], planes[2][v]};
        for (int c = 0; c < 3; c++) {
            middle[c][v] = m[c] = dot(p.target + 3 * c, r);
            planes[c][v] = dot(p.direct + 3 * c, x);
            reaches[c] = reach(m[c], planes[c][v]);
        }
        gray[v] = dot(p.gray, r);
        in_source[v] = gray[v] + reach(max(least(m), gray[v] * p.least_middle), least(x));
        in_target[v] = gray[v] + greatest(reaches);
    }
    for (int v = 0; v < n; v++)
        in_target[v] = share_to_cut(in_target[v], in_source[v], gray[v], p.chroma_knee);
    for (int v = 0; v < n; v++) {
        F y[3], left = 1 - in_target[v], pale = in_target[v] * gray[v];
        F first = pale * pale, second = 2 * pale * left, third = left * left;
        for (int c = 0; c < 3; c++)
            planes[c][v] = y[c] = first + second * middle[c][v] + third * planes[c][v];
        in_target[v] = greatest(y) * (1 / p.peak);
    }
    for (int v = 0; v < n; v++) {
        F gain = 1 - share_to_cut(in_target[v], brightest[v], splat(1), p.light_knee);
        for (int c = 0; c < 3; c++)
            planes[c][v] *= gain;
    }
}
