"""Converting an Exif thumbnail, which DCF puts in the colour space of its main image."""

import io
from math import ceil, floor

from embedkit import codecs
from embedkit.codecs.codec import Decoding, Encoding
from embedkit.containers.formats import EXIF_THUMBNAIL
from embedkit.containers.layout import Area
from embedkit.containers.metadata.geometry import Geometry, Size
from embedkit.errors import DamagedFileError, EmbedkitError
from embedkit.files.reader import BytesReader
from embedkit.findings import Warn, ignore_warning
from embedkit.operations.convert.fitting import scale_size
from embedkit.operations.convert.policy import Route
from embedkit.operations.convert.rasters.conform import Depth
from embedkit.operations.convert.rasters.recolour import recolour_raster
from embedkit.operations.source.budget import READING, Budget
from embedkit.pixels.crop import crop_raster
from embedkit.pixels.orientation import turn_upright
from embedkit.pixels.raster import Picture
from embedkit.pixels.resample import shrink_raster
from embedkit.profile import ColorModel

_MAX_PIXELS = 1 << 22


def convert_thumbnail(data: bytes, route: Route, geometry: Geometry, warn: Warn) -> bytes | None:
    """The thumbnail as its main image now is: None if it still holds, empty if it is broken.

    It is no larger than a main image that was shrunk or cropped.
    """
    # The thumbnail of a CMYK or gray image is an RGB rendering, and stays one.
    stale = route.is_rgb_to_rgb and not route.transform.is_identity
    holds = not stale and geometry.turn == 1 and not geometry.window
    longest = max(geometry.after) if geometry.window or min(geometry.scale) < 1 else None
    if holds and longest is None:
        return None
    reader, out = BytesReader(data), io.BytesIO()
    try:
        record = EXIF_THUMBNAIL.adapter.survey(reader).images[0]
        if not (area := _find_kept_area((record.width, record.height), geometry)):
            return b""
        scale = min(longest / max(area.width, area.height), 1) if longest else 1
        if holds and scale == 1:
            return None
        if record.width * record.height > _MAX_PIXELS:
            raise DamagedFileError("it declares an absurd size")
        request = Decoding(reader, {0: record}, ignore_warning)
        Budget(EXIF_THUMBNAIL).check(request, READING)
        with codecs.decoder(EXIF_THUMBNAIL.package).decode(request) as picture:
            raster = picture.rasters[0]
            raster = crop_raster(raster, area) if geometry.window else raster
            raster = shrink_raster(raster, scale_size((area.width, area.height), scale))
            if stale and raster.model is ColorModel.RGB:
                raster = recolour_raster(raster, route, Depth(8))
            upright = Picture((turn_upright(raster, geometry.turn),))
            codecs.encoder(EXIF_THUMBNAIL.package).encode(upright, Encoding(out, ignore_warning))
    except EmbedkitError as error:
        warn("metadata-dropped", f"the Exif thumbnail is left out: {error}")
        return b""
    return out.getvalue()


def _find_kept_area(size: Size, geometry: Geometry) -> Area | None:
    """The pixels that show nothing outside the window; None if no such are known."""
    (width, height), (across, down) = size, geometry.before
    if not geometry.window:
        return Area(0, 0, max(width, 1), max(height, 1))
    if (width - height) * (across - down) < 0:  # stored already turned, we know not which way
        return None
    # DCF's thumbnails are 160 by 120, with bars where the picture has another shape.
    scale = min(width / across, height / down)
    x, y, w, h = (
        n * side * scale for n, side in zip(geometry.window, (across, down) * 2, strict=True)
    )
    x, y = x + (width - across * scale) / 2, y + (height - down * scale) / 2
    left, top, right, bottom = (round(edge, 3) for edge in (x, y, x + w, y + h))
    area = Area(ceil(left), ceil(top), floor(right), floor(bottom))
    return area if area.width > 0 and area.height > 0 else None
