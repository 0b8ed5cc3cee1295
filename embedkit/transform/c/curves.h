/* The curves of curves.py and approximations.py, each over `n` vectors of one plane. */
#pragma once

#include <float.h>

#include "vector.h"

#define LN2 0.69314718056f

/* log2 x = e + 2 atanh(s) / ln 2, where x = m 2^e, m is within sqrt 2 of 1, s = (m-1) / (m+1) */
INLINE F log_2(F x)
{
    const uint32_t root_half = 0x3F3504F3;
    I exponent = (I)((U)x - root_half) >> 23;
    F m = (F)((U)x - ((U)exponent << 23));
    F s = (m - 1) / (m + 1), z = s * s;
    F series = (1 + z * (1 / 3.f)) + z * z * (1 / 5.f + z * (1 / 7.f));
    return to_float(exponent) + s * (2 / LN2) * series;
}

/* 2^x = 2^w e^z, where w is the nearest whole number and z = (x - w) ln 2 */
INLINE F exp_2(F x)
{
    x = clamp(x, -126, 127);
    I biased = to_int(x + 127.5f);
    F z = (x - to_float(biased - 127)) * LN2, zz = z * z;
    F high = (1 / 24.f + z * (1 / 120.f)) + zz * (1 / 720.f);
    F series = 1 + (z + zz * ((1 / 2.f + z * (1 / 6.f)) + zz * high));
    return series * (F)(biased << 23);
}

/* x r^2, where r = x^(-1/3): guessed from a third of x's bits, and refined by Newton's method. */
INLINE F cube_root(F x)
{
    F r = (F)(0x54A2FA8C - to_int(to_float((I)x) * (1 / 3.f)));
    for (int step = 0; step < 3; step++)
        r += r * (1 / 3.f) * (1 - x * r * (r * r));
    return x * r * r;
}

/* y = (ax + b)^g + e where x >= d, and cx + f below. */
KERNEL void power(F *x, int n, const float *numbers)
{
    float g = numbers[0], a = numbers[1], b = numbers[2], c = numbers[3];
    float d = numbers[4], e = numbers[5], f = numbers[6];
    if (g == 3) { /* from Lab */
        for (int v = 0; v < n; v++) {
            F base = max(a * x[v] + b, splat(0));
            x[v] = choose(x[v] >= d, base * base * base + e, c * x[v] + f);
        }
        return;
    }
    if (g == 1 / 3.f) { /* to Lab */
        for (int v = 0; v < n; v++) {
            F base = max(a * x[v] + b, splat(FLT_MIN));
            x[v] = choose(x[v] >= d, cube_root(base) + e, c * x[v] + f);
        }
        return;
    }
    /* Two short loops overlap their iterations better than one long one. */
    plane logarithm;
    for (int v = 0; v < n; v++)
        logarithm[v] = g * log_2(a * x[v] + b);
    for (int v = 0; v < n; v++) {
        F raised = (F)((I)exp_2(logarithm[v]) & (a * x[v] + b > 0));
        x[v] = choose(x[v] >= d, raised + e, c * x[v] + f);
    }
}

/* As approximations.Binades: the same curve as k (x + b)^g + e. With x + b = m 2^n, the power is a
 * polynomial in m, times two table entries that each depend on three bits of n. */
struct binades {
    float fine[8], coarse[8], series[7];
    float g, k, b, c, d, e, f;
};

KERNEL F beyond_binades(const struct binades *p, F base)
{
    return p->k * exp_2(p->g * log_2(base)) + p->e;
}

KERNEL void binades(F *x, int n, const float *numbers)
{
    enum { ONE = 127 << 23, MANTISSA = (1 << 23) - 1, LEAST = (127 - 39) << 23, SPAN = 64 << 23 };
    const struct binades p = *(const struct binades *)numbers;
    plane powers; /* of the mantissas, in a loop of their own as in `power` */
    for (int v = 0; v < n; v++) {
        F z = (F)(((I)(x[v] + p.b) & MANTISSA) | ONE) - 1, series = splat(p.series[6]);
        for (int k = 5; k >= 0; k--)
            series = series * z + p.series[k];
        powers[v] = series;
    }
    for (int v = 0; v < n; v++) {
        I base = (I)(x[v] + p.b), curved = x[v] >= p.d;
        F y = powers[v] * (pick(p.fine, base >> 23) * pick(p.coarse, base >> 26)) + p.e;
        I beyond = curved & ((U)base - LEAST >= SPAN);
        if (__builtin_expect(any(beyond), 0))
            y = choose(beyond, beyond_binades((const void *)numbers, (F)base), y);
        x[v] = choose(curved, y, p.c * x[v] + p.f);
    }
}

/* Linear interpolation at position (x scale + offset). The numbers: scale, offset, the entries. */
KERNEL void table(F *x, int n, const float *numbers, int entries)
{
    float scale = numbers[0], offset = numbers[1], last = entries - 1;
    for (int v = 0; v < n; v++) {
        F position = clamp(x[v] * scale + offset, 0, last);
        I i = to_int(min(position, splat(last - 1)));
        F low, high;
        gather_pairs(numbers + 2, i, &low, &high);
        x[v] = low + (position - to_float(i)) * (high - low);
    }
}

/* As approximations.Warp: what a curve's input is, and what is looked up in its place. */
enum warp { CODE, LINEAR, ROOT, CLIPPED };

INLINE F warped(F x, enum warp warp, float low, float high)
{
    if (warp == CODE)
        return x;
    if (warp == CLIPPED)
        return clamp(x, low, high);
    return (warp == ROOT ? root(clamp(x, 0, 1)) : clamp(x, 0, 1)) * (high - low) + low;
}

/* The nearest entry. */
KERNEL void steps(F *x, int n, const float *numbers, int entries, enum warp warp)
{
    I indices[VECTORS];
    for (int v = 0; v < n; v++)
        indices[v] = to_int(warped(x[v], warp == CODE ? CLIPPED : warp, 0.5f, entries - 0.5f));
    look_up(x, n, numbers, entries, indices);
}

/* As approximations.Spline: polynomials in t, chosen by t's exponent and by the bits after it.
 * The coefficients stay in registers, where a table would cost a load for each lane. */
enum { PIECE_BITS = LANES == 16 ? 2 : 0, TERMS = LANES == 16 ? 3 : 4 };

struct spline {
    float coefficients[TERMS][8 << PIECE_BITS];
};

INLINE F on_spline(const struct spline *curve, F x, enum warp warp)
{
    F t = warped(x, warp, 1, 255);
    I piece = (I)t >> (23 - PIECE_BITS);
    F y = pick_most(curve->coefficients[TERMS - 1], piece);
    for (int k = TERMS - 2; k >= 0; k--)
        y = y * t + pick_most(curve->coefficients[k], piece);
    return y;
}

KERNEL void spline(F *x, int n, const float *numbers, enum warp warp)
{
    const struct spline curve = *(const struct spline *)numbers;
    for (int v = 0; v < n; v++)
        x[v] = on_spline(&curve, x[v], warp);
}
