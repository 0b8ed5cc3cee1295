"""`image_to_srgb`: the colour policy of `convert`, for an image that Pillow already holds."""

import warnings
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from embedkit.codecs.pillow_signals import EXIF_PREFIX, read_signals
from embedkit.containers.metadata import exif, xmp
from embedkit.containers.metadata.geometry import Geometry
from embedkit.containers.records import first_profile
from embedkit.errors import UnsupportedError, naming
from embedkit.findings import Warn
from embedkit.operations.convert.metadata import carried as metadata
from embedkit.operations.convert.options import ColourSource
from embedkit.operations.convert.policy import Policy, Route
from embedkit.operations.result import Log
from embedkit.pixels.raster import Samples
from embedkit.profile import ColorModel, Profile
from embedkit.transform import Intent

_MODELS = {
    **dict.fromkeys(("1", "L", "LA", "I", "F", "I;16", "I;16L", "I;16B", "I;16N"), ColorModel.GRAY),
    **dict.fromkeys(("P", "PA", "RGB", "RGBA"), ColorModel.RGB),
    "CMYK": ColorModel.CMYK,
    "LAB": ColorModel.LAB,
}
_PLAINER = {"La": "LA", "RGBa": "RGBA", "RGBX": "RGB", "YCbCr": "RGB", "HSV": "RGB"}
_STALE_INFO = ("srgb", "gamma", "chromaticity", "cicp", "nclx_profile", "adobe", "adobe_transform")
_RAW_EXIF = "Raw profile type exif"
_TRANSPOSITIONS = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}


def image_to_srgb(
    image: Image.Image,
    *,
    from_: ColourSource | None = None,
    assume: ColourSource | None = None,
    intent: Intent = "relative",
    no_bpc: bool = False,
    upright: bool = False,
    strict: bool = False,
) -> Image.Image:
    """Convert the current frame of a Pillow image to sRGB. Warnings go to `warnings.warn`.

    Args:
        image: Pass it straight from `Image.open`. After a resize or a copy, embedkit can no longer
            read the colour signals that Pillow leaves in the file.
        from_: The source profile or code points, whatever the image says.
        assume: The source profile or code points, if the image names none.
        intent: "perceptual", "relative", "saturation" or "absolute".
        no_bpc: Leave out black point compensation.
        upright: Turn the pixels as the Exif orientation says, and reset that. Recommended,
            since Pillow saves no Exif unless it is told to.
        strict: Raise `RefusedError` for any warning.

    Returns:
        A new image, with `info["icc_profile"]` to match. Gray, palettes and alpha are kept. CMYK
        and Lab become RGB.
    """
    if not isinstance(image, Image.Image):
        raise TypeError("image_to_srgb takes a Pillow image; pass a file or an upload to to_srgb")
    log = Log(strict)
    with naming(str(getattr(image, "filename", "") or "<image>")):
        policy = Policy({"from_": from_, "assume": assume, "intent": intent, "no_bpc": no_bpc})
        signals, light = read_signals(image)
        plain = _restore_gray(_simplify_mode(image), first_profile(signals))
        if plain.mode not in _MODELS:
            raise UnsupportedError(f"Pillow's mode {image.mode} cannot be converted")
        route = policy.route(_MODELS[plain.mode], signals, True, log.warn, light=light)
        converted = _convert_image(plain, route)
        geometry = None
        if upright and (turn := _read_orientation(image)) in _TRANSPOSITIONS:
            converted = converted.transpose(_TRANSPOSITIONS[turn])
            geometry = Geometry(turn, image.size, converted.size)
        mime = Image.MIME.get(image.format or "", "")
        file = xmp.Rendition(mime, geometry, True, 0, True) if geometry else None
        converted.info = _update_info(plain, route, file, log.warn)
        # sorl-thumbnail and django-imagekit read the orientation by this method of Pillow's JPEGs.
        vars(converted)["_getexif"] = partial(_merge_exif, converted.info)
        for notice in log.close():
            warnings.warn(f"{notice.message} [{notice.code}]", stacklevel=2)
    return converted


def _read_orientation(image: Image.Image) -> int:
    """Pillow also looks in XMP, which browsers and `convert` do not."""
    if blob := _read_exif(image.info):
        return exif.read_facts(blob.removeprefix(EXIF_PREFIX)).orientation
    return 1


def _read_exif(info: dict[Any, Any]) -> bytes:
    with suppress(ValueError):
        return bytes(info.get("exif") or bytes.fromhex(info.get(_RAW_EXIF, "").split("\n", 3)[-1]))
    return b""


def _merge_exif(info: dict[Any, Any]) -> dict[int, Any] | None:
    """The tags of the main and the Exif directory, and the GPS tags under their pointer."""
    if not info.get("exif"):
        return None
    tags = Image.Exif()
    tags.load(info["exif"])
    gps = tags.get_ifd(ExifTags.IFD.GPSInfo)
    return {
        **tags,
        **tags.get_ifd(ExifTags.IFD.Exif),
        **({ExifTags.IFD.GPSInfo: gps} if gps else {}),
    }


def _restore_gray(image: Image.Image, profile: object) -> Image.Image:
    """Pillow opens 16-bit gray with alpha as RGBA, which leaves it with a profile for gray."""
    if image.mode == "RGBA" and isinstance(profile, Profile) and profile.model is ColorModel.GRAY:
        samples = np.asarray(image)
        if (samples[..., 1:3] == samples[..., :1]).all():
            return image.convert("LA")
    return image


def _simplify_mode(image: Image.Image) -> Image.Image:
    if image.mode in _PLAINER:
        return image.convert(_PLAINER[image.mode])
    if "transparency" in image.info and image.mode in ("L", "RGB"):
        return image.convert(image.mode + "A")  # two colours may become one, so no key survives
    return image


def _convert_image(image: Image.Image, route: Route) -> Image.Image:
    if route.transform.is_identity or image.mode == "1":
        return image.copy()
    if image.mode in ("P", "PA"):
        layout = image.palette.mode if image.palette else "RGB"
        entries = np.array(image.getpalette(layout) or (), np.uint8).reshape(-1, len(layout))
        converted = image.copy()
        converted.putpalette(route.transform.apply(entries).tobytes(), layout)
        return converted
    pixels = route.transform.apply(_samples(image))
    converted = Image.fromarray(pixels[..., 0] if pixels.shape[-1] == 1 else pixels)
    return converted.convert("I") if image.mode == "I" else converted


def _samples(image: Image.Image) -> Samples:
    if image.mode == "LAB":  # its bands are offset by 128, as the ICC's are; its bytes are signed
        return np.dstack([np.asarray(band) for band in image.split()])
    samples = np.atleast_3d(np.asarray(image))
    if image.mode.startswith("I"):  # Pillow holds 16-bit files in mode I too
        return samples.clip(0, 0xFFFF).astype(np.uint16)
    return samples


def _update_info(
    image: Image.Image, route: Route, turned: xmp.Rendition | None, warn: Warn
) -> dict[Any, Any]:
    info, upright = image.info, turned is not None
    geometry = turned.geometry if turned else None
    new = {key: value for key, value in info.items() if key not in _STALE_INFO}
    new["icc_profile"] = bytes(route.target)
    if geometry and geometry.swaps and "dpi" in new:
        new["dpi"] = new["dpi"][::-1]
    if blob := _read_exif(info):
        new.pop(_RAW_EXIF, None)
        prefix = EXIF_PREFIX if blob.startswith(EXIF_PREFIX) else b""
        blob = blob.removeprefix(prefix)
        new["exif"] = prefix + metadata.update_exif(blob, route, True, upright, warn, geometry)
    for key in ("xmp", "XML:com.adobe.xmp"):
        if packet := info.get(key):
            data = packet.encode() if isinstance(packet, str) else packet
            data = xmp.update_packet(data, route.target, True, upright, False, warn, turned)
            new[key] = data.decode() if isinstance(packet, str) else data
    if image.mode.startswith("I") and isinstance(key_level := info.get("transparency"), int):
        new["transparency"] = int(route.transform.apply(np.array([key_level], np.uint16))[0])
    return new
