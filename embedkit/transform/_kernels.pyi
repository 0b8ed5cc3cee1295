from typing import Any

from numpy.typing import NDArray

def widest() -> int: ...
def run(
    ops: NDArray[Any],
    numbers: NDArray[Any],
    source: NDArray[Any],
    target: NDArray[Any],
    has_alpha: bool,
    alpha_scale: float,
    lanes: int,
    /,
) -> None: ...
def resample(arrays: tuple[NDArray[Any], ...], alpha: int, lanes: int, /) -> None: ...
