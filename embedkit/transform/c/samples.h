/* Moving samples between an array and the planes. Integers keep their value: 255 loads as 255.0. */
#pragma once

#include "vector.h"

/* As stages.LARGEST. */
#define LARGEST 1e12f

INLINE F finite_value(F x) { return clamp(choose(x == x, x, splat(0)), -LARGEST, LARGEST); }
INLINE I to_code(F x, float top) { return nearest(clamp(x, 0, top)); }
INLINE int plane_of(struct pixels p, int c) { return c < p.colours ? c : ALPHA_PLANE; }

/* Pixels of three or four bytes are moved as one 32-bit word each, if the third is a colour. */
#define FOURTH 0xFF000000

INLINE int has_words(struct pixels p)
{
    return __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ && p.itemsize == 1 && p.channel_stride == 1 &&
           p.colours >= 3 && p.stride >= p.channels && p.stride <= 4;
}

/* As RGBX does. The spare byte of the very last pixel may lie outside the array. */
INLINE int has_spare(struct pixels p) { return p.stride > p.channels * p.itemsize; }
INLINE F byte_of(U words, int c) { return to_float(byte_at(words, c)); }

/* The spare byte of an RGBX pixel lands in a plane that the program does not read. */
INLINE void load_words(struct pixels p, plane *planes, int vectors, int stride)
{
    const char *from = p.first;
    F *fourth = planes[plane_of(p, 3)];
    for (int v = 0; v < vectors; v++, from += LANES * stride) {
        U words = stride == 3 ? load_triples(from) : (U)load(from);
        for (int c = 0; c < 3; c++)
            planes[plane_of(p, c)][v] = byte_of(words, c);
        if (stride == 4)
            fourth[v] = byte_of(words, 3);
    }
}

INLINE void store_words(struct pixels p, plane *planes, int vectors, int stride, int channels)
{
    char *to = p.first;
    const F *from[4];
    for (int c = 0; c < channels; c++)
        from[c] = planes[plane_of(p, c)];
    for (int v = 0; v < vectors; v++, to += LANES * stride) {
        U words = stride > channels ? (U)load(to) & FOURTH : (U){0};
        for (int c = 0; c < channels; c++)
            words |= (U)to_code(from[c][v], 255) << 8 * c;
        if (stride == 3)
            store_triples(to, words);
        else
            store(to, (F)words);
    }
}

/* Packed RGB of 16 or 32 bits is three vectors for LANES pixels. As 3 and LANES have no common
 * factor, each lane holds every channel once: two blends collect one, a permutation sorts it. */
INLINE int is_wide_rgb(struct pixels p)
{
    return p.itemsize > 1 && p.channel_stride == p.itemsize && p.stride == 3 * p.itemsize &&
           p.channels == 3 && p.colours == 3;
}

INLINE void load_rgb(const char *from, plane *planes, int vectors, int itemsize)
{
    const I lane = lane_numbers();
    for (int v = 0; v < vectors; v++) {
        F x[3];
        for (int i = 0; i < 3; i++, from += LANES * itemsize)
            x[i] = itemsize == 4 ? finite_value(load(from)) : to_float(load_shorts(from));
        for (int c = 0; c < 3; c++) {
            F mixed = choose(lane % 3 == c, x[0], choose((lane + LANES) % 3 == c, x[1], x[2]));
            planes[c][v] = permute(mixed, (3 * lane + c) % LANES);
        }
    }
}

INLINE void store_rgb(char *to, plane *planes, int vectors, int itemsize)
{
    enum { THIRD = 11 }; /* 3 x 11 = 1, modulo LANES */
    const I lane = lane_numbers();
    for (int v = 0; v < vectors; v++) {
        F x[3];
        for (int c = 0; c < 3; c++)
            x[c] = permute(planes[c][v], (lane + LANES - c) * THIRD % LANES);
        for (int i = 0; i < 3; i++, to += LANES * itemsize) {
            I channel = (lane + i * LANES) % 3;
            F y = choose(channel == 0, x[0], choose(channel == 1, x[1], x[2]));
            if (itemsize == 4)
                store(to, finite_value(y));
            else
                store_shorts(to, to_code(y, 65535));
        }
    }
}

/* Other pixels go sample by sample: at any alignment, to and from the 32 bits of a lane. */
typedef uint16_t loose16 __attribute__((may_alias, aligned(1)));
typedef uint32_t loose32 __attribute__((may_alias, aligned(1)));

INLINE void move(char *sample, lane_bits *lane, int itemsize, int storing)
{
    if (!storing)
        *lane = itemsize == 1 ? *(uint8_t *)sample
                : itemsize == 2 ? *(loose16 *)sample : *(loose32 *)sample;
    else if (itemsize == 1)
        *(uint8_t *)sample = (uint8_t)*lane;
    else if (itemsize == 2)
        *(loose16 *)sample = (uint16_t)*lane;
    else
        *(loose32 *)sample = *lane;
}

/* With constant sizes, the compiler makes shuffles of this. */
INLINE void move_packed(char *restrict samples, lane_bits *restrict lanes, int last_plane,
                        int count, int channels, int itemsize, int storing)
{
    for (ptrdiff_t i = 0; i < count; i++)
        for (int c = 0; c < channels; c++)
            move(samples + (i * channels + c) * itemsize,
                 lanes + (c < 3 ? c : last_plane) * BLOCK + i, itemsize, storing);
}

INLINE void move_sized(struct pixels p, plane *planes, int start, int count, int itemsize,
                       int storing)
{
    char *samples = p.first + start * p.stride;
    lane_bits *lanes = (lane_bits *)planes + start;
    int packed = p.stride == p.channels * itemsize &&
                 (p.channel_stride == itemsize || p.channels == 1);
    count -= start;
    if (packed && p.channels == 1)
        move_packed(samples, lanes, 0, count, 1, itemsize, storing);
    else if (packed && itemsize > 1 && p.colours == 3 && p.channels == 3)
        move_packed(samples, lanes, 0, count, 3, itemsize, storing);
    else if (packed && itemsize > 1 && p.colours == 3)
        move_packed(samples, lanes, ALPHA_PLANE, count, 4, itemsize, storing);
    else if (packed && itemsize > 1 && p.colours == 4 && p.channels == 4)
        move_packed(samples, lanes, 3, count, 4, itemsize, storing);
    else
        for (int c = 0; c < p.channels; c++)
            for (int i = 0; i < count; i++)
                move(samples + i * p.stride + c * p.channel_stride,
                     lanes + plane_of(p, c) * BLOCK + i, itemsize, storing);
}

INLINE void move_samples(struct pixels p, plane *planes, int start, int count, int storing)
{
    switch (p.itemsize) {
    case 1: move_sized(p, planes, start, count, 1, storing); break;
    case 2: move_sized(p, planes, start, count, 2, storing); break;
    default: move_sized(p, planes, start, count, 4, storing);
    }
}

/* How many whole vectors of the next `count` pixels can be moved as such. */
INLINE int whole_vectors(struct pixels p, int count, int is_last)
{
    return has_words(p) || is_wide_rgb(p) ? (count - (is_last && has_spare(p))) / LANES : 0;
}

KERNEL void load_block(struct pixels p, plane *planes, int count, int is_last)
{
    int done = whole_vectors(p, count, is_last), vectors = (count + LANES - 1) / LANES;
    if (p.itemsize == 4)
        load_rgb(p.first, planes, done, 4);
    else if (p.itemsize == 2)
        load_rgb(p.first, planes, done, 2);
    else if (p.stride == 3)
        load_words(p, planes, done, 3);
    else
        load_words(p, planes, done, 4);
    if (done == vectors)
        return;

    for (int c = 0; c < p.channels; c++)
        planes[plane_of(p, c)][vectors - 1] = splat(0);
    move_samples(p, planes, done * LANES, count, 0);
    for (int c = 0; c < p.channels; c++) {
        F *x = planes[plane_of(p, c)];
        for (int v = done; v < vectors; v++)
            x[v] = p.itemsize == 4 ? finite_value(x[v]) : to_float((I)x[v]);
    }
}

KERNEL void store_block(struct pixels p, plane *planes, int count, int is_last)
{
    int done = whole_vectors(p, count, is_last), vectors = (count + LANES - 1) / LANES;
    if (p.itemsize == 4)
        store_rgb(p.first, planes, done, 4);
    else if (p.itemsize == 2)
        store_rgb(p.first, planes, done, 2);
    else if (p.stride == 3)
        store_words(p, planes, done, 3, 3);
    else if (p.channels == 3)
        store_words(p, planes, done, 4, 3);
    else
        store_words(p, planes, done, 4, 4);
    if (done == vectors)
        return;

    float top = p.itemsize == 1 ? 255 : 65535;
    for (int c = 0; c < p.channels; c++) {
        F *x = planes[plane_of(p, c)];
        for (int v = done; v < vectors; v++)
            x[v] = p.itemsize == 4 ? finite_value(x[v]) : (F)to_code(x[v], top);
    }
    move_samples(p, planes, done * LANES, count, 1);
}
