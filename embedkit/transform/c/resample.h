/* A separable filter with given weights, on interleaved pixels of up to four samples.
 *
 * Four rows of the result are made together, a tile of columns at a time. The pass down shares each
 * load among the four. The pass across has one pixel of each row in a stack of sixteen floats, so
 * it needs no shuffles.
 */
#pragma once

#include "vector.h"

enum { STACK = 4 * ROWS, STACK_VECTORS = STACK / LANES, RUN_VECTORS = LANES == 16 ? 4 : 2 };
enum { RUN_SAMPLES = RUN_VECTORS * LANES, LINE = 4 * TILE + 2 * RUN_SAMPLES };

#define UNROLLED _Pragma("GCC unroll 4")
#define FAINTEST 1e-5f /* An alpha that rounds to 0 even in 16 bits. */

INLINE F load_samples(const char *from, int itemsize)
{
    return itemsize == 4 ? load(from) : to_float(itemsize == 2 ? load_shorts(from) : load_bytes(from));
}

/* Each lane's alpha, which is the last of two or four channels. */
INLINE F spread_alpha(F x, int channels)
{
    I last = lane_numbers() | (channels - 1);
    return LANES > 4 ? permute(x, last) : channels == 4 ? splat(x[3]) : (F){x[1], x[1], x[3], x[3]};
}

INLINE I alpha_lanes(int channels) { return (lane_numbers() & (channels - 1)) == channels - 1; }

/* One run of samples from `at`. A row may end after `bytes`, where the run is padded. */
INLINE void sum_run(const char *const *rows, int count, const float *weights, ptrdiff_t at,
                    size_t bytes, int itemsize, int weighted, float *lines)
{
    F sums[ROWS][RUN_VECTORS] = {0};
    char padded[4 * RUN_SAMPLES];
    for (int y = 0; y < count; y++, weights += ROWS) {
        const char *from = rows[y] + at;
        prefetch(from, 256);
        if (bytes < (size_t)RUN_SAMPLES * itemsize)
            from = memcpy(memset(padded, 0, sizeof padded), from, bytes);
        UNROLLED for (int v = 0; v < RUN_VECTORS; v++) {
            F x = load_samples(from + v * LANES * itemsize, itemsize);
            if (weighted)
                x = choose(alpha_lanes(weighted), x, x * spread_alpha(x, weighted));
            UNROLLED for (int r = 0; r < ROWS; r++)
                sums[r][v] += x * weights[r];
        }
    }
    UNROLLED for (int r = 0; r < ROWS; r++)
        UNROLLED for (int v = 0; v < RUN_VECTORS; v++)
            store(lines + r * LINE + v * LANES, sums[r][v]);
}

/* `weighted` is the number of channels where colours are weighted by their alpha, or else 0. */
INLINE void sum_rows(const struct resampling *job, const char *const *rows, int count,
                     ptrdiff_t left, int pixels, int itemsize, int weighted, float *lines)
{
    ptrdiff_t at = left * job->channels * itemsize, end = job->width * job->channels * itemsize;
    ptrdiff_t run = RUN_SAMPLES * itemsize;
    for (int x = 0; x < pixels * job->channels; x += RUN_SAMPLES, at += run)
        if (at + run <= end)
            sum_run(rows, count, job->shares, at, run, itemsize, weighted, lines + x);
        else
            sum_run(rows, count, job->shares, at, end - at, itemsize, weighted, lines + x);
}

KERNEL void filter_down(const struct resampling *job, const char *const *rows, int count,
                        ptrdiff_t left, int pixels, float *lines, float *stacks)
{
    int channels = job->channels, weighted = job->alpha == STRAIGHT ? channels : 0;
#define CASE(itemsize, weighted) \
    case 8 * itemsize + weighted: sum_rows(job, rows, count, left, pixels, itemsize, weighted, lines); break;
    switch (8 * job->itemsize + weighted) {
        CASE(1, 0) CASE(1, 2) CASE(1, 4) CASE(2, 0) CASE(2, 2) CASE(2, 4) CASE(4, 0)
    }
#undef CASE
    for (int x = 0; x < pixels; x++, lines += channels, stacks += STACK)
        UNROLLED for (int r = 0; r < ROWS; r++)
            memcpy(stacks + 4 * r, lines + r * LINE, 4 * sizeof(float));
}

/* Four pixels are summed side by side, or each sum would wait for its last addition. */
KERNEL void filter_across(const struct resampling *job, ptrdiff_t first, int pixels, float *lines)
{
    enum { ABREAST = LANES == 4 ? 2 : 4 };
    struct weights across = job->across;
    int channels = job->channels;
    for (int x = 0; x < pixels; x += ABREAST) {
        F sums[ABREAST][STACK_VECTORS] = {0};
        const float *from[ABREAST], *weights[ABREAST];
        UNROLLED for (int p = 0; p < ABREAST; p++) {
            ptrdiff_t column = first + (x + p < pixels ? x + p : x);
            from[p] = job->stacks + STACK * (across.starts[column] - across.starts[first]);
            weights[p] = across.values + column * across.taps;
        }
        for (ptrdiff_t tap = 0; tap < across.taps; tap++)
            UNROLLED for (int p = 0; p < ABREAST; p++)
                UNROLLED for (int v = 0; v < STACK_VECTORS; v++)
                    sums[p][v] += load(from[p] + STACK * tap + v * LANES) * weights[p][tap];
        /* With under four channels, a pixel's spare floats are overwritten by the next pixel. */
        UNROLLED for (int p = 0; p < ABREAST; p++)
            UNROLLED for (int r = 0; r < ROWS; r++) {
                F x4 = sums[p][4 * r / LANES];
                memcpy(lines + r * LINE + (x + p) * channels, (float *)&x4 + 4 * r % LANES, 16);
            }
    }
}

/* The filter overshoots at an edge, in the colours as much as in their alpha. */
INLINE F remove_weights(F x, int channels, enum alpha alpha, float top)
{
    F cover = spread_alpha(x, channels);
    F colours = alpha == STRAIGHT ? x / cover : min(x * top / max(cover, splat(top)), cover);
    return choose(alpha_lanes(channels), x, choose(cover >= FAINTEST * top, colours, splat(0)));
}

/* Integers are packed apart from the target, since the last vector may be partial. */
KERNEL void store_line(const struct resampling *job, float *line, int samples, char *to)
{
    int itemsize = job->itemsize, channels = job->channels;
    enum alpha alpha = job->alpha;
    float top = itemsize == 1 ? 255 : 65535;
    char packed[2 * LINE];
    for (int x = 0; x < samples && itemsize < 4; x += LANES) {
        F values = load(line + x);
        I codes = nearest(clamp(alpha ? remove_weights(values, channels, alpha, top) : values, 0, top));
        itemsize == 1 ? store_bytes(packed + x, codes) : store_shorts(packed + 2 * x, codes);
    }
    memcpy(to, itemsize < 4 ? packed : (char *)line, (size_t)samples * itemsize);
}

void RESAMPLE(const struct resampling *job)
{
    struct weights across = job->across, down = job->down;
    ptrdiff_t pixel = job->channels * job->itemsize;
    float lines[ROWS * LINE] __attribute__((aligned(64))) = {0};
    for (ptrdiff_t y = 0; y < down.count; y += ROWS) {
        int made = down.count - y < ROWS ? (int)(down.count - y) : ROWS;
        int top = down.starts[y], count = down.starts[y + made - 1] + down.taps - top;
        memset(job->shares, 0, sizeof(float) * ROWS * count);
        for (int r = 0; r < made; r++)
            for (int tap = 0; tap < down.taps; tap++)
                job->shares[ROWS * (down.starts[y + r] - top + tap) + r] =
                    down.values[(y + r) * down.taps + tap];

        for (ptrdiff_t x = 0; x < across.count; x += TILE) {
            int pixels = across.count - x < TILE ? (int)(across.count - x) : TILE;
            ptrdiff_t left = across.starts[x], right = across.starts[x + pixels - 1] + across.taps;
            for (ptrdiff_t at = left; at < right; at += TILE)
                filter_down(job, job->rows + top, count, at, right - at < TILE ? right - at : TILE,
                            lines, job->stacks + STACK * (at - left));
            filter_across(job, x, pixels, lines);
            for (int r = 0; r < made; r++)
                store_line(job, lines + r * LINE, pixels * job->channels,
                           job->target + ((y + r) * across.count + x) * pixel);
        }
    }
}
