"""PNG and AVIF bytes to sRGB bytes on all cores, against pyvips."""

import io

import imagecodecs
import numpy as np
import pyvips
from PIL import Image

import embedkit
from benchmarks.inputs import P3
from benchmarks.race import race, race_heading
from embedkit.pixels.raster import Samples
from fixtures.scene import scene

_BT2020, _PQ = 9, 16


def run() -> None:
    pyvips.cache_set_max(0)  # or it would answer a repeated request from memory
    race_heading()
    pixels = scene(2000, 1500)
    Image.fromarray(pixels).save(file := io.BytesIO(), "PNG", icc_profile=bytes(P3))
    png = file.getvalue()
    race(
        "3 MP Display P3 PNG",
        lambda: embedkit.to_srgb(png),
        {"pyvips": lambda: _by_pyvips(png).pngsave_buffer()},
    )
    # pyvips neither maps the tones nor seeks the source's size, so it has less to do.
    avif = hdr_avif(np.tile(pixels, (3, 3, 1))[:3750, :5600])
    race(
        "21 MP HDR AVIF to JPEG",
        lambda: embedkit.to_srgb(avif, format="jpeg", quality=92),
        {"pyvips": lambda: _by_pyvips(avif).jpegsave_buffer(Q=92)},
        rounds=1,
    )
    options = {"compression": "av1", "Q": 70, "effort": 1, "bitdepth": 10}
    race(
        "21 MP HDR AVIF to AVIF",
        lambda: embedkit.to_srgb(avif),
        {"pyvips": lambda: _by_pyvips(avif).heifsave_buffer(**options)},
        rounds=1,
    )


def hdr_avif(pixels: Samples) -> bytes:
    """Ten bits of PQ, up to about 1,000 cd/m2."""
    colours = {"primaries": _BT2020, "transfer": _PQ, "matrix": _BT2020}
    coding = {"speed": 9, "bitspersample": 10, "pixelformat": "yuv420", "numthreads": 2}
    return bytes(imagecodecs.avif_encode(pixels * np.uint16(3), 70, **colours, **coding))


def _by_pyvips(data: bytes) -> pyvips.Image:
    image = pyvips.Image.new_from_buffer(data, "", access="sequential")
    options = {"intent": "relative", "black_point_compensation": True}
    return image.icc_transform("srgb", embedded=True, input_profile="p3", **options)
