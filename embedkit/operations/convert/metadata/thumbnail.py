"""Converting an Exif thumbnail, which DCF puts in the colour space of its main image."""

import io

from embedkit import codecs
from embedkit.codecs.codec import Decoding, Encoding
from embedkit.containers.formats import EXIF_THUMBNAIL
from embedkit.errors import DamagedFileError, EmbedkitError
from embedkit.files.reader import BytesReader
from embedkit.findings import Warn, ignore_warning
from embedkit.operations.convert.fitting import scale_size
from embedkit.operations.convert.policy import Route
from embedkit.operations.convert.rasters.conform import Depth
from embedkit.operations.convert.rasters.recolour import recolour_raster
from embedkit.operations.source.budget import READING, Budget
from embedkit.pixels.orientation import turn_upright
from embedkit.pixels.raster import Picture
from embedkit.pixels.resample import shrink_raster
from embedkit.profile import ColorModel

_MAX_PIXELS = 1 << 22


def convert_thumbnail(
    data: bytes, route: Route, orientation: int, warn: Warn, longest: int | None = None
) -> bytes | None:
    """The thumbnail as its main image now is: None if it still holds, empty if it is broken.

    It is no larger than the `longest` side of a main image that was shrunk.
    """
    # The thumbnail of a CMYK or gray image is an RGB rendering, and stays one.
    stale = route.is_rgb_to_rgb and not route.transform.is_identity
    holds = not stale and orientation == 1
    if holds and longest is None:
        return None
    reader, out = BytesReader(data), io.BytesIO()
    try:
        record = EXIF_THUMBNAIL.adapter.survey(reader).images[0]
        scale = min(longest / max(record.width, record.height, 1), 1) if longest else 1
        if holds and scale == 1:
            return None
        if record.width * record.height > _MAX_PIXELS:
            raise DamagedFileError("it declares an absurd size")
        request = Decoding(reader, {0: record}, ignore_warning)
        Budget(EXIF_THUMBNAIL).check(request, READING)
        with codecs.decoder(EXIF_THUMBNAIL.package).decode(request) as picture:
            raster = shrink_raster(
                picture.rasters[0], scale_size((record.width, record.height), scale)
            )
            if stale and raster.model is ColorModel.RGB:
                raster = recolour_raster(raster, route, Depth(8))
            upright = Picture((turn_upright(raster, orientation),))
            codecs.encoder(EXIF_THUMBNAIL.package).encode(upright, Encoding(out, ignore_warning))
    except EmbedkitError as error:
        warn("metadata-dropped", f"the Exif thumbnail is left out: {error}")
        return b""
    return out.getvalue()
