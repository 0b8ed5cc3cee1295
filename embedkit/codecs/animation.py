"""Frames of APNG, GIF and WebP: patches on a canvas in the file, whole canvases in a Picture."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import numpy as np

from embedkit import limits
from embedkit.codecs.codec import Decoding
from embedkit.containers.layout import Area, Layout
from embedkit.containers.records import ImageRecord
from embedkit.errors import DamagedFileError, MissingPixelsError
from embedkit.pixels.costs import Shape
from embedkit.pixels.palette import is_gray
from embedkit.pixels.raster import (
    Alpha,
    Picture,
    Raster,
    Samples,
    band_rows,
    full_scale,
    row_slices,
    sample_type,
)
from embedkit.profile import ColorModel

_OUTSIDE = "the animation is damaged: a frame lies outside the canvas"
_DRAWN_PIXELS = 1 << 14
"""Blending takes some 200 bytes a pixel, so a patch is drawn a few rows at a time."""


class Disposal(Enum):
    """What becomes of a patch's area once it has been shown."""

    KEEP = auto()
    CLEAR = auto()
    RESTORE = auto()


@dataclass(frozen=True)
class Patch:
    area: Area
    pixels: Callable[[], Samples]
    """Decodes the colours, with straight alpha after them if the patch is not `opaque`."""
    opaque: bool
    duration: float
    blend: bool = True
    """Whether the patch is laid over the canvas, or replaces its area."""
    disposal: Disposal = Disposal.KEEP
    lossy: bool = False
    layout: Layout | None = None


def compositing_memory(canvas: Shape, restores: bool, blends: bool = True) -> int:
    """The canvas, two frames copied from it, and if any patch `restores`, what that has hidden.

    A patch that `blends` also needs floats for the part that is being drawn.
    """
    drawn = blends * min(canvas.width * canvas.height, max(_DRAWN_PIXELS, canvas.width))
    return (3 + restores) * canvas.frame_bytes + 200 * drawn + 2000 * canvas.frames


def composite_frames(
    request: Decoding,
    patches: Sequence[Patch],
    *,
    bits: int = 8,
    alpha: bool = False,
    palettes: Sequence[Samples] = (),
) -> tuple[Raster, ...]:
    """A raster for each patch. They have alpha if asked to, or if the canvas can show through.

    `palettes` are the colour tables of all the patches, if those are indexed.
    """
    image = request.images[0]
    limits.check("max_pixels", image.width * image.height * len(patches))
    for number, patch in enumerate(patches):
        if patch.area.right > image.width or patch.area.bottom > image.height:
            _report_undrawn(request, number, DamagedFileError(_OUTSIDE))
    alpha = alpha or _shows_through(image, patches)
    colours = 1 if image.model is ColorModel.GRAY else 3
    shape = (image.height, image.width, colours + alpha)
    canvases = enumerate(_play_patches(shape, sample_type(bits), patches, request))

    def bands(number: int) -> Iterator[Samples]:
        yield next(canvas for shown, canvas in canvases if shown == number).copy()

    first = Raster(
        image.width,
        image.height,
        image.model,
        colours,
        bits,
        partial(bands, 0),
        alpha=Alpha.STRAIGHT if alpha else Alpha.NONE,
        from_grays=bool(palettes) and all(map(is_gray, palettes)),
        resolution=image.resolution,
    )
    return tuple(
        replace(
            first,
            bands=partial(bands, number),
            duration=patch.duration,
            lossy=patch.lossy,
            layout=patch.layout,
        )
        for number, patch in enumerate(patches)
    )


def _shows_through(image: ImageRecord, patches: Sequence[Patch]) -> bool:
    def covers(patch: Patch) -> bool:
        return patch.opaque and (patch.area.width, patch.area.height) == (image.width, image.height)

    bare = True  # whether the canvas has transparent parts when the next patch comes
    for patch in patches:
        if (bare and not covers(patch)) or not (patch.opaque or patch.blend):
            return True
        if patch.disposal is not Disposal.RESTORE:
            bare = patch.disposal is Disposal.CLEAR
    return False


def _play_patches(
    shape: tuple[int, int, int],
    dtype: np.dtype[np.generic],
    patches: Sequence[Patch],
    request: Decoding,
) -> Iterator[Samples]:
    """The canvas as each patch is shown. The canvas starts transparent, as in browsers."""
    canvas = np.zeros(shape, dtype)
    for number, patch in enumerate(patches):
        area = canvas[patch.area.top : patch.area.bottom, patch.area.left : patch.area.right]
        before = area.copy() if patch.disposal is Disposal.RESTORE else 0
        try:
            if area.size and area.shape[:2] == (patch.area.height, patch.area.width):
                _draw_patch(area, patch.pixels(), patch)
        except DamagedFileError as error:
            _report_undrawn(request, number, error)
        yield canvas
        if patch.disposal is not Disposal.KEEP:
            area[...] = before


def _report_undrawn(request: Decoding, number: int, error: DamagedFileError) -> None:
    if number == 0 or isinstance(error, MissingPixelsError):
        raise error
    request.report_missing(f"frame {number} cannot be drawn: {error}")


def _draw_patch(area: Samples, pixels: Samples, patch: Patch) -> None:
    if patch.opaque or not patch.blend:
        area[..., : pixels.shape[2]] = pixels
        area[..., pixels.shape[2] :] = full_scale(area.dtype)
        return
    for rows in row_slices(len(area), band_rows(area.shape[1], _DRAWN_PIXELS)):
        _blend_rows(area[rows], pixels[rows])


def _blend_rows(area: Samples, pixels: Samples) -> None:
    top, colours = full_scale(area.dtype), pixels.shape[2] - 1
    alpha = pixels[..., colours]
    has_alpha = area.shape[2] > colours
    # Over nothing a pixel is copied too, which keeps the colour of a transparent one.
    copied = (alpha == top) | (area[..., colours] == 0) if has_alpha else alpha == top
    np.copyto(area, pixels[..., : area.shape[2]], where=copied[..., None])
    if (mixed := ~copied & (alpha != 0)).any():
        over, under = pixels[mixed] / top, area[mixed] / top
        weight = over[:, colours:]
        rest = (1 - weight) * (under[:, colours:] if has_alpha else 1)
        under[:, :colours] *= rest
        under[:, :colours] += over[:, :colours] * weight
        under[:, :colours] /= weight + rest
        under[:, colours:] = weight + rest
        area[mixed] = under * top + 0.5


class Change(NamedTuple):
    frame: Raster
    left: int
    top: int
    pixels: Samples
    before: Samples | None
    """What the box held, if a frame came before."""


def changes_memory(shape: Shape) -> int:
    """Three frames, since the caller still holds the last but one, and their differences."""
    return 5 * shape.frame_bytes


def find_changes(picture: Picture, grid: int = 1) -> Iterator[Change]:
    """For each frame, the box where it differs from the one before.

    The first box is the whole canvas, no box is empty, and corners lie on multiples of `grid`.
    """
    old = None
    for raster in picture.rasters:
        new = raster.array()
        rows, columns = slice(0, None), slice(0, None)
        if old is not None:
            differs = old != new
            rows = _find_span(differs.any(axis=(1, 2)), grid)
            columns = _find_span(differs.any(axis=0).any(axis=1), grid)
        before = None if old is None else old[rows, columns]
        yield Change(raster, columns.start, rows.start, new[rows, columns], before)
        old = new


def _find_span(changed: Samples, grid: int) -> slice:
    places = np.flatnonzero(changed).tolist() or [0]
    return slice(places[0] - places[0] % grid, places[-1] + 1)
