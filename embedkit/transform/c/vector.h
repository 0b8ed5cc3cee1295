/* Vectors of LANES numbers, in the notation of GCC and Clang.
 *
 * All that differs between CPUs is here: the few operations that C has no operator for.
 */
#pragma once

#include <string.h>

#include "program.h"

#define INLINE static inline __attribute__((always_inline))

typedef float F __attribute__((vector_size(4 * LANES)));
typedef int32_t I __attribute__((vector_size(4 * LANES)));
typedef uint32_t U __attribute__((vector_size(4 * LANES)));

enum { VECTORS = BLOCK / LANES };
typedef F plane[VECTORS];

INLINE F splat(float x) { return x - (F){0}; }
INLINE I to_int(F x) { return __builtin_convertvector(x, I); }
INLINE F to_float(I x) { return __builtin_convertvector(x, F); }
INLINE I choose_int(I mask, I yes, I no) { return (mask & yes) | (~mask & no); }
INLINE F choose(I mask, F yes, F no) { return (F)choose_int(mask, (I)yes, (I)no); }

INLINE F load(const void *from)
{
    F x;
    memcpy(&x, from, sizeof x);
    return x;
}

/* max and min give their second argument when the first is NaN.
 * pick looks up a table of eight entries by the low three bits of its index.
 * load_triples and store_triples keep one pixel of three bytes in the low bytes of each lane;
 * the fourth byte means nothing after a load, and must be zero for a store.
 * gather_pairs looks up an entry and the next, with one load for both.
 * transpose turns LANES runs of four floats into four vectors.
 */
#define UNPACK_TRIPLES _mm_setr_epi8(0, 1, 2, -1, 3, 4, 5, -1, 6, 7, 8, -1, 9, 10, 11, -1)
#define PACK_TRIPLES _mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, -1, -1, -1, -1)

#if LANES == 16

INLINE F max(F x, F y) { return _mm512_max_ps(x, y); }
INLINE F min(F x, F y) { return _mm512_min_ps(x, y); }
INLINE F root(F x) { return _mm512_sqrt_ps(x); }
INLINE F gather(const float *table, I i) { return _mm512_i32gather_ps((__m512i)i, table, 4); }

INLINE F pick(const float *table, I i)
{
    return _mm512_permutexvar_ps((__m512i)i, _mm512_broadcast_f32x8(_mm256_loadu_ps(table)));
}

INLINE U load_triples(const char *from)
{
    I spread = {0, 1, 2, 0, 3, 4, 5, 0, 6, 7, 8, 0, 9, 10, 11, 0};
    __m512i bytes = _mm512_maskz_loadu_epi32(0xFFF, from);
    __m512i quarters = _mm512_permutexvar_epi32((__m512i)spread, bytes);
    return (U)_mm512_shuffle_epi8(quarters, _mm512_broadcast_i32x4(UNPACK_TRIPLES));
}

INLINE void store_triples(char *to, U words)
{
    I close_up = {0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14};
    __m512i quarters = _mm512_shuffle_epi8((__m512i)words, _mm512_broadcast_i32x4(PACK_TRIPLES));
    __m512i bytes = _mm512_permutexvar_epi32((__m512i)close_up, quarters);
    _mm256_storeu_si256((void *)to, _mm512_castsi512_si256(bytes));
    _mm_storeu_si128((void *)(to + 32), _mm512_extracti32x4_epi32(bytes, 2));
}

/* Deals the numbers of two vectors out to two others, in turn. */
INLINE void deal(F low, F high, F *even, F *odd)
{
    I evens = {0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30};
    *even = _mm512_permutex2var_ps(low, (__m512i)evens, high);
    *odd = _mm512_permutex2var_ps(low, (__m512i)(evens + 1), high);
}

INLINE void gather_pairs(const float *table, I i, F *first, F *next)
{
    F low = (F)_mm512_i32gather_pd(_mm512_castsi512_si256((__m512i)i), table, 4);
    F high = (F)_mm512_i32gather_pd(_mm512_extracti64x4_epi64((__m512i)i, 1), table, 4);
    deal(low, high, first, next);
}

INLINE void transpose(const float *nodes, F planes[4])
{
    F even[2], odd[2];
    for (int i = 0; i < 2; i++)
        deal(load(nodes + 32 * i), load(nodes + 32 * i + 16), &even[i], &odd[i]);
    deal(even[0], even[1], &planes[0], &planes[2]);
    deal(odd[0], odd[1], &planes[1], &planes[3]);
}

#elif LANES == 8

INLINE F max(F x, F y) { return _mm256_max_ps(x, y); }
INLINE F min(F x, F y) { return _mm256_min_ps(x, y); }
INLINE F root(F x) { return _mm256_sqrt_ps(x); }
INLINE F gather(const float *table, I i) { return _mm256_i32gather_ps(table, (__m256i)i, 4); }
INLINE F pick(const float *table, I i) { return _mm256_permutevar8x32_ps(load(table), (__m256i)i); }

INLINE U load_triples(const char *from)
{
    __m256i halves = _mm256_loadu2_m128i((const void *)(from + 8), (const void *)from);
    __m128i last = _mm_add_epi8(UNPACK_TRIPLES, _mm_set1_epi32(0x040404));
    return (U)_mm256_shuffle_epi8(halves, _mm256_set_m128i(last, UNPACK_TRIPLES));
}

INLINE void store_triples(char *to, U words)
{
    __m256i halves = _mm256_shuffle_epi8((__m256i)words, _mm256_broadcastsi128_si256(PACK_TRIPLES));
    __m256i bytes = _mm256_permutevar8x32_epi32(halves, _mm256_setr_epi32(0, 1, 2, 4, 5, 6, 3, 7));
    _mm_storeu_si128((void *)to, _mm256_castsi256_si128(bytes));
    _mm_storel_epi64((void *)(to + 16), _mm256_extracti128_si256(bytes, 1));
}

INLINE void gather_pairs(const float *table, I i, F *first, F *next)
{
    __m256i order = _mm256_permute4x64_epi64((__m256i)i, 0xD8); /* as the shuffles will undo it */
    F low = (F)_mm256_i32gather_pd((const void *)table, _mm256_castsi256_si128(order), 4);
    F high = (F)_mm256_i32gather_pd((const void *)table, _mm256_extracti128_si256(order, 1), 4);
    *first = _mm256_shuffle_ps(low, high, 0x88);
    *next = _mm256_shuffle_ps(low, high, 0xDD);
}

INLINE void transpose(const float *nodes, F planes[4])
{
    F row[4];
    for (int i = 0; i < 4; i++)
        row[i] = _mm256_loadu2_m128(nodes + 16 + 4 * i, nodes + 4 * i);
    F low[] = {_mm256_unpacklo_ps(row[0], row[1]), _mm256_unpacklo_ps(row[2], row[3])};
    F high[] = {_mm256_unpackhi_ps(row[0], row[1]), _mm256_unpackhi_ps(row[2], row[3])};
    planes[0] = _mm256_shuffle_ps(low[0], low[1], 0x44);
    planes[1] = _mm256_shuffle_ps(low[0], low[1], 0xEE);
    planes[2] = _mm256_shuffle_ps(high[0], high[1], 0x44);
    planes[3] = _mm256_shuffle_ps(high[0], high[1], 0xEE);
}

#else

#define SQRT __builtin_sqrtf

INLINE F max(F x, F y) { return choose(x > y, x, y); }
INLINE F min(F x, F y) { return choose(x < y, x, y); }
INLINE F root(F x) { return (F){SQRT(x[0]), SQRT(x[1]), SQRT(x[2]), SQRT(x[3])}; }
INLINE F gather(const float *t, I i) { return (F){t[i[0]], t[i[1]], t[i[2]], t[i[3]]}; }
INLINE F pick(const float *table, I i) { return gather(table, i & 7); }

INLINE U load_triples(const char *from)
{
    uint32_t w[3];
    memcpy(w, from, sizeof w);
    return (U){w[0], w[0] >> 24 | w[1] << 8, w[1] >> 16 | w[2] << 16, w[2] >> 8};
}

INLINE void store_triples(char *to, U w)
{
    U packed = {w[0] | w[1] << 24, w[1] >> 8 | w[2] << 16, w[2] >> 16 | w[3] << 8};
    memcpy(to, &packed, 12);
}

INLINE void gather_pairs(const float *table, I i, F *first, F *next)
{
    *first = gather(table, i);
    *next = gather(table + 1, i);
}

INLINE void transpose(const float *nodes, F planes[4])
{
    for (int i = 0; i < 4; i++)
        planes[i] = (F){nodes[i], nodes[4 + i], nodes[8 + i], nodes[12 + i]};
}

#endif

/* NaN becomes `low`, so that an index made from the result is always within its table. */
INLINE F clamp(F x, float low, float high) { return min(max(x, splat(low)), splat(high)); }
