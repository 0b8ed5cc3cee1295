/* Moving samples between an array and the planes. Integers keep their value: 255 loads as 255.0. */
#pragma once

#include "vector.h"

/* As stages.LARGEST. */
#define LARGEST 1e12f

INLINE F finite_value(F x) { return clamp(choose(x == x, x, splat(0)), -LARGEST, LARGEST); }
INLINE I to_code(F x, float top) { return to_int(clamp(x + 0.5f, 0, top)); }
INLINE int plane_of(const struct pixels *p, int c) { return c < p->colours ? c : ALPHA_PLANE; }

/* How many whole vectors of the next `count` pixels can be moved as one 32-bit word a pixel.
 * The spare byte of the very last RGBX pixel may lie outside the array. */
INLINE int word_vectors(const struct pixels *p, int count, int is_last)
{
    if (__BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__ || p->itemsize != 1 || p->channel_stride != 1 ||
        p->channels < 3 || p->stride < p->channels || p->stride > 4)
        return 0;
    return (count - (is_last && p->stride > p->channels)) / LANES;
}

/* The spare byte of an RGBX pixel lands in a plane that the program does not read. */
INLINE void load_words(const struct pixels *p, plane *planes, int vectors, int stride)
{
    const char *from = p->first;
    F *fourth = planes[plane_of(p, 3)];
    for (int v = 0; v < vectors; v++, from += LANES * stride) {
        U words = stride == 3 ? load_triples(from) : (U)load(from);
        for (int c = 0; c < 3; c++)
            planes[plane_of(p, c)][v] = to_float((I)(words >> 8 * c & 255));
        if (stride == 4)
            fourth[v] = to_float((I)(words >> 24));
    }
}

INLINE void store_words(const struct pixels *p, plane *planes, int vectors, int stride, int channels)
{
    char *to = p->first;
    const F *from[4];
    for (int c = 0; c < channels; c++)
        from[c] = planes[plane_of(p, c)];
    for (int v = 0; v < vectors; v++, to += LANES * stride) {
        U words = stride > channels ? (U)load(to) & 0xFF000000 : (U){0};
        for (int c = 0; c < channels; c++)
            words |= (U)to_code(from[c][v], 255) << 8 * c;
        if (stride == 3)
            store_triples(to, words);
        else
            memcpy(to, &words, sizeof words);
    }
}

/* A sample of any type, at any alignment, as the 32 bits of a lane. */
typedef uint32_t lane_bits __attribute__((may_alias));
typedef uint16_t loose16 __attribute__((may_alias, aligned(1)));
typedef uint32_t loose32 __attribute__((may_alias, aligned(1)));

#define EACH_SAMPLE(statement)                              \
    _Pragma("GCC unroll 4") for (int i = done * LANES; i < count; i++) { \
        char *sample = channel + i * stride;                \
        statement;                                          \
    }

static void load_block(const struct pixels *p, plane *planes, int count, int is_last)
{
    int done = word_vectors(p, count, is_last), vectors = (count + LANES - 1) / LANES;
    ptrdiff_t stride = p->stride;
    if (stride == 3)
        load_words(p, planes, done, 3);
    else
        load_words(p, planes, done, 4);

    for (int c = 0; c < p->channels && done < vectors; c++) {
        char *channel = p->first + c * p->channel_stride;
        F *to = planes[plane_of(p, c)];
        lane_bits *bits = (lane_bits *)to;
        to[vectors - 1] = splat(0);
        switch (p->itemsize) {
        case 1: EACH_SAMPLE(bits[i] = *(uint8_t *)sample) break;
        case 2: EACH_SAMPLE(bits[i] = *(loose16 *)sample) break;
        default: EACH_SAMPLE(bits[i] = *(loose32 *)sample)
        }
        for (int v = done; v < vectors; v++)
            to[v] = p->itemsize == 4 ? finite_value(to[v]) : to_float((I)to[v]);
    }
}

static void store_block(const struct pixels *p, plane *planes, int count, int is_last)
{
    int done = word_vectors(p, count, is_last), vectors = (count + LANES - 1) / LANES;
    ptrdiff_t stride = p->stride;
    if (stride == 3)
        store_words(p, planes, done, 3, 3);
    else if (p->channels == 3)
        store_words(p, planes, done, 4, 3);
    else
        store_words(p, planes, done, 4, 4);

    float top = p->itemsize == 1 ? 255 : 65535;
    for (int c = 0; c < p->channels && done < vectors; c++) {
        char *channel = p->first + c * p->channel_stride;
        F *from = planes[plane_of(p, c)];
        const lane_bits *bits = (lane_bits *)from;
        for (int v = done; v < vectors; v++)
            from[v] = p->itemsize == 4 ? finite_value(from[v]) : (F)to_code(from[v], top);
        switch (p->itemsize) {
        case 1: EACH_SAMPLE(*(uint8_t *)sample = (uint8_t)bits[i]) break;
        case 2: EACH_SAMPLE(*(loose16 *)sample = (uint16_t)bits[i]) break;
        default: EACH_SAMPLE(*(loose32 *)sample = bits[i])
        }
    }
}
