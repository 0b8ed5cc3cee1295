"""Running a pipeline over arrays, quickly: on the C kernels, or else on NumPy."""
