"""Decoded pixels in a form that no file format shapes: rasters that flow as bands of rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from embedkit.containers.layout import Layout
from embedkit.containers.records import Resolution, Role, Signal
from embedkit.pixels.overlap import in_parallel
from embedkit.pixels.strides import with_spare
from embedkit.profile import ColorModel

Samples = NDArray[Any]
Change = Callable[[Samples], Samples]
_T = TypeVar("_T")

BAND_PIXELS = 1 << 18
"""The usual size of a band: worth a call to NumPy, and small enough to stay in the cache."""

CHANGED_PIXELS = 1 << 18
"""The most pixels that a change is given at once, since a change may copy them as floats."""

UNEVEN_DEPTHS = (3, 5, 6, 7)
"""Rounded to 8 bits, samples of these depths would be off by enough to show after a transform."""


class Alpha(Enum):
    NONE = auto()
    STRAIGHT = auto()
    PREMULTIPLIED = auto()


@dataclass(frozen=True)
class Raster:
    """One page or frame, decoded when its bands are asked for.

    Samples are device values as a profile expects them: YCbCr, white-is-zero, inverted inks and
    signed samples are undone by the codec. Integers fill their type's range whatever `bits` is.
    Floats run from 0 to 1, and Lab is encoded as `Transform` takes it.
    """

    width: int
    height: int
    model: ColorModel
    colours: int
    """How many colour channels lead each pixel. Alpha follows them, then the `extras`."""
    bits: int
    """The depth of a sample in the file; with a `palette`, of an index."""
    bands: Callable[[], Iterator[Samples]]
    """Yields arrays of (rows, width, channels) from the top, once. The taker may overwrite any
    that is writeable. Their type is `sample_type(bits, floating)`, or a float type."""
    floating: bool = False
    alpha: Alpha = Alpha.NONE
    extras: int = 0
    palette: Samples | None = None
    """(entries, colours), uint8 or uint16. One channel of indices then stands for the colours."""
    palette_alpha: Samples | None = None
    """(entries,) uint8, for a palette with transparent entries; `alpha` is then NONE."""
    from_grays: bool = False
    """Whether this RGB frame was drawn from palettes of grays alone."""
    from_bilevel: bool = False
    """Whether the raster was black and white before it was shrunk."""
    resolution: Resolution | None = None
    duration: float | None = None
    """How long a frame is shown, in milliseconds. Frames are whole, composited canvases."""
    lossy: bool = False
    index: int = 0
    """The index of the raster's `ImageRecord`."""
    role: Role = Role.PAGE
    upright: bool = False
    """Whether the codec has applied the file's rotation, so that Exif's must be reset."""
    resized: bool = False
    """Whether the raster has been shrunk, so that the source's bit rate no longer applies."""
    extent: tuple[float, float, float, float] | None = None
    """The picture's left, top, right and bottom in a raster that a decoder has reduced."""
    layout: Layout | None = None
    """How the raster was stored, for an encoder of the same format to keep."""
    insets: tuple["Inset", ...] = ()
    """Parts that have colour signals of their own. A raster with insets has no palette."""
    signals: tuple[Signal, ...] = ()
    """An inset's colours, where the codec rendered colours that the file does not name."""

    @property
    def is_bilevel(self) -> bool:
        """GIF, BMP and many PNG writers store black and white as a palette, at any depth."""
        if self.palette is None:
            return self.from_bilevel or (self.bits == 1 and self.model is ColorModel.GRAY)
        is_stark = self.bits == 1 or np.isin(self.palette, (0, 255, 65535)).all()
        return bool(is_stark and (self.palette == self.palette[:, :1]).all())

    @property
    def channels(self) -> int:
        """The length of a band's last axis."""
        leading = self.colours if self.palette is None else 1
        return leading + (self.alpha is not Alpha.NONE) + self.extras

    def array(self) -> Samples:
        """All the bands as one array."""
        whole, *_ = self.strips(self.height)
        return whole

    def strips(self, rows: int) -> Iterator[Samples]:
        """The pixels in bands of exactly `rows` rows, but for the last; as views where possible.

        Where the bands skip a spare byte, so do the strips.
        """
        top = filled = 0
        for band in self.bands():
            while len(band) and (wanted := min(rows, self.height - top)):
                taken, band = band[: wanted - filled], band[wanted - filled :]
                if len(taken) == wanted:
                    strip = taken
                else:
                    part = with_spare(taken)
                    if not filled:
                        room = np.empty((wanted, *part.shape[1:]), band.dtype)
                        strip = room[..., : band.shape[2]]
                    into = room if room.shape[2] == part.shape[2] else strip
                    into[filled : filled + len(taken)] = part[..., : into.shape[2]]
                filled += len(taken)
                if filled == wanted:
                    yield strip
                    top, filled = top + wanted, 0

    def map_bands(self, change: Change, **fields: Any) -> "Raster":
        """This raster with `change` applied to each band, and with other `fields`.

        `change` must treat each pixel alone, since `defer_changes` may move it to other threads.
        """
        return replace(self, bands=_Changed(self.bands, change), **fields)

    def defer_changes(self) -> tuple["Raster", Change]:
        """Split into the raster before its latest `map_bands` calls, and their combined change.

        An encoder's threads can then make the changes too, so a piece stays in one core's cache.
        """
        if not isinstance(self.bands, _Changed):
            return self, lambda samples: samples
        last = self.bands.change
        raster, earlier = replace(self, bands=self.bands.before).defer_changes()
        return raster, lambda samples: last(earlier(samples))

    def map_strips(self, work: Callable[[Samples], _T], rows: int) -> Iterator[_T]:
        """What `work` makes of each of the `strips`, in order, on several threads."""
        raster, change = self.defer_changes()
        return in_parallel(lambda strip: work(change(strip)), raster.strips(rows))


class _Changed:
    def __init__(self, before: Callable[[], Iterator[Samples]], change: Change) -> None:
        self.before, self.change = before, change

    def __call__(self) -> Iterator[Samples]:
        for band in self.before():
            for rows in row_slices(len(band), band_rows(band.shape[1], CHANGED_PIXELS)):
                yield self.change(band[rows])


@dataclass(frozen=True)
class Inset:
    """Pixels of a raster that belong to another `ImageRecord`."""

    places: Samples
    """Where the pixels go, counted row by row from the top left."""
    pixels: Raster
    """As one row, with the same alpha and extra channels as the raster."""


@dataclass(frozen=True)
class Picture:
    """The rasters of one file. They are read in order, each to its end."""

    rasters: tuple[Raster, ...]
    plays: int | None = None
    """None for pages. For an animation, how often it is played, with 0 for ever."""
    layout: Layout | None = None
    poster: Raster | None = None
    """The still picture for viewers that do not animate, unless that is a frame. Read first."""


def band_rows(width: int, pixels: int = BAND_PIXELS) -> int:
    """How many rows of `width` fit in `pixels`, and at least one. Both may count bytes instead."""
    return max(pixels // max(width, 1), 1)


def row_slices(height: int, rows: int) -> Iterator[slice]:
    """Cut `height` rows into bands of `rows`, from the top. The last slice stops at `height`."""
    return (slice(top, min(top + rows, height)) for top in range(0, height, rows))


def sample_type(bits: int, floating: bool = False) -> np.dtype[Any]:
    """The array type for samples of a depth. Integers of over 16 bits travel as floats."""
    if floating:
        return np.dtype(np.float32 if bits <= 32 else np.float64)
    return np.dtype(np.uint8 if bits <= 8 else np.uint16 if bits <= 16 else np.float64)


def full_scale(dtype: np.dtype[Any]) -> int:
    """The value of white, or of full ink, in an array of this type."""
    return 1 if dtype.kind == "f" else (1 << 8 * dtype.itemsize) - 1


def widen(codes: Samples, bits: int) -> Samples:
    """Scale unsigned codes of a depth to fill `sample_type(bits)` (ICC.1A:1999-04 1.2)."""
    return _scale(codes, (1 << bits) - 1, full_scale(sample_type(bits)), sample_type(bits))


def narrow(samples: Samples, bits: int) -> Samples:
    """Scale samples to unsigned codes of a depth: the inverse of `widen`."""
    dtype = np.min_scalar_type((1 << bits) - 1)
    return _scale(samples, full_scale(samples.dtype), (1 << bits) - 1, dtype)


def as_type(samples: Samples, dtype: np.dtype[Any]) -> Samples:
    """The same device values in an array of another type."""
    return _scale(samples, full_scale(samples.dtype), full_scale(dtype), dtype)


def _scale(values: Samples, old_top: int, new_top: int, dtype: np.dtype[Any]) -> Samples:
    if old_top == new_top and (dtype.kind == "f" or values.dtype.kind != "f"):
        return values.astype(dtype, copy=False)
    if values.dtype.kind == dtype.kind == "u" and max(old_top, new_top) <= 0xFFFF:
        codes = values.astype(np.uint32)
        np.minimum(codes, np.uint32(old_top), out=codes)
        codes *= new_top
        codes += old_top // 2
        codes //= old_top
        return codes.astype(dtype)
    if values.dtype.kind != "f" and old_top <= 0xFFFF and values.size > old_top + 1:
        table = _scale(np.arange(old_top + 1), old_top, new_top, dtype)
        return table.take(values, mode="clip")
    scaled = values.astype(np.float64) * (new_top / old_top)
    if dtype.kind != "f":
        # A float rounds 2**64 - 1 up, out of the type's range.
        top = new_top if new_top < 1 << 53 else np.nextafter(float(new_top), 0)
        scaled = np.floor(np.clip(np.nan_to_num(scaled, copy=False) + 0.5, 0, top))
    return scaled.astype(dtype, copy=False)
