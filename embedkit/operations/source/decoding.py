"""Decoding all that a file holds: for `check` and `compare`, and noting what could not be."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from embedkit.containers.records import Role
from embedkit.errors import RefusedError, UnsupportedError
from embedkit.operations.losses import public_code
from embedkit.operations.source.file import SourceFile
from embedkit.pixels.insets import with_insets
from embedkit.pixels.palette import expand_palette
from embedkit.pixels.raster import Alpha, Raster, Samples, band_rows, row_slices
from embedkit.pixels.strides import pack_pixels

Observer = Callable[[Raster], Callable[[Samples], None] | None]
"""Takes each raster, with its palette expanded, and may return a function that takes its bands."""

_DAMAGE = "damaged-pixels"
# By these warnings a codec says that what it gives is less than what the file stores.
_OMISSIONS = ("images-dropped", "channels-dropped", "layers-dropped", "signed-samples")
_LAYERS = "only the composite of the layers is decoded"


class Gap(NamedTuple):
    """Samples that a file stores, and that were not seen."""

    image: int
    cause: str
    whole: bool = False
    """Whether the image could not be decoded at all."""


class Decoded(NamedTuple):
    """What came of decoding a file."""

    sha256: str
    """The hash of all the samples that could be decoded, in the form that docs/cli.md gives."""
    shapes: tuple[str, ...]
    """The line that stands for each raster in that hash."""
    gaps: tuple[Gap, ...]
    damage: tuple[tuple[int, str], ...]
    """Each fault that a codec got past, after the index of its image."""
    has_pages: bool
    """Whether every page gave at least some samples."""

    @property
    def is_complete(self) -> bool:
        """Whether the hash covers all of the file's samples. A partial hash proves nothing."""
        return self.has_pages and not (self.gaps or self.damage)


UNDECODED_DOCUMENT = Decoded(
    "", (), (Gap(0, "embedkit does not render documents", True),), (), False
)


def decode_all(
    source: SourceFile,
    observe: Observer | None = None,
    turn: Callable[[Raster], Raster] = lambda raster: raster,
    previews: bool = True,
) -> Decoded:
    """Decode the images and frames one by one. Each is hashed as `turn` gives it."""
    digest, shapes = sha256(), []
    gaps: list[Gap] = []
    damage: dict[tuple[int, str], None] = {}

    def note_warning(index: int, code: str, message: str) -> None:
        if public_code(code) == _DAMAGE:
            damage[index, message] = None
        elif public_code(code) in _OMISSIONS:
            gaps.append(Gap(index, _LAYERS if code == "layers-dropped" else message))

    source.area(range(len(source.images)))
    for group in group_images(source):
        record = source.images[group[0]]
        if not record.has_samples or (record.role is Role.PREVIEW and not previews):
            continue
        try:
            with source.decoded(group, warn=partial(note_warning, group[0])) as picture:
                for stored in filter(None, (picture.poster, *picture.rasters)):
                    raster = expand_raster(turn(with_insets(stored, expand_raster)))
                    watch = observe(raster) if observe else None
                    for number, band in enumerate(raster.bands()):
                        if number == 0:
                            shapes.append(_describe_shape(raster, band))
                            digest.update(f"{shapes[-1]}\n".encode())
                        little_endian = np.asarray(pack_pixels(band), band.dtype.newbyteorder("<"))
                        digest.update(little_endian.data)
                        if watch:
                            watch(band)
        except (UnsupportedError, RefusedError) as error:
            gaps.append(Gap(group[0], error.cause, whole=True))
        else:
            if record.layout.has_layers:
                gaps.append(Gap(group[0], _LAYERS))
            if source.format.camera_raw:
                gaps.append(Gap(group[0], "only a rendering of the sensor's data is decoded"))
    lacks_page = any(gap.whole and source.images[gap.image].role is Role.PAGE for gap in gaps)
    found = tuple(dict.fromkeys(gaps)), tuple(damage)
    return Decoded(digest.hexdigest(), tuple(shapes), *found, bool(shapes) and not lacks_page)


def group_images(source: SourceFile) -> list[list[int]]:
    """The indices that are decoded together: each alone, unless records share one picture."""
    pages = [index for index, record in enumerate(source.images) if record.role is Role.PAGE]
    if all(source.images[index].frames for index in pages):
        return [[index] for index in range(len(source.images))]
    return [pages, *([index] for index in range(len(source.images)) if index not in pages)]


def expand_raster(raster: Raster) -> Raster:
    """`raster` in bands of a bounded size, with a palette's colours in the place of its indices."""
    rows = band_rows(raster.width)

    def bands() -> Iterator[Samples]:
        for band in raster.bands():
            yield from (band[part] for part in row_slices(len(band), rows))

    banded = replace(raster, bands=bands)
    if (table := raster.palette) is None:
        return banded
    # TIFF stores every palette in 16 bits, and that of a GIF or a PNG as multiples of 257.
    deep = table.itemsize > 1 and (table % 257).any()
    return expand_palette(banded, 16 if deep or (raster.channels > 1 and raster.bits > 8) else 8)


def _describe_shape(raster: Raster, band: Samples) -> str:
    model = f"{raster.model}{'-premultiplied' if raster.alpha is Alpha.PREMULTIPLIED else ''}"
    return f"{raster.width}x{raster.height}x{raster.channels} {model} {band.dtype.name}"
