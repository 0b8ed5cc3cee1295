/* Vectors of LANES numbers, in the notation of GCC and Clang.
 *
 * All that differs between CPUs is here: the few operations that C has no operator for.
 */
#pragma once

#include <string.h>

#include "program.h"

#define INLINE static inline __attribute__((always_inline))
#define EACH_LANE for (int lane = 0; lane < LANES; lane++)

typedef float F __attribute__((vector_size(4 * LANES)));
typedef int32_t I __attribute__((vector_size(4 * LANES)));
typedef uint32_t U __attribute__((vector_size(4 * LANES)));

enum { VECTORS = BLOCK / LANES };
typedef F plane[VECTORS];

INLINE F splat(float x) { return x - (F){0}; }
INLINE I to_int(F x) { return __builtin_convertvector(x, I); }
INLINE F to_float(I x) { return __builtin_convertvector(x, F); }
INLINE I choose_int(I mask, I yes, I no) { return (mask & yes) | (~mask & no); }

INLINE F load(const void *from)
{
    F x;
    memcpy(&x, from, sizeof x);
    return x;
}

/* max and min give their second argument when the first is NaN.
 * pick looks up a table of eight entries by the low three bits of its index.
 * load_triples and store_triples keep one pixel of three bytes in each lane.
 * transpose turns four vectors that hold a node of four floats for each pixel into planes.
 */
#ifdef AVX2

INLINE F choose(I mask, F yes, F no) { return _mm256_blendv_ps(no, yes, (F)mask); }
INLINE F max(F x, F y) { return _mm256_max_ps(x, y); }
INLINE F min(F x, F y) { return _mm256_min_ps(x, y); }
INLINE F root(F x) { return _mm256_sqrt_ps(x); }
INLINE F gather(const float *table, I i) { return _mm256_i32gather_ps(table, (__m256i)i, 4); }
INLINE F pick(const float *table, I i) { return _mm256_permutevar8x32_ps(load(table), (__m256i)i); }

INLINE U load_triples(const char *from)
{
    __m256i halves = _mm256_loadu2_m128i((const void *)(from + 8), (const void *)from);
    return (U)_mm256_shuffle_epi8(
        halves, _mm256_setr_epi8(0, 1, 2, -1, 3, 4, 5, -1, 6, 7, 8, -1, 9, 10, 11, -1,
                                 4, 5, 6, -1, 7, 8, 9, -1, 10, 11, 12, -1, 13, 14, 15, -1));
}

INLINE void store_triples(char *to, U words)
{
    __m128i order = _mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, -1, -1, -1, -1);
    __m256i halves = _mm256_shuffle_epi8((__m256i)words, _mm256_set_m128i(order, order));
    __m256i bytes = _mm256_permutevar8x32_epi32(halves, _mm256_setr_epi32(0, 1, 2, 4, 5, 6, 3, 7));
    _mm_storeu_si128((void *)to, _mm256_castsi256_si128(bytes));
    _mm_storel_epi64((void *)(to + 16), _mm256_extracti128_si256(bytes, 1));
}

INLINE void transpose(const float *nodes, int stride, F planes[4])
{
    F row[4];
    for (int i = 0; i < 4; i++)
        row[i] = _mm256_loadu2_m128(nodes + (i + 4) * stride, nodes + i * stride);
    F low[] = {_mm256_unpacklo_ps(row[0], row[1]), _mm256_unpacklo_ps(row[2], row[3])};
    F high[] = {_mm256_unpackhi_ps(row[0], row[1]), _mm256_unpackhi_ps(row[2], row[3])};
    planes[0] = _mm256_shuffle_ps(low[0], low[1], 0x44);
    planes[1] = _mm256_shuffle_ps(low[0], low[1], 0xEE);
    planes[2] = _mm256_shuffle_ps(high[0], high[1], 0x44);
    planes[3] = _mm256_shuffle_ps(high[0], high[1], 0xEE);
}

#else

#define BY_LANE(type, value)        \
    type result;                    \
    EACH_LANE result[lane] = value; \
    return result

INLINE F choose(I mask, F yes, F no) { return (F)choose_int(mask, (I)yes, (I)no); }
INLINE F max(F x, F y) { return choose(x > y, x, y); }
INLINE F min(F x, F y) { return choose(x < y, x, y); }
INLINE F root(F x) { BY_LANE(F, __builtin_sqrtf(x[lane])); }
INLINE F gather(const float *table, I i) { BY_LANE(F, table[i[lane]]); }
INLINE F pick(const float *table, I i) { return gather(table, i & 7); }

INLINE U load_triples(const char *from)
{
    const uint8_t *byte = (const uint8_t *)from;
    BY_LANE(U, byte[3 * lane] | byte[3 * lane + 1] << 8 | byte[3 * lane + 2] << 16);
}

INLINE void store_triples(char *to, U words)
{
    EACH_LANE
    {
        uint32_t word = words[lane];
        memcpy(to + 3 * lane, &word, 3);
    }
}

INLINE void transpose(const float *nodes, int stride, F planes[4])
{
    for (int i = 0; i < 4; i++)
        planes[i] = (F){nodes[i], nodes[stride + i], nodes[2 * stride + i], nodes[3 * stride + i]};
}

#endif

/* NaN becomes `low`, so that an index made from the result is always within its table. */
INLINE F clamp(F x, float low, float high) { return min(max(x, splat(low)), splat(high)); }
