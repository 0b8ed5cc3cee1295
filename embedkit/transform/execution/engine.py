"""Which code runs transforms here: the C kernels, if they were built, or else NumPy.

EMBEDKIT_ENGINE=numpy, portable or avx2 in the environment rules out any quicker one.
"""

import os
from enum import IntEnum

try:
    from embedkit.transform import _kernels as kernels
except ImportError:
    _WIDEST = 0
else:
    _WIDEST = kernels.widest()

__all__ = ["BEST", "Engine", "current_engine", "engine_name", "kernels"]


class Engine(IntEnum):
    """Each engine's value is the number of pixels in its vectors."""

    NUMPY = 0
    PORTABLE = 4
    AVX2 = 8
    AVX512 = 16


BEST = Engine(_WIDEST)

_NAMES = {
    Engine.NUMPY: "NumPy",
    Engine.PORTABLE: "C kernels (portable)",
    Engine.AVX2: "C kernels (AVX2)",
    Engine.AVX512: "C kernels (AVX2, AVX-512)",
}


def current_engine() -> Engine:
    wanted = os.environ.get("EMBEDKIT_ENGINE", "").upper()
    return min(Engine.__members__.get(wanted, BEST), BEST)


def engine_name() -> str:
    return _NAMES[current_engine()]
