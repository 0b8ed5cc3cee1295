"""`image_to_srgb`: the colour policy of `convert`, for an image that Pillow already holds."""

import warnings
from typing import Any

import numpy as np
from PIL import Image

from embedkit.codecs.pillow_signals import EXIF_PREFIX, read_signals
from embedkit.containers.metadata import xmp
from embedkit.errors import UnsupportedError, naming
from embedkit.findings import Warn
from embedkit.operations.convert.metadata import carried as metadata
from embedkit.operations.convert.options import ColourSource
from embedkit.operations.convert.policy import Policy, Route
from embedkit.operations.result import Log
from embedkit.pixels.raster import Samples
from embedkit.profile import ColorModel
from embedkit.transform import Intent

_MODELS = {
    **dict.fromkeys(("1", "L", "LA", "I", "F", "I;16", "I;16L", "I;16B", "I;16N"), ColorModel.GRAY),
    **dict.fromkeys(("P", "PA", "RGB", "RGBA"), ColorModel.RGB),
    "CMYK": ColorModel.CMYK,
    "LAB": ColorModel.LAB,
}
_PLAINER = {"La": "LA", "RGBa": "RGBA", "RGBX": "RGB", "YCbCr": "RGB", "HSV": "RGB"}
_STALE_INFO = ("srgb", "gamma", "chromaticity", "cicp", "nclx_profile", "adobe", "adobe_transform")


def image_to_srgb(
    image: Image.Image,
    *,
    from_: ColourSource | None = None,
    assume: ColourSource | None = None,
    intent: Intent = "relative",
    no_bpc: bool = False,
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
        signals = read_signals(image)
        plain = _simplify_mode(image)
        if plain.mode not in _MODELS:
            raise UnsupportedError(f"Pillow's mode {image.mode} cannot be converted")
        route = policy.route(_MODELS[plain.mode], signals, True, log.warn)
        converted = _convert_image(plain, route)
        converted.info = _update_info(plain, route, log.warn)
        for notice in log.close():
            warnings.warn(f"{notice.message} [{notice.code}]", stacklevel=2)
    return converted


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


def _update_info(image: Image.Image, route: Route, warn: Warn) -> dict[Any, Any]:
    info = image.info
    new = {key: value for key, value in info.items() if key not in _STALE_INFO}
    new["icc_profile"] = bytes(route.target)
    if blob := info.get("exif"):
        prefix = EXIF_PREFIX if blob.startswith(EXIF_PREFIX) else b""
        blob = blob.removeprefix(prefix)
        new["exif"] = prefix + metadata.update_exif(blob, route, True, False, warn)
    for key in ("xmp", "XML:com.adobe.xmp"):
        if packet := info.get(key):
            data = packet.encode() if isinstance(packet, str) else packet
            data = xmp.update_packet(data, route.target, True, False, False, warn)
            new[key] = data.decode() if isinstance(packet, str) else data
    if image.mode.startswith("I") and isinstance(key_level := info.get("transparency"), int):
        new["transparency"] = int(route.transform.apply(np.array([key_level], np.uint16))[0])
    return new
