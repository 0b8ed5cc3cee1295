"""The ways of writing a size in pixels, for `fit`, `cover` and `sizes`."""

import re
from collections.abc import Collection, Sequence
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
    widths = list(map(_parse_side, _split_words(given, ",")))
    if not widths or not all(0 < width < FREE for width in widths):
        raise ValueError(f"{option('sizes')} lists widths, such as 320,800, not {given!r}")
    return list(dict.fromkeys(widths))


def _parse_box(given: Fit) -> tuple[int, int] | None:
    sides = _split_words(given, "[xX]")
    box = list(map(_parse_side, sides))
    is_whole = len(box) == 2 or (len(box) == 1 and not isinstance(given, tuple | list))
    return (box[0], box[-1]) if is_whole and min(box) > 0 else None


def _split_words(given: object, separator: str) -> Sequence[object]:
    """The parts of a text, with its numbers read; or else the members of `given`."""
    if not isinstance(given, str):
        return list(given) if isinstance(given, Collection) else [given]
    words = (word.strip() for word in re.split(separator, given))
    return [int(word) if re.fullmatch("[0-9]{1,10}", word) else word or None for word in words]


def _parse_side(side: object) -> int:
    """A count of pixels, `FREE` for a side that is left out, or 0 for nonsense."""
    if side is None:
        return FREE
    return int(side) if isinstance(side, Integral) and not isinstance(side, bool) else 0
