"""Drawing a picture's tiles as QuickDraw's CopyBits does: scaled, clipped, in a transfer mode.

Inside Macintosh: Imaging With QuickDraw, chapters 3 and 4.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from embedkit import limits
from embedkit.codecs.pict.tiles import Tile
from embedkit.containers.layout import Span
from embedkit.containers.pict.layout import BLACK, RECT, WHITE, Port, Rect
from embedkit.containers.records import Resolution
from embedkit.errors import UnsupportedError
from embedkit.files.reader import Reader
from embedkit.findings import Warn
from embedkit.pixels.costs import check_work
from embedkit.pixels.raster import Alpha, Inset, Raster, Samples, as_type
from embedkit.profile import ColorModel

_COPY, _OR, _XOR, _CLEAR = range(4)
_NOT, _TRANSPARENT, _DITHER = 4, 36, 64
_END_OF_LIST = 0x7FFF
_REGION_HEAD = 2 + RECT.size
_PAINTING_WORK = 12  # for each pixel
_BAND_BYTES = 8 << 20
_UINT8 = np.dtype(np.uint8)


class Stroke(NamedTuple):
    tile: Tile
    port: Port
    owner: int
    """The index of the `ImageRecord` whose profile applies to the tile."""
    covers: str | None = None
    """The last vector drawing before the tile."""

    @property
    def mode(self) -> int:
        return self.tile.mode & ~_DITHER

    @property
    def is_plain(self) -> bool:
        """Whether the tile's pixels arrive as they are."""
        return (self.mode, self.port.foreground, self.port.background) == (_COPY, BLACK, WHITE)


class _Place(NamedTuple):
    """Where a stroke lands."""

    area: tuple[slice, slice]
    indices: list[Samples]
    """The tile's row and column for each of the area's."""
    mask: Samples


def make_vector_refusal(name: str) -> UnsupportedError:
    cause = f"the picture has vector drawing, {name}"
    error = UnsupportedError(
        f"{cause}, which converting would lose",
        remedy="render it with a program that draws PICT, or use embed to change only its profile",
    )
    error.cause = cause  # for `check` and `compare`, which convert nothing
    return error


class Canvas:
    """The picture's frame, enlarged if its bitmaps are finer than its coordinates."""

    def __init__(self, reader: Reader, frame: Rect, strokes: Sequence[Stroke]) -> None:
        self.reader, self.frame, self.strokes = reader, frame, strokes
        tiles = [stroke.tile for stroke in strokes]
        across = sum(t.source.width for t in tiles) / sum(t.target.width for t in tiles)
        down = sum(t.source.height for t in tiles) / sum(t.target.height for t in tiles)
        self.scale = max(down, 1), max(across, 1)
        self.bounds = self._scale_rect(frame)
        drawn = sum(
            self._locate_area(stroke).width * self._locate_area(stroke).height for stroke in strokes
        )
        decoded = sum(tile.raster.width * tile.raster.height for tile in tiles)
        limits.check("max_pixels", max(self.bounds.width * self.bounds.height, drawn, decoded))
        # A few bytes can stretch one pixel over the whole frame, again and again.
        check_work(drawn * _PAINTING_WORK + decoded * 4, reader.size)

    def estimate_memory(self) -> int:
        """The most bytes that `draw` holds, besides the images of other formats."""
        frame, held = self.bounds.width * self.bounds.height, self.reader.size + _BAND_BYTES
        if self._is_one_tile():
            return held
        sizes = [stroke.tile.raster.width * stroke.tile.raster.height for stroke in self.strokes]
        # A tile is sampled down its rows first, while still at its own width.
        stretched = max(
            self._locate_area(each).height
            * max(self._locate_area(each).width, each.tile.raster.width)
            for each in self.strokes
        )
        painting = stretched * (11 if all(each.is_plain for each in self.strokes) else 24)
        insets = 24 * frame * (len({stroke.owner for stroke in self.strokes}) > 1)
        return held + 4 * sum(sizes) + max(9 * max(sizes), 5 * frame + max(painting, insets))

    def draw(self, resolution: Resolution, warn: Warn) -> Raster:
        fine = Resolution(resolution.x * self.scale[1], resolution.y * self.scale[0])
        if self._is_one_tile():  # A JPEG then keeps its tables.
            whole = replace(self.strokes[0].tile.raster, index=self.strokes[0].owner)
        else:
            if (bits := max(stroke.tile.raster.bits for stroke in self.strokes)) > 8:
                warn("depth-reduced", f"a QuickTime image of {bits} bits is drawn with 8")
            whole = self._compose_tiles()
        return replace(whole, resolution=fine, upright=True)

    def _is_one_tile(self) -> bool:
        stroke = self.strokes[0]
        raster, source = stroke.tile[:2]
        fills = (
            source
            == self._locate_target(stroke)
            == self.bounds
            == (0, 0, raster.height, raster.width)
        )
        if len(self.strokes) > 1 or not (fills and stroke.is_plain and raster.alpha is Alpha.NONE):
            return False
        regions = (region for region in (stroke.tile.mask, stroke.port.clip) if region)
        return all(map(self._clips_nothing, regions))

    def _clips_nothing(self, region: Span) -> bool:
        """Whether a region is a plain rectangle round the frame."""
        if region.length != _REGION_HEAD:
            return region.length < _REGION_HEAD
        frame = self.frame.translate(*self.strokes[0].port.origin)
        return Rect(*self.reader.unpack(RECT, region.offset + 2)) & frame == frame

    def _compose_tiles(self) -> Raster:
        rasters = [stroke.tile.raster for stroke in self.strokes]
        first, plain = rasters[0], all(stroke.is_plain for stroke in self.strokes)
        covered = self._check_coverage()
        model = first.model if plain and len({r.model for r in rasters}) == 1 else ColorModel.RGB
        if strays := {raster.model for raster in rasters} - {model, ColorModel.GRAY}:
            raise UnsupportedError(f"the picture mixes {strays.pop().label} images with others")
        models = self._find_models(model)
        keeps_palette = (
            plain
            and len(models) == 1
            and covered
            and all(r.palette is not None and r.channels == 1 for r in rasters)
            and len({r.palette.tobytes() for r in rasters if r.palette is not None}) == 1
        )
        colours = first.colours if model is first.model else 3
        arrays = [r.array() if keeps_palette else _expand_colours(r, colours) for r in rasters]
        # QuickDraw ignores the fourth channel, so most writers that store one leave it zero.
        has_alpha = any(array[..., colours:].any() for array in arrays)
        paper = [0 if model is ColorModel.CMYK else 255] * colours + [0] * has_alpha
        shape = (self.bounds.height, self.bounds.width)
        pixels = np.empty((*shape, 1 if keeps_palette else len(paper)), np.uint8)
        pixels[:] = 0 if keeps_palette else paper
        index = next((each for each in models if models[each] is model), min(models))
        owners = np.full(shape, index, np.min_scalar_type(max(models)))
        for stroke, array in zip(self.strokes, arrays, strict=True):
            self._paint_stroke(pixels, owners, stroke, array, colours)
        whole = Raster(
            *shape[::-1],
            model,
            colours,
            max(raster.bits for raster in rasters) if keeps_palette else 8,
            lambda: iter([pixels]),
            alpha=Alpha.STRAIGHT if has_alpha else Alpha.NONE,
            palette=first.palette if keeps_palette else None,
            lossy=all(raster.lossy for raster in rasters),
            index=index,
        )
        places = ((each, np.flatnonzero(owners == each)) for each in models if each != index)
        insets = (_cut_inset(whole, at, each, models[each]) for each, at in places if at.size)
        return replace(whole, insets=tuple(insets))

    def _find_models(self, common: ColorModel) -> dict[int, ColorModel]:
        """The model of what lies under each profile: gray bands may have a gray profile."""
        models = {stroke.owner: ColorModel.GRAY for stroke in self.strokes}
        for stroke in self.strokes:
            if stroke.tile.raster.model is not ColorModel.GRAY or not stroke.is_plain:
                models[stroke.owner] = common
        return models

    def _check_coverage(self) -> bool:
        """Whether tiles hide all the paper. Vector drawing is no loss only under such a cover."""
        last = max((n for n, stroke in enumerate(self.strokes) if stroke.covers), default=0)
        covered = np.zeros((self.bounds.height, self.bounds.width), bool)
        for stroke in self.strokes[last:]:
            if stroke.mode == _COPY:
                place = self._place_stroke(stroke)
                covered[place.area] |= place.mask
        if (name := self.strokes[last].covers) and not covered.all():
            raise make_vector_refusal(name)
        return bool(covered.all())

    def _paint_stroke(
        self, pixels: Samples, owners: Samples, stroke: Stroke, array: Samples, colours: int
    ) -> None:
        """Draw a stroke, and note in `owners` which pixels now lie under its profile."""
        area, (rows, columns), mask = self._place_stroke(stroke)
        new, old = array.take(rows, axis=0).take(columns, axis=1), pixels[area]
        if stroke.mode == _TRANSPARENT:
            mask = mask & (new[..., :colours] != stroke.port.background).any(axis=-1)
        elif not stroke.is_plain:
            new[..., :colours] = _apply_transfer_mode(
                stroke, new[..., :colours], old[..., :colours]
            )
        marked = stroke.mode in (_COPY, _TRANSPARENT) or (new[..., :3] != old[..., :3]).any(axis=-1)
        owners[area][mask & marked] = stroke.owner
        shared = min(new.shape[-1], old.shape[-1])
        np.copyto(old[..., :shared], new[..., :shared], where=mask[..., None])
        np.copyto(old[..., shared:], 255, where=mask[..., None])

    def _scale_rect(self, rect: Rect) -> Rect:
        edges = zip(rect.translate(-self.frame.top, -self.frame.left), self.scale * 2, strict=True)
        return Rect(*(math.floor(edge * scale + 0.5) for edge, scale in edges))

    def _locate_target(self, stroke: Stroke) -> Rect:
        down, across = stroke.port.origin
        return self._scale_rect(stroke.tile.target.translate(-down, -across))

    def _locate_area(self, stroke: Stroke) -> Rect:
        return self._locate_target(stroke) & self.bounds

    def _place_stroke(self, stroke: Stroke) -> _Place:
        tile, target, area = stroke.tile, self._locate_target(stroke), self._locate_area(stroke)
        slices, indices, inside, points = [], [], [], []
        for axis, size in enumerate((tile.raster.height, tile.raster.width)):
            slices.append(slice(area[axis], max(area[axis], area[axis + 2])))
            centres = np.arange(area[axis], area[axis + 2]) + 0.5
            start, end = tile.source[axis::2]
            step = (end - start) / max(target[axis + 2] - target[axis], 1)
            index = np.floor(start + (centres - target[axis]) * step).astype(np.intp)
            indices.append(index.clip(0, size - 1))
            inside.append(index == indices[-1])
            points.append(centres / self.scale[axis] + self.frame[axis] + stroke.port.origin[axis])
        mask = inside[0][:, None] & inside[1]
        for region in (tile.mask, stroke.port.clip):
            if region and region.length >= _REGION_HEAD:
                mask &= _rasterize_region(self.reader.read(*region), *points)
        return _Place((slices[0], slices[1]), indices, mask)


def _cut_inset(whole: Raster, places: Samples, index: int, model: ColorModel) -> Inset:
    colours = whole.colours if model is whole.model else 1
    row = whole.array().reshape(1, -1, whole.channels)[:, places, whole.colours - colours :].copy()
    part = replace(whole, width=len(places), height=1, model=model, colours=colours, index=index)
    return Inset(places, replace(part, bands=lambda: iter([row])))


def _expand_colours(raster: Raster, colours: int) -> Samples:
    """A tile in 8 bits, with this many colour channels and then any alpha."""
    array = raster.array()
    if raster.palette is not None:
        return as_type(raster.palette, _UINT8).take(array[..., 0], axis=0, mode="clip")
    repeats = [0] * (colours - raster.colours)  # of gray
    return as_type(array, _UINT8).take([*repeats, *range(array.shape[-1])], axis=-1)


def _apply_transfer_mode(stroke: Stroke, source: Samples, old: Samples) -> Samples:
    """The Boolean transfer modes, in which the black of the source is the ink."""
    if stroke.mode > _NOT | _CLEAR:
        raise UnsupportedError(
            f"a bitmap is drawn in QuickDraw's transfer mode {stroke.mode}, which embedkit does "
            "not render",
            remedy="export the picture from a program that does",
        )
    ink = source if stroke.mode & _NOT else ~source
    front, back = np.array([stroke.port.foreground, stroke.port.background], np.uint8)
    modes = {_COPY: (front, back), _OR: (front, old), _XOR: (~old, old), _CLEAR: (back, old)}
    inked, bare = modes[stroke.mode & ~_NOT]
    result: Samples = ink & inked | ~ink & bare
    return result


def _rasterize_region(region: bytes, ys: Samples, xs: Samples) -> Samples:
    """Which points lie in a region: a box, then corners that each invert all below and right."""
    top, left, bottom, right = RECT.unpack_from(region, 2)
    mask: Samples = ((top <= ys) & (ys < bottom))[:, None] & ((left <= xs) & (xs < right))
    words = np.frombuffer(region[_REGION_HEAD : len(region) & ~1], ">i2")
    if len(words) < 2:
        return mask
    flips = np.zeros((len(ys) + 1, len(xs) + 1), bool)
    is_end = words == _END_OF_LIST
    is_y = np.append(True, is_end[:-1])
    rows, is_x = words[is_y][is_y.cumsum() - 1], ~is_y & ~is_end
    np.logical_xor.at(flips, (ys.searchsorted(rows[is_x]), xs.searchsorted(words[is_x])), True)
    mask &= np.logical_xor.accumulate(np.logical_xor.accumulate(flips, 0), 1)[:-1, :-1]
    return mask
