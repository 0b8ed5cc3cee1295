/* embedkit.transform._kernels: runs a program or a filter from array to array, without the GIL. */
#include <Python.h>

#include "program.h"

#ifdef __x86_64__
#include <cpuid.h>

static int has(unsigned found, unsigned wanted) { return (found & wanted) == wanted; }

/* Asks CPUID itself, since Zig's runtime answers no to every __builtin_cpu_supports. */
static int detect_lanes(void)
{
    enum { SAVES_YMM = 0x06, SAVES_ZMM = 0xE6 }; /* the registers that the system switches */
    unsigned basic, extended, saved, unused;
    if (!__get_cpuid(1, &unused, &unused, &basic, &unused) ||
        !has(basic, bit_OSXSAVE | bit_AVX | bit_FMA) ||
        !__get_cpuid_count(7, 0, &unused, &extended, &unused, &unused))
        return 4;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(unused) : "c"(0));
    if (!has(extended, bit_AVX2) || !has(saved, SAVES_YMM))
        return 4;
    unsigned avx512 = bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL;
    return has(extended, avx512) && has(saved, SAVES_ZMM) ? 16 : 8;
}
#else
static int detect_lanes(void) { return 4; }
#endif

/* The most lanes that this CPU has kernels for. Set once, as a virtual machine traps CPUID. */
static int widest;

static runner *choose_runner(int lanes)
{
    switch (lanes < widest ? lanes : widest) {
#ifdef __x86_64__
    case 16: return embedkit_run_avx512;
    case 8: return embedkit_run_avx2;
#endif
    default: return embedkit_run_portable;
    }
}

static resampler *choose_resampler(int lanes)
{
    switch (lanes < widest ? lanes : widest) {
#ifdef __x86_64__
    case 16: return embedkit_resample_avx512;
    case 8: return embedkit_resample_avx2;
#endif
    default: return embedkit_resample_portable;
    }
}

static struct pixels pixels_of(const Py_buffer *array, int has_alpha)
{
    int last = array->ndim - 1, channels = (int)array->shape[last];
    return (struct pixels){
        .first = array->buf,
        .stride = array->strides[last - 1],
        .channel_stride = array->strides[last],
        .channels = channels,
        .colours = channels - has_alpha,
        .itemsize = (int)array->itemsize,
    };
}

/* Both arrays are channels-last, with the same leading shape, of one axis or more and not empty. */
static void walk(runner *run, const struct program *program, const Py_buffer *source,
                 const Py_buffer *target, int has_alpha)
{
    struct pixels from = pixels_of(source, has_alpha), to = pixels_of(target, has_alpha);

    /* Axes that follow on in memory, in both arrays, make one row. */
    int outer = source->ndim - 2;
    Py_ssize_t length = source->shape[outer], rows = 1;
    while (outer > 0 && source->strides[outer - 1] == length * from.stride &&
           target->strides[outer - 1] == length * to.stride)
        length *= source->shape[--outer];
    for (int axis = 0; axis < outer; axis++)
        rows *= source->shape[axis];

    for (Py_ssize_t row = 0; row < rows; row++) {
        from.first = source->buf;
        to.first = target->buf;
        Py_ssize_t rest = row;
        for (int axis = outer - 1; axis >= 0; rest /= source->shape[axis--]) {
            from.first += rest % source->shape[axis] * source->strides[axis];
            to.first += rest % source->shape[axis] * target->strides[axis];
        }
        run(program, from, to, length);
    }
}

static PyObject *py_run(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    PyObject *objects[4];
    struct program program;
    int has_alpha, lanes;
    if (!PyArg_ParseTuple(arguments, "OOOOpfi", &objects[0], &objects[1], &objects[2], &objects[3],
                          &has_alpha, &program.alpha_scale, &lanes))
        return NULL;

    enum { OPS, NUMBERS, SOURCE, TARGET, BUFFERS };
    const int access[] = {PyBUF_SIMPLE, PyBUF_SIMPLE, PyBUF_STRIDES, PyBUF_STRIDED};
    Py_buffer buffers[BUFFERS];
    int held = 0;
    while (held < BUFFERS && PyObject_GetBuffer(objects[held], &buffers[held], access[held]) == 0)
        held++;

    int complete = held == BUFFERS;
    if (complete) {
        program.ops = buffers[OPS].buf;
        program.length = (size_t)buffers[OPS].len / sizeof(struct op);
        program.numbers = buffers[NUMBERS].buf;
        Py_BEGIN_ALLOW_THREADS
        walk(choose_runner(lanes), &program, &buffers[SOURCE], &buffers[TARGET], has_alpha);
        Py_END_ALLOW_THREADS
    }
    while (held > 0)
        PyBuffer_Release(&buffers[--held]);
    return complete ? Py_NewRef(Py_None) : NULL;
}

static struct weights weights_of(const Py_buffer *starts, const Py_buffer *values)
{
    return (struct weights){starts->buf, values->buf, values->shape[0], (int)values->shape[1]};
}

enum { RESULT, COLUMN_STARTS, COLUMN_WEIGHTS, ROW_STARTS, ROW_WEIGHTS, BANDS };

/* Returns 0 for lack of memory. */
static int resample(const Py_buffer *arrays, Py_ssize_t count, int alpha, int lanes)
{
    struct resampling job = {
        .target = arrays[RESULT].buf,
        .width = arrays[BANDS].shape[1],
        .channels = (int)arrays[RESULT].shape[2],
        .itemsize = (int)arrays[RESULT].itemsize,
        .alpha = alpha,
        .across = weights_of(&arrays[COLUMN_STARTS], &arrays[COLUMN_WEIGHTS]),
        .down = weights_of(&arrays[ROW_STARTS], &arrays[ROW_WEIGHTS]),
    };
    size_t rows = 0, reached = 0;
    for (Py_ssize_t band = BANDS; band < count; band++)
        rows += arrays[band].shape[0];
    for (ptrdiff_t x = 0; x < job.across.count; x++) {
        size_t span = job.across.starts[x] - job.across.starts[x - x % TILE] + job.across.taps;
        reached = span > reached ? span : reached;
    }
    enum { ALIGNMENT = 64 };
    size_t floats = 4 * ROWS * reached + ROWS * rows;
    char *room = PyMem_Malloc(ALIGNMENT + floats * sizeof(float) + rows * sizeof(char *));
    if (!room)
        return 0;
    job.stacks = (float *)(room + -(uintptr_t)room % ALIGNMENT);
    job.shares = job.stacks + 4 * ROWS * reached;
    const char **row = job.rows = (const char **)(job.stacks + floats);
    for (Py_ssize_t band = BANDS; band < count; band++)
        for (Py_ssize_t y = 0; y < arrays[band].shape[0]; y++)
            *row++ = (char *)arrays[band].buf + y * arrays[band].strides[0];
    Py_BEGIN_ALLOW_THREADS
    choose_resampler(lanes)(&job);
    Py_END_ALLOW_THREADS
    PyMem_Free(room);
    return 1;
}

static PyObject *py_resample(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    PyObject *objects;
    int alpha, lanes;
    if (!PyArg_ParseTuple(arguments, "O!ii", &PyTuple_Type, &objects, &alpha, &lanes))
        return NULL;
    Py_ssize_t count = PyTuple_Size(objects), held = 0;
    Py_buffer *arrays = PyMem_Malloc(count * sizeof *arrays);
    if (!arrays)
        return PyErr_NoMemory();
    while (held < count && PyObject_GetBuffer(PyTuple_GetItem(objects, held), &arrays[held],
                                              held == RESULT ? PyBUF_CONTIG : PyBUF_STRIDES) == 0)
        held++;
    int complete = held == count && (resample(arrays, count, alpha, lanes) || PyErr_NoMemory());
    while (held > 0)
        PyBuffer_Release(&arrays[--held]);
    PyMem_Free(arrays);
    return complete ? Py_NewRef(Py_None) : NULL;
}

static PyObject *py_widest(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(arguments))
{
    return PyLong_FromLong(widest);
}

static PyMethodDef methods[] = {
    {"run", py_run, METH_VARARGS, "Run a program from one array into another."},
    {"resample", py_resample, METH_VARARGS, "Filter bands into a result, with given weights."},
    {"widest", py_widest, METH_NOARGS, "The most lanes that this CPU has kernels for."},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef_Slot slots[] = {
#ifdef Py_GIL_DISABLED
    {Py_mod_gil, Py_MOD_GIL_NOT_USED}, /* the kernels write to nothing but their caller's array */
#endif
    {0, NULL},
};

static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "embedkit.transform._kernels",
    .m_methods = methods,
    .m_slots = slots,
};

PyMODINIT_FUNC PyInit__kernels(void)
{
    widest = detect_lanes();
    return PyModuleDef_Init(&definition);
}
