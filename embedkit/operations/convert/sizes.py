"""The ways of writing a size in pixels, for `fit`, `cover` and `sizes`."""

import re
from collections.abc import Sequence
from numbers import Integral

from embedkit.wording import option

Fit = str | int | tuple[int | None, int | None]
Cover = str | int | tuple[int, int]
Sizes = str | Sequence[int]

FREE = 1 << 62
"""The side of a box that limits nothing."""


def parse_fit(given: Fit) -> tuple[int, int]:
    """The width and height that N, WxH, Wx, xH or a pair stands for."""
    if not (box := _parse_box(given)) or min(box) == FREE:
        rule = "is a size in pixels, such as 1600, 1600x1200 or 1600x"
        raise ValueError(f"{option('fit')} {rule}, not {given!r}")
    return box


def parse_cover(given: Cover) -> tuple[int, int]:
    if not (box := _parse_box(given)) or FREE in box:
        rule = "is a size in pixels, such as 256 or 1200x630"
        raise ValueError(f"{option('cover')} {rule}, not {given!r}")
    return box


def parse_sizes(given: Sizes) -> list[int]:
    """The widths, each once."""
    widths = list(map(_parse_side, given.split(",") if isinstance(given, str) else given))
    if not widths or not all(0 < width < FREE for width in widths):
        raise ValueError(f"{option('sizes')} lists widths, such as 320,800, not {given!r}")
    return list(dict.fromkeys(widths))


def _parse_box(given: Fit) -> tuple[int, int] | None:
    sides = re.split("[xX]", given) if isinstance(given, str) else given
    box = list(map(_parse_side, sides if isinstance(sides, tuple | list) else [sides]))
    is_whole = len(box) == 2 or (len(box) == 1 and not isinstance(given, tuple | list))
    return (box[0], box[-1]) if is_whole and min(box) > 0 else None


def _parse_side(side: object) -> int:
    """A count of pixels, `FREE` for a side that is left out, or 0 for nonsense."""
    if side is None or side == "":
        return FREE
    if isinstance(side, str):
        return int(side) if re.fullmatch(r" *[0-9]{1,10} *", side) else 0
    return int(side) if isinstance(side, Integral) and not isinstance(side, bool) else 0
