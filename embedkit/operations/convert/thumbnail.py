"""Converting an Exif thumbnail, which DCF puts in the colour space of its main image."""

import io

from embedkit import pixels
from embedkit.containers import jpeg
from embedkit.errors import DamagedFileError, EmbedkitError
from embedkit.files.reader import BytesReader
from embedkit.findings import Warn
from embedkit.operations.convert.conform import Depth
from embedkit.operations.convert.policy import Route
from embedkit.operations.convert.recolour import recoloured
from embedkit.operations.result import unheard
from embedkit.pixels.codec import Decoding, Encoding
from embedkit.pixels.orientation import turned
from embedkit.pixels.raster import Picture
from embedkit.profile import ColorModel

_MAX_PIXELS = 1 << 22


def converted_thumbnail(data: bytes, route: Route, orientation: int, warn: Warn) -> bytes | None:
    """The thumbnail as its main image now is: None if it still holds, empty if it is broken."""
    # The thumbnail of a CMYK or gray image is an RGB rendering, and stays one.
    stale = route.is_rgb_to_rgb and not route.transform.is_identity
    if not stale and orientation == 1:
        return None
    reader, out = BytesReader(data), io.BytesIO()
    try:
        record = jpeg.survey(reader).images[0]
        if record.width * record.height > _MAX_PIXELS:
            raise DamagedFileError("it declares an absurd size")
        with pixels.decoder("jpeg").decode(Decoding(reader, {0: record}, unheard)) as picture:
            raster = picture.rasters[0]
            if stale and raster.model is ColorModel.RGB:
                raster = recoloured(raster, route, Depth(8))
            upright = Picture((turned(raster, orientation),))
            pixels.encoder("jpeg").encode(upright, Encoding(out, unheard))
    except EmbedkitError as error:
        warn("metadata-dropped", f"the Exif thumbnail is left out: {error}")
        return b""
    return out.getvalue()
