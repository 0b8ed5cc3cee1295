"""JPEG bytes to sRGB JPEG bytes on all cores. All keep the source's subsampling and scans."""

import io
from collections.abc import Callable
from itertools import count

import pyvips
from PIL import ExifTags, Image, ImageCms

import embedkit
from benchmarks.inputs import P3, as_jpeg, photo, press, separation
from benchmarks.race import race, race_heading
from fixtures.scene import scene


def run() -> None:
    pyvips.cache_set_max(0)  # or it would answer a repeated request from memory
    race_heading()
    name, profile = press()
    large, cmyk, small = as_jpeg(photo(), P3), as_jpeg(separation(), profile), scene(256, 256)
    _race("12 MP Display P3 JPEG", lambda: large, subsampled=True)
    restarts = as_jpeg(photo(), P3, restart_marker_rows=1)
    progressive = as_jpeg(photo(), P3, progressive=True)
    race(
        "The same, with restart markers",
        lambda: embedkit.to_srgb(restarts, quality=92),
        {"pyvips": lambda: _pyvips(restarts, subsampled=True)},
    )
    race(
        "The same, progressive in and out",
        lambda: embedkit.to_srgb(progressive, quality=92),
        {"pyvips": lambda: _pyvips(progressive, subsampled=True, interlace=True)},
        rounds=9,
    )
    (exif := Image.Exif())[ExifTags.Base.Orientation] = 6
    portrait = as_jpeg(photo(), P3, exif=exif.tobytes())
    race(
        "The same, turned upright",
        lambda: embedkit.to_srgb(portrait, quality=92, upright=True),
        {"pyvips": lambda: _pyvips(portrait, subsampled=True, turn=True)},
    )
    race(
        "12 MP Display P3 JPEG, to fit 1,600 pixels",
        lambda: embedkit.to_srgb(large, fit=1600, quality=85),
        {"pyvips thumbnail": lambda: _pyvips_thumbnail(large)},
    )
    _race(f"12 MP {name} JPEG", lambda: cmyk, subsampled=False)
    thumbnail = as_jpeg(small, P3)
    _race("256 x 256 Display P3 JPEG", lambda: thumbnail, subsampled=True, rounds=99)
    unseen = (as_jpeg(small, P3.edit({"desc": f"Monitor {number}"})) for number in count())
    stock = [next(unseen) for _ in range(300)]
    _race("The same, each with a profile not met before", stock.pop, subsampled=True, rounds=99)


def _race(label: str, data: Callable[[], bytes], subsampled: bool, rounds: int = 15) -> None:
    peers = {
        "pyvips": lambda: _pyvips(data(), subsampled),
        "Pillow with ImageCms": lambda: _pillow(data(), subsampled),
    }
    race(label, lambda: embedkit.to_srgb(data(), quality=92), peers, rounds)


def _pyvips(data: bytes, subsampled: bool, interlace: bool = False, turn: bool = False) -> object:
    image = pyvips.Image.new_from_buffer(data, "", access="random" if turn else "sequential")
    image = (image.autorot() if turn else image).icc_transform(
        "srgb", embedded=True, intent="relative", black_point_compensation=True
    )
    return image.jpegsave_buffer(
        Q=92, subsample_mode="on" if subsampled else "off", interlace=interlace
    )


def _pyvips_thumbnail(data: bytes) -> object:
    image = pyvips.Image.thumbnail_buffer(data, 1600, output_profile="srgb")
    return image.jpegsave_buffer(Q=85)


def _pillow(data: bytes, subsampled: bool) -> object:
    image, out = Image.open(io.BytesIO(data)), io.BytesIO()
    converted = ImageCms.profileToProfile(
        image,
        io.BytesIO(image.info["icc_profile"]),
        ImageCms.createProfile("sRGB"),
        ImageCms.Intent.RELATIVE_COLORIMETRIC,
        "RGB",
        flags=ImageCms.Flags.BLACKPOINTCOMPENSATION,
    )
    assert converted is not None
    converted.save(out, "JPEG", quality=92, subsampling="4:2:0" if subsampled else "4:4:4")
    return out.getvalue()
