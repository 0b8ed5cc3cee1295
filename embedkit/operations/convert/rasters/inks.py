"""The care of black and of the ink limit, where a transform alone cannot see to them."""

from dataclasses import replace
from typing import BinaryIO

import numpy as np

from embedkit import codecs
from embedkit.codecs.codec import Decoding
from embedkit.containers.formats import ROOMIEST
from embedkit.errors import RefusedError
from embedkit.files.reader import FileReader
from embedkit.findings import Warn, ignore_warning
from embedkit.operations.convert.policy import Policy, Route
from embedkit.operations.convert.request import Request
from embedkit.pixels.ink import Coverage, sum_inks
from embedkit.pixels.palette import is_gray
from embedkit.pixels.raster import Raster, Samples, as_type, narrow, widen
from embedkit.profile import ColorModel
from embedkit.transform import Transform
from embedkit.transform.inks import limiter
from embedkit.wording import option

_TELLING_COLOUR = 25  # the 8-bit code of a coloured ink that shows beside black, out of register
_ROUNDING = {16: 0.1, 24: 0.01}  # what storing four floats of so few bits may add, in percent


def with_gray_palette(raster: Raster, route: Route, policy: Policy) -> tuple[Raster, Route]:
    """Where black is kept, a bilevel image or one in a palette of grays goes to black ink."""
    if route.model is not ColorModel.CMYK or raster.model not in (ColorModel.GRAY, ColorModel.RGB):
        return raster, route
    if not policy.keeps_black(raster.model, raster.is_bilevel):
        return raster, route
    if raster.model is ColorModel.GRAY:
        gray = raster
    elif raster.palette is not None and is_gray(raster.palette):
        gray = replace(raster, model=ColorModel.GRAY, colours=1, palette=raster.palette[:, :1])
    elif raster.from_grays or raster.from_bilevel:
        # Blue stands for all three, and any alpha follows it.
        gray = raster.map_bands(lambda band: band[..., 2:], model=ColorModel.GRAY, colours=1)
    else:
        return raster, route
    transform = policy.transform(route.source, route.target, gray.model, is_bilevel=True)
    return gray, route._replace(transform=transform)


def background(colour: tuple[int, ...], route: Route, policy: Policy) -> Samples:
    """An sRGB colour as floats of the target. Where black is kept, a gray is black ink alone."""
    gray = policy.keeps_black(route.transform.source_model) and len(set(colour)) == 1
    onto = Transform("srgb", route.target, target_pcc=policy.target_pcc, gray=gray, keep_black=gray)
    given = np.array(colour[: onto.source_channels], np.uint8)
    return onto.apply(given, dtype=np.float32).clip(0, 1)


def watch_black(raster: Raster, route: Route, warn: Warn) -> Raster:
    """`raster` unchanged, with a warning once it shows black ink alone that `route` will colour."""
    transform = route.transform
    if not raster.model is transform.target_model is ColorModel.CMYK or transform.is_identity:
        return raster
    tints = np.outer(np.arange(256), (0, 0, 0, 1)).astype(np.uint8)
    coloured = transform.apply(tints)[:, :3].max(axis=1) > _TELLING_COLOUR
    looking = coloured.any()

    def look(band: Samples) -> Samples:
        nonlocal looking
        if looking:
            inks = (
                band
                if raster.palette is None
                else raster.palette.take(band[..., 0], 0, mode="clip")
            )
            alone = np.maximum(np.maximum(inks[..., 0], inks[..., 1]), inks[..., 2]) <= 0
            if coloured[as_type(inks[..., 3][alone], tints.dtype)].any():
                looking = False
                warn(
                    "black-separated",
                    "black ink alone becomes four inks, which blurs text; "
                    f"pass {option('keep_black', True)}",
                )
        return band

    return replace(raster, bands=lambda: map(look, raster.bands())) if looking else raster


def limit_ink(raster: Raster, percent: float | None) -> Raster:
    """Limit again what flattening, shrinking or a depth of uneven bits has pushed over."""
    if percent is None:
        return raster
    whole = not raster.floating and raster.bits <= 16
    top = (1 << raster.bits) - 1 if whole else None
    limit = limiter(percent - (0 if whole else _ROUNDING.get(raster.bits, 0)), top)

    def limited(band: Samples) -> Samples:
        inks = narrow(band[..., :4], raster.bits) if whole else band[..., :4]
        over = sum_inks(inks) > limit.total
        if over.any():
            band = band if band.flags.writeable else band.copy()
            less = limit(inks[over].T.astype(np.float64)).T
            band[over, :4] = widen(less.astype(inks.dtype), raster.bits) if whole else less
        return band

    return raster.map_bands(limited)


def check_overshoot(request: Request, written: BinaryIO) -> None:
    """Lossy coding rings at edges, by more than any margin would cover; so measure what it did."""
    if (percent := request.options["ink_limit"]) is None:
        return
    written.seek(0)
    reader = FileReader(written)
    records = dict(enumerate(request.format.adapter.survey(reader).images))
    with codecs.decoder(request.format.package).decode(
        Decoding(reader, records, ignore_warning)
    ) as picture:
        for raster in picture.rasters:
            if raster.lossy and raster.model is ColorModel.CMYK:
                coverage = Coverage(raster, percent)
                for band in raster.bands():
                    coverage.add(band)
                if coverage.over:
                    raise RefusedError(
                        f"after lossy compression, {coverage}",
                        remedy=f"pass {option('format', ROOMIEST.name)} and "
                        f"{option('compression', 'lzw')}",
                        option="format",
                    )
