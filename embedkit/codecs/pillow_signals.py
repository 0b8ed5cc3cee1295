"""The colour signals of an image that Pillow has opened, with those that it leaves in the file."""

from contextlib import ExitStack, suppress
from typing import cast

from PIL import Image

from embedkit import containers
from embedkit.containers.light import LightLevels
from embedkit.containers.metadata import exif
from embedkit.containers.records import (
    Calibration,
    ImageRecord,
    Signal,
    damaged_signal,
    profile_signal,
)
from embedkit.containers.tiff.layout import TiffLayout
from embedkit.errors import EmbedkitError, library_errors
from embedkit.files.input import open_input
from embedkit.profile import Cicp

# Pillow reports no code points, no colorimetry of a TIFF, and no profile of a BMP, a GIF or a JP2.
_PROFILE_UNREAD = ("BMP", "GIF", "JPEG2000")
_HALF_READ = ("PNG", "AVIF", "HEIF", "TIFF", *_PROFILE_UNREAD)
EXIF_PREFIX = b"Exif\0\0"


def read_signals(image: Image.Image) -> tuple[tuple[Signal, ...], LightLevels | None]:
    record = _survey_file(image)
    unreported = record.signals if record else ()
    with library_errors("decode the image"):
        image.load()  # a PNG's later chunks reach `info` only now
    info = image.info
    signals = [signal for signal in unreported if signal.origin == "cicp"]
    if info.get("icc_profile"):
        signals.append(profile_signal(bytes(info["icc_profile"])))
    elif image.format in _PROFILE_UNREAD:
        signals += unreported
    elif image.format in ("JPEG", "MPO", "PNG") and info.get("icc_profile", b"") is None:
        signals.append(damaged_signal("Pillow could not put it together"))
    if nclx := info.get("nclx_profile"):  # from pillow-heif
        signals.append(
            Signal("nclx", Cicp(nclx["color_primaries"], nclx["transfer_characteristics"]))
        )
    signals += [signal for signal in unreported if signal.origin in ("nclx", "exif")]
    if "srgb" in info:
        signals.append(Signal("srgb-chunk", "srgb"))
    gamma = 1 / info["gamma"] if info.get("gamma") else None
    if len(points := info.get("chromaticity", ())) == 8:
        white, red, green, blue = zip(points[::2], points[1::2], strict=True)
        signals.append(Signal("gama-chrm", Calibration(gamma, white, (red, green, blue))))
    elif gamma:
        signals.append(Signal("gama-chrm", Calibration(gamma)))
    blob = (info.get("exif") or b"").removeprefix(EXIF_PREFIX)
    return (*signals, *exif.signals(blob)), record.light if record else None


def _survey_file(image: Image.Image) -> ImageRecord | None:
    """What Pillow may not report is read from the file while that is at hand."""
    sources = (getattr(image, name, None) for name in ("fp", "filename", "_fp"))
    if image.format not in _HALF_READ or not (source := next(filter(None, sources), None)):
        return None
    with suppress(EmbedkitError, OSError, ValueError), ExitStack() as stack:
        if hasattr(source, "seek"):
            stack.callback(source.seek, source.tell())
            source.seek(0)
        _, survey = containers.survey(stack.enter_context(open_input(source, {})).reader)
        if image.format == "TIFF":  # Pillow's frames are the main chain, masks and all.
            pages = [each for each in survey.images if cast(TiffLayout, each.layout).parent is None]
            return pages[image.tell()] if image.tell() < len(pages) else None
        return survey.images[survey.primary]
    return None
