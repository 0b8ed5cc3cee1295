"""Real pictures from the outside test data, saved in each format by other libraries.

They are kept in the system's temporary folder between runs, since some take long to make.
"""

import io
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import tifffile
from PIL import ExifTags, Image

from benchmarks.inputs import P3
from embedkit.pixels.raster import Samples

ICC = bytes(P3)
KEPT = Path(tempfile.gettempdir(), "embedkit-benchmarks")


def field(name: str) -> bytes:
    if not (folder := os.environ.get("EMBEDKIT_TEST_DATA")):
        sys.exit("these rows need real photographs; set EMBEDKIT_TEST_DATA")
    return Path(folder, "field", name).read_bytes()


def kept(make: Callable[[], bytes]) -> Callable[[], bytes]:
    @cache
    @wraps(make)
    def load() -> bytes:
        KEPT.mkdir(exist_ok=True)
        if not (path := KEPT / make.__name__).exists():
            path.write_bytes(make())
        return path.read_bytes()

    return load


def heic() -> bytes:
    """An iPhone's photo of 12 megapixels, in Display P3."""
    return field("heif/iphone-gain-map.heic")


@cache
def photo() -> Image.Image:
    """A Pixel phone's photo of 12.5 megapixels, in Display P3."""
    return Image.fromarray(np.asarray(Image.open(io.BytesIO(field("jpeg/ultra-hdr.jpg")))))


@cache
def other_photo() -> Image.Image:
    """The iPhone's, for the lossless formats."""
    return Image.fromarray(np.asarray(pillow_heif.open_heif(heic())))


def save(image: Image.Image, format: str, **options: object) -> bytes:
    image.save(out := io.BytesIO(), format, icc_profile=ICC, **options)
    return out.getvalue()


def _tiff(samples: Samples, **options: str) -> bytes:
    tifffile.imwrite(out := io.BytesIO(), samples, iccprofile=ICC, rowsperstrip=16, **options)
    return out.getvalue()


@kept
def jpeg() -> bytes:
    return save(photo(), "JPEG", quality=92)


@kept
def turned_jpeg() -> bytes:
    (exif := Image.Exif())[ExifTags.Base.Orientation] = 6
    return save(photo(), "JPEG", quality=92, exif=exif.tobytes())


@kept
def progressive_jpeg() -> bytes:
    return save(photo(), "JPEG", quality=92, progressive=True)


@kept
def small_jpeg() -> bytes:
    return save(photo().resize((500, 375)), "JPEG", quality=90)


@kept
def png() -> bytes:
    return save(other_photo().reduce(2), "PNG")


@kept
def screenshot() -> bytes:
    """A real one of a desktop, four times over to fill a large display, with an alpha channel."""
    shot = imagecodecs.jpegxl_decode(field("jxl/patches_lossless.jxl"))[..., :3]
    return save(Image.fromarray(np.tile(shot, (2, 2, 1))[:1800, :2880]).convert("RGBA"), "PNG")


@kept
def webp() -> bytes:
    return save(photo().reduce(2), "WEBP", quality=80)


@kept
def avif() -> bytes:
    return save(photo(), "AVIF", quality=60, speed=9)


@kept
def jxl() -> bytes:
    return bytes(imagecodecs.jpegxl_encode(np.asarray(photo()), distance=1.0, effort=4))


@kept
def jp2() -> bytes:
    import embedkit  # Only the profile is put in by us.

    return embedkit.embed(bytes(imagecodecs.jpeg2k_encode(np.asarray(other_photo()))), P3).data


@kept
def deep_tiff() -> bytes:
    return _tiff(np.asarray(other_photo()).astype(np.uint16) * 257)


@kept
def lzw_tiff() -> bytes:
    return _tiff(np.asarray(other_photo()), compression="lzw", predictor="horizontal")


@kept
def psd() -> bytes:
    from psd_tools import PSDImage

    PSDImage.frompil(other_photo()).save(out := io.BytesIO())
    return out.getvalue()


@kept
def gif() -> bytes:
    """A pan across the photo."""
    whole = photo().reduce(4)
    first, *others = (whole.crop((8 * n, 4 * n, 8 * n + 640, 4 * n + 480)) for n in range(24))
    first.save(out := io.BytesIO(), "GIF", save_all=True, append_images=others, duration=40)
    return out.getvalue()
