/* embedkit.transform._kernels: walks two arrays and runs a program on them, without the GIL. */
#include <Python.h>

#include "program.h"

static int has_avx2(void)
{
#ifdef HAS_AVX2_BUILD
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
    return 0;
#endif
}

static runner *choose_runner(int avx2)
{
#ifdef HAS_AVX2_BUILD
    if (avx2 && has_avx2())
        return embedkit_run_avx2;
#endif
    (void)avx2;
    return embedkit_run_portable;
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
    int has_alpha, avx2;
    if (!PyArg_ParseTuple(arguments, "OOOOpfp", &objects[0], &objects[1], &objects[2], &objects[3],
                          &has_alpha, &program.alpha_scale, &avx2))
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
        walk(choose_runner(avx2), &program, &buffers[SOURCE], &buffers[TARGET], has_alpha);
        Py_END_ALLOW_THREADS
    }
    while (held > 0)
        PyBuffer_Release(&buffers[--held]);
    return complete ? Py_NewRef(Py_None) : NULL;
}

static PyObject *py_has_avx2(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(arguments))
{
    return PyBool_FromLong(has_avx2());
}

static PyMethodDef methods[] = {
    {"run", py_run, METH_VARARGS, "Run a program from one array into another."},
    {"has_avx2", py_has_avx2, METH_NOARGS, "Whether this CPU runs the AVX2 kernels."},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "embedkit.transform._kernels",
    .m_methods = methods,
};

PyMODINIT_FUNC PyInit__kernels(void) { return PyModuleDef_Init(&definition); }
