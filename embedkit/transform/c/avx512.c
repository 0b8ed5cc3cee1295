/* The kernels for x86-64 CPUs that have AVX-512. Only this file is compiled for them. */
#include "program.h"

#ifdef __x86_64__
#include <immintrin.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma,avx512f,avx512bw,avx512dq,avx512vl"))), \
                             apply_to = function)
#else
#pragma GCC target("avx2,fma,avx512f,avx512bw,avx512dq,avx512vl")
#endif

#define LANES 16
#define RUN embedkit_run_avx512
#define RESAMPLE embedkit_resample_avx512
#include "resample.h"
#include "run.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
