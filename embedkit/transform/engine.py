"""Which code runs transforms here: the C kernels, if they were built, or else NumPy.

EMBEDKIT_ENGINE=numpy or EMBEDKIT_ENGINE=portable in the environment asks for a slower one.
"""

import os
from enum import Enum

try:
    from embedkit.transform import _kernels as kernels
except ImportError:
    HAS_KERNELS = False
else:
    HAS_KERNELS = True

__all__ = ["HAS_KERNELS", "Engine", "current_engine", "engine_name", "kernels"]


class Engine(Enum):
    NUMPY = "NumPy"
    PORTABLE = "C kernels (portable)"
    AVX2 = "C kernels (AVX2)"


def current_engine() -> Engine:
    wanted = os.environ.get("EMBEDKIT_ENGINE", "").lower()
    if wanted == "numpy" or not HAS_KERNELS:
        return Engine.NUMPY
    return Engine.AVX2 if wanted != "portable" and kernels.has_avx2() else Engine.PORTABLE


def engine_name() -> str:
    return current_engine().value
