"""Decoding all that a file holds: for `check` and `compare`, and for a strict `convert`."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from embedkit.errors import RefusedError, UnsupportedError
from embedkit.findings import Warn
from embedkit.layouts.heif import HeifLayout
from embedkit.operations.convert.recolour import with_insets
from embedkit.operations.convert.source_file import SourceFile
from embedkit.pixels.palette import expanded
from embedkit.pixels.raster import Alpha, Picture, Raster, Samples
from embedkit.pixels.strides import packed
from embedkit.records import Role

Observer = Callable[[Raster], Callable[[Samples], None] | None]
"""Is shown each raster, without its palette, and may return a function to be shown its bands."""

_BAND_PIXELS = 1 << 18
# A codec's other warnings are of what only a decoded copy loses.
_DAMAGE, _OMISSIONS = "damaged-pixels", ("images-dropped", "channels-dropped")


class Decoded(NamedTuple):
    """What came of decoding a file."""

    sha256: str
    """Of all the samples that could be decoded, in the form that docs/cli.md gives."""
    shapes: tuple[str, ...]
    """The line that stands for each raster in that hash."""
    undecoded: dict[int, str]
    """Why an image could not be decoded here, by index."""
    has_pages: bool
    """Whether there are samples, and what is undecoded merely accompanies them."""
    omitted: tuple[tuple[int, str], ...] = ()
    """The index of each image of which a codec left out some samples, and its words on that."""


UNDECODED_DOCUMENT = Decoded("", (), {0: "embedkit does not render documents"}, False)


def decode_all(
    source: SourceFile,
    damaged: Callable[[int, str], None],
    observers: Sequence[Observer] = (),
) -> Decoded:
    """Decode each image and frame in turn. `damaged` is told of what a codec could get past."""
    digest, shapes, undecoded = sha256(), [], {}
    omitted: dict[tuple[int, str], None] = {}

    def heed(index: int, code: str, message: str) -> None:
        if code == _DAMAGE:
            damaged(index, message)
        elif code in _OMISSIONS:
            omitted[index, message] = None

    source.area(range(len(source.images)))
    for group in groups(source):
        layout, role = source.images[group[0]].layout, source.images[group[0]].role
        if role is Role.GAIN_MAP and isinstance(layout, HeifLayout) and layout.is_tone_map:
            continue
        try:
            with source.decoded(group, warn=partial(heed, group[0])) as picture:
                for stored in _rasters(picture):
                    raster = plain(with_insets(stored, plain))
                    watching = list(filter(None, (observe(raster) for observe in observers)))
                    for number, band in enumerate(raster.bands()):
                        if number == 0:
                            shapes.append(_shape(raster, band))
                            digest.update(f"{shapes[-1]}\n".encode())
                        digest.update(np.asarray(packed(band), band.dtype.newbyteorder("<")).data)
                        for watch in watching:
                            watch(band)
        except (UnsupportedError, RefusedError) as error:
            undecoded[group[0]] = error.cause
    has_pages = bool(shapes) and all(source.images[i].role is not Role.PAGE for i in undecoded)
    return Decoded(digest.hexdigest(), tuple(shapes), undecoded, has_pages, tuple(omitted))


def look_for_damage(source: SourceFile, warn: Warn) -> bool:
    """Decode every image, only for the codec's word on damage. True if it warns of any."""
    everything = range(len(source.images))
    coloured = source.coloured(everything)
    found = []

    def heed(code: str, message: str) -> None:
        if code == _DAMAGE:
            found.append(message)
            warn(code, message)

    for group in (coloured, *([index] for index in sorted({*everything} - {*coloured}))):
        # A depth map, say, can be in any coding.
        excused = nullcontext() if group is coloured else suppress(UnsupportedError)
        with excused, source.decoded(group, warn=heed) as picture:
            for raster in _rasters(picture):
                deque(raster.bands(), maxlen=0)
    return bool(found)


def _rasters(picture: Picture) -> Iterator[Raster]:
    return filter(None, (picture.poster, *picture.rasters))


def groups(source: SourceFile) -> list[list[int]]:
    """The indices that are decoded together: each alone, but for the profiles of one picture."""
    pages = [index for index, record in enumerate(source.images) if record.role is Role.PAGE]
    if all(source.images[index].frames for index in pages):
        return [[index] for index in range(len(source.images))]
    return [pages, *([index] for index in range(len(source.images)) if index not in pages)]


def plain(raster: Raster) -> Raster:
    """`raster` in bands of a bounded size, with a palette's colours in the place of its indices."""
    rows = band_rows(raster)

    def bands() -> Iterator[Samples]:
        for band in raster.bands():
            yield from (band[top : top + rows] for top in range(0, len(band), rows))

    banded = replace(raster, bands=bands)
    if (table := raster.palette) is None:
        return banded
    # TIFF stores every palette in 16 bits, and that of a GIF or a PNG as multiples of 257.
    deep = table.itemsize > 1 and (table % 257).any()
    return expanded(banded, 16 if deep or (raster.channels > 1 and raster.bits > 8) else 8)


def band_rows(raster: Raster) -> int:
    return max(_BAND_PIXELS // max(raster.width, 1), 1)


def _shape(raster: Raster, band: Samples) -> str:
    model = f"{raster.model}{'-premultiplied' if raster.alpha is Alpha.PREMULTIPLIED else ''}"
    return f"{raster.width}x{raster.height}x{raster.channels} {model} {band.dtype.name}"
