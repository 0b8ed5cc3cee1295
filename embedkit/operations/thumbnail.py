"""Converting an Exif thumbnail, which DCF puts in the colour space of its main image."""

import io

from embedkit import pixels
from embedkit.containers import jpeg
from embedkit.errors import EmbedkitError
from embedkit.findings import Warn
from embedkit.operations.policy import Route
from embedkit.operations.recolour import recoloured
from embedkit.operations.result import Log
from embedkit.pixels.codec import Decoding, Encoding
from embedkit.pixels.fit import Depth, turned
from embedkit.pixels.raster import Picture
from embedkit.profile import ColorModel
from embedkit.reader import BytesReader

_MAX_PIXELS = 1 << 22


def converted_thumbnail(route: Route, orientation: int, warn: Warn, thumbnail: bytes) -> bytes:
    """The thumbnail as its main image now is; empty if it cannot follow."""
    reader, out, unheard = BytesReader(thumbnail), io.BytesIO(), Log().warn
    try:
        record = jpeg.survey(reader).images[0]
        if record.width * record.height > _MAX_PIXELS:
            raise EmbedkitError("it is too large")
        # The thumbnail of a CMYK or gray image is an RGB rendering, which still holds.
        follows = (
            record.model is route.transform.source_model is route.target.model is ColorModel.RGB
        )
        if not follows and orientation == 1:
            return thumbnail
        with pixels.decoder("jpeg").decode(Decoding(reader, {0: record}, unheard)) as picture:
            raster = picture.rasters[0]
            raster = turned(recoloured(raster, route, Depth(8)) if follows else raster, orientation)
            pixels.encoder("jpeg").encode(Picture((raster,)), Encoding(out, unheard))
    except EmbedkitError as error:
        warn("metadata-dropped", f"the Exif thumbnail is left out: {error}")
        return b""
    return out.getvalue()
