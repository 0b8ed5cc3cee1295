/* Vectors of LANES numbers, in the notation of GCC and Clang.
 *
 * All that differs between CPUs is here: the few operations that C has no operator for.
 */
#pragma once

#include <string.h>

#include "program.h"

#define INLINE static inline __attribute__((always_inline))
/* A loop in a function of its own has the registers to itself, and is not taken for a rare path. */
#define KERNEL static __attribute__((noinline))

typedef float F __attribute__((vector_size(4 * LANES)));
typedef int32_t I __attribute__((vector_size(4 * LANES)));
typedef uint32_t U __attribute__((vector_size(4 * LANES)));
typedef uint32_t lane_bits __attribute__((may_alias));

enum { VECTORS = BLOCK / LANES };
typedef F plane[VECTORS];

INLINE F splat(float x) { return x - (F){0}; }
INLINE I to_int(F x) { return __builtin_convertvector(x, I); }
INLINE F to_float(I x) { return __builtin_convertvector(x, F); }
INLINE I choose_int(I mask, I yes, I no) { return (mask & yes) | (~mask & no); }
INLINE F choose(I mask, F yes, F no) { return (F)choose_int(mask, (I)yes, (I)no); }

INLINE I lane_numbers(void)
{
    I lanes;
    memcpy(&lanes, (int32_t[]){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}, sizeof lanes);
    return lanes;
}

INLINE F load(const void *from)
{
    F x;
    memcpy(&x, from, sizeof x);
    return x;
}

INLINE void store(void *to, F x) { memcpy(to, &x, sizeof x); }

/* A hint, which cannot fault: the address may lie beyond the array. */
INLINE void prefetch(const char *from, ptrdiff_t ahead)
{
    __builtin_prefetch((const void *)((uintptr_t)from + ahead));
}

/* max and min give their second argument when the first is NaN.
 * pick looks up a table of eight entries by the low three bits of its index.
 * pick_most does so in the longest table that one instruction can: with AVX-512, of 32 entries.
 * byte_at takes one of the four bytes of each lane.
 * load_triples and store_triples keep one pixel of three bytes in the low bytes of each lane;
 * the fourth byte means nothing after a load, and must be zero for a store.
 * permute looks up the lanes of a vector; any tells whether a comparison held in some lane.
 * to_bytes clips four numbers to 0..255, and makes them the bytes of a lane.
 * load_shorts and store_shorts keep a 16-bit sample in each lane; load_bytes and store_bytes, a byte.
 * gather_pairs looks up an entry and the next, with one load for both.
 * transpose turns LANES runs of four floats into four vectors. If their stride is eight, it takes
 * the first or the second half of each.
 * nearest rounds a number that is not negative; which way a half goes is the CPU's choice.
 */
#define UNPACK_TRIPLES _mm_setr_epi8(0, 1, 2, -1, 3, 4, 5, -1, 6, 7, 8, -1, 9, 10, 11, -1)
#define PACK_TRIPLES _mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, -1, -1, -1, -1)
#define BYTE_AT(c) ((lane_numbers() % 4 * 4 + (c)) | ~255)
#define WEAVE_BYTES _mm_setr_epi8(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15)

#if LANES == 16

INLINE F max(F x, F y) { return _mm512_max_ps(x, y); }
INLINE F min(F x, F y) { return _mm512_min_ps(x, y); }
INLINE F root(F x) { return _mm512_sqrt_ps(x); }
INLINE I nearest(F x) { return (I)_mm512_cvtps_epi32(x); }
INLINE F permute(F x, I i) { return _mm512_permutexvar_ps((__m512i)i, x); }
INLINE int any(I mask) { return _mm512_movepi32_mask((__m512i)mask); }

INLINE F pick(const float *table, I i)
{
    return permute(_mm512_broadcast_f32x8(_mm256_loadu_ps(table)), i);
}

INLINE F pick_most(const float *table, I i)
{
    return _mm512_permutex2var_ps(load(table), (__m512i)i, load(table + 16));
}

INLINE I byte_at(U words, int c)
{
    return (I)_mm512_shuffle_epi8((__m512i)words, (__m512i)BYTE_AT(c));
}

INLINE I load_shorts(const void *from)
{
    return (I)_mm512_cvtepu16_epi32(_mm256_loadu_si256(from));
}

INLINE void store_shorts(void *to, I x)
{
    _mm256_storeu_si256(to, _mm512_cvtepi32_epi16((__m512i)x));
}

INLINE I load_bytes(const void *from) { return (I)_mm512_cvtepu8_epi32(_mm_loadu_si128(from)); }
INLINE void store_bytes(void *to, I x) { _mm_storeu_si128(to, _mm512_cvtepi32_epi8((__m512i)x)); }

INLINE U to_bytes(const I x[4])
{
    __m512i low = _mm512_packs_epi32((__m512i)x[0], (__m512i)x[1]);
    __m512i high = _mm512_packs_epi32((__m512i)x[2], (__m512i)x[3]);
    __m512i weave = _mm512_broadcast_i32x4(WEAVE_BYTES);
    return (U)_mm512_shuffle_epi8(_mm512_packus_epi16(low, high), weave);
}

INLINE U load_triples(const char *from)
{
    I spread = {0, 1, 2, 0, 3, 4, 5, 0, 6, 7, 8, 0, 9, 10, 11, 0};
    __m512i first = _mm512_castsi256_si512(_mm256_loadu_si256((const void *)from));
    __m512i bytes = _mm512_inserti32x4(first, _mm_loadu_si128((const void *)(from + 32)), 2);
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

INLINE void transpose(const float *runs, int stride, int half, F planes[4])
{
    F row[4], even[2], odd[2];
    I halves = {0, 1, 2, 3, 8, 9, 10, 11, 16, 17, 18, 19, 24, 25, 26, 27};
    for (int i = 0; i < 4; i++, runs += 4 * stride) {
        row[i] = load(runs);
        if (stride == 8)
            row[i] = _mm512_permutex2var_ps(row[i], (__m512i)(halves + 4 * half), load(runs + 16));
    }
    for (int i = 0; i < 2; i++)
        deal(row[2 * i], row[2 * i + 1], &even[i], &odd[i]);
    deal(even[0], even[1], &planes[0], &planes[2]);
    deal(odd[0], odd[1], &planes[1], &planes[3]);
}

#elif LANES == 8

INLINE F max(F x, F y) { return _mm256_max_ps(x, y); }
INLINE F min(F x, F y) { return _mm256_min_ps(x, y); }
INLINE F root(F x) { return _mm256_sqrt_ps(x); }
INLINE I nearest(F x) { return (I)_mm256_cvtps_epi32(x); }
INLINE F permute(F x, I i) { return _mm256_permutevar8x32_ps(x, (__m256i)i); }
INLINE F pick(const float *table, I i) { return permute(load(table), i); }
INLINE F pick_most(const float *table, I i) { return pick(table, i); }
INLINE I byte_at(U words, int c) { return (I)(words >> 8 * c & 255); }
INLINE int any(I mask) { return _mm256_movemask_ps((F)mask); }
INLINE I load_shorts(const void *from) { return (I)_mm256_cvtepu16_epi32(_mm_loadu_si128(from)); }

INLINE void store_shorts(void *to, I x)
{
    __m128i high = _mm256_extracti128_si256((__m256i)x, 1);
    _mm_storeu_si128(to, _mm_packus_epi32(_mm256_castsi256_si128((__m256i)x), high));
}

INLINE I load_bytes(const void *from) { return (I)_mm256_cvtepu8_epi32(_mm_loadl_epi64(from)); }

INLINE void store_bytes(void *to, I x)
{
    __m128i shorts;
    store_shorts(&shorts, x);
    _mm_storel_epi64(to, _mm_packus_epi16(shorts, shorts));
}

INLINE U to_bytes(const I x[4])
{
    __m256i low = _mm256_packs_epi32((__m256i)x[0], (__m256i)x[1]);
    __m256i high = _mm256_packs_epi32((__m256i)x[2], (__m256i)x[3]);
    __m256i weave = _mm256_broadcastsi128_si256(WEAVE_BYTES);
    return (U)_mm256_shuffle_epi8(_mm256_packus_epi16(low, high), weave);
}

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

INLINE void transpose(const float *runs, int stride, int half, F planes[4])
{
    F row[4];
    runs += 4 * half;
    for (int i = 0; i < 4; i++)
        row[i] = _mm256_loadu2_m128(runs + (4 + i) * stride, runs + i * stride);
    F low[] = {_mm256_unpacklo_ps(row[0], row[1]), _mm256_unpacklo_ps(row[2], row[3])};
    F high[] = {_mm256_unpackhi_ps(row[0], row[1]), _mm256_unpackhi_ps(row[2], row[3])};
    planes[0] = _mm256_shuffle_ps(low[0], low[1], 0x44);
    planes[1] = _mm256_shuffle_ps(low[0], low[1], 0xEE);
    planes[2] = _mm256_shuffle_ps(high[0], high[1], 0x44);
    planes[3] = _mm256_shuffle_ps(high[0], high[1], 0xEE);
}

#else

#define SQRT __builtin_sqrtf
#ifdef __clang__
#define SHUFFLE __builtin_shufflevector
#else
#define SHUFFLE(x, y, ...) __builtin_shuffle(x, y, (__typeof__(x)){__VA_ARGS__})
#endif

INLINE F max(F x, F y) { return choose(x > y, x, y); }
INLINE F min(F x, F y) { return choose(x < y, x, y); }
INLINE F root(F x) { return (F){SQRT(x[0]), SQRT(x[1]), SQRT(x[2]), SQRT(x[3])}; }
INLINE I nearest(F x) { return to_int(x + 0.5f); }
INLINE F gather(const float *t, I i) { return (F){t[i[0]], t[i[1]], t[i[2]], t[i[3]]}; }
INLINE F pick(const float *table, I i) { return gather(table, i & 7); }
INLINE F pick_most(const float *table, I i) { return pick(table, i); }
INLINE I byte_at(U words, int c) { return (I)(words >> 8 * c & 255); }
INLINE F permute(F x, I i) { return (F){x[i[0]], x[i[1]], x[i[2]], x[i[3]]}; }
INLINE int any(I mask) { return mask[0] | mask[1] | mask[2] | mask[3]; }

typedef uint16_t shorts __attribute__((vector_size(2 * LANES), may_alias, aligned(1)));

INLINE I load_shorts(const void *from) { return __builtin_convertvector(*(const shorts *)from, I); }
INLINE void store_shorts(void *to, I x) { *(shorts *)to = __builtin_convertvector(x, shorts); }

/* Compilers widen four bytes one by one, but know the instructions that interleave with zeros. */
INLINE I load_bytes(const void *from)
{
    typedef uint8_t bytes __attribute__((vector_size(16)));
    typedef uint16_t halves __attribute__((vector_size(16)));
    uint32_t word;
    memcpy(&word, from, sizeof word);
    bytes x = (bytes)(U){word};
    x = SHUFFLE(x, (bytes){0}, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
    return (I)SHUFFLE((halves)x, (halves){0}, 0, 8, 1, 9, 2, 10, 3, 11);
}

INLINE void store_bytes(void *to, I x)
{
    uint32_t word = x[0] | x[1] << 8 | x[2] << 16 | (uint32_t)x[3] << 24;
    memcpy(to, &word, sizeof word);
}

INLINE U to_bytes(const I x[4])
{
    U words = {0};
    for (int c = 0; c < 4; c++)
        words |= (U)(((x[c] & (x[c] > 0)) | (x[c] > 255)) & 255) << 8 * c;
    return words;
}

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

INLINE void transpose(const float *runs, int stride, int half, F planes[4])
{
    runs += 4 * half;
    for (int i = 0; i < 4; i++)
        planes[i] = (F){runs[i], runs[stride + i], runs[2 * stride + i], runs[3 * stride + i]};
}

#endif

/* NaN becomes `low`, so that an index made from the result is always within its table. */
INLINE F clamp(F x, float low, float high) { return min(max(x, splat(low)), splat(high)); }

#define TABLES_IN_REGISTERS (LANES == 16) /* those of 256 entries */

/* Fills `n` vectors from a table. Plain loads do that sooner than the gather instructions. */
INLINE void look_up(F *x, int n, const float *table, int entries, const I *indices)
{
#if TABLES_IN_REGISTERS
    if (entries == 256) { /* each permutation reads two registers */
        F part[16];
#pragma GCC unroll 16
        for (int k = 0; k < 16; k++)
            part[k] = load(table + k * LANES);
        for (int v = 0; v < n; v++) {
            __m512i i = (__m512i)indices[v];
            F found[8];
#pragma GCC unroll 8
            for (int k = 0; k < 8; k++)
                found[k] = _mm512_permutex2var_ps(part[2 * k], i, part[2 * k + 1]);
#pragma GCC unroll 3
            for (int left = 4; left > 0; left /= 2) {
                __mmask16 upper = _mm512_test_epi32_mask(i, _mm512_set1_epi32(32 * left));
#pragma GCC unroll 4
                for (int k = 0; k < left; k++)
                    found[k] = _mm512_mask_blend_ps(upper, found[k], found[k + left]);
            }
            x[v] = found[0];
        }
        return;
    }
#endif
    (void)entries;
    const lane_bits *index = (const lane_bits *)indices, *entry = (const lane_bits *)table;
    volatile lane_bits *result = (lane_bits *)x; /* or the compiler would gather after all */
    for (int v = 0; v < n; v++, index += LANES, result += LANES)
#pragma GCC unroll 16
        for (int i = 0; i < LANES; i++)
            result[i] = entry[index[i]];
}
