/* The kernels for x86-64 CPUs that have AVX2 and FMA. Only this file is compiled for them. */
#include "program.h"

#ifdef __x86_64__
#include <immintrin.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define LANES 8
#define RUN embedkit_run_avx2
#define RESAMPLE embedkit_resample_avx2
#include "resample.h"
#include "run.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
