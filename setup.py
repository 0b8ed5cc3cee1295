"""Builds the C kernels. Where that fails the install goes on, and transforms run on NumPy."""

import sysconfig
from glob import glob

from setuptools import Extension, find_packages, setup

# A free-threaded Python has no stable ABI.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")

kernels = Extension(
    "embedkit.transform._kernels",
    sources=sorted(glob("embedkit/transform/c/*.c")),
    depends=sorted(glob("embedkit/transform/c/*.h")),
    define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
    extra_compile_args=["-O3", "-g0", "-fno-math-errno", "-ffp-contract=fast"],
    py_limited_api=STABLE_ABI,
    optional=True,
)

# Installed under embedkit: a top-level `containers` would be shadowed by many applications' own.
adapters = [f"embedkit.{name}" for name in find_packages(include=["containers*"])]
packages = find_packages(include=["embedkit*"], exclude=["embedkit.containers*"])

setup(
    packages=packages + adapters,
    package_dir={"embedkit": "embedkit", "embedkit.containers": "containers"},
    ext_modules=[kernels],
    include_package_data=False,  # the C sources belong in the sdist only
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
