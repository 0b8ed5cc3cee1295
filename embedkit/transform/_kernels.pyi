from typing import Any

from numpy.typing import NDArray

def has_avx2() -> bool: ...
def run(
    ops: NDArray[Any],
    numbers: NDArray[Any],
    source: NDArray[Any],
    target: NDArray[Any],
    has_alpha: bool,
    alpha_scale: float,
    avx2: bool,
    /,
) -> None: ...
