"""The options of `convert` that concern the output file rather than its colours."""

from dataclasses import dataclass

Background = str | tuple[int, int, int]


@dataclass(frozen=True)
class Wishes:
    index: int | None
    quality: int | None
    depth: int | None
    background: tuple[int, ...]
    """In sRGB, from 0 to 255."""
    rasterize: float | None
    strip_metadata: bool
    no_tag: bool
    jpx: bool
    strict: bool
    in_place: bool

    def __post_init__(self) -> None:
        if self.quality is not None and not 1 <= self.quality <= 100:
            raise ValueError(f"quality runs from 1 to 100, not {self.quality!r}")
        if self.depth not in (None, 8, 16):
            raise ValueError(f"depth is 8 or 16, not {self.depth!r}")
        if self.rasterize is not None and not 0 < self.rasterize < float("inf"):
            raise ValueError(f"rasterize is a resolution above 0, not {self.rasterize!r}")


def background_colour(given: Background) -> tuple[int, ...]:
    """A CSS colour, such as `white` or `#204060`, or three numbers, as red, green and blue."""
    if isinstance(given, str):
        from PIL import ImageColor

        try:
            return ImageColor.getrgb(given)[:3]
        except ValueError:
            raise ValueError(f"{given!r} is no colour; try a name or #rrggbb") from None
    if len(given) != 3 or not all(0 <= value <= 255 for value in given):
        raise ValueError(f"a background is three numbers from 0 to 255, not {given!r}")
    return tuple(given)
