/* The kernels for any CPU, on the 128-bit vectors that the compiler has for it. */
#define LANES 4
#define RUN embedkit_run_portable
#define RESAMPLE embedkit_resample_portable
#include "resample.h"
#include "run.h"
