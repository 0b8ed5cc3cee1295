"""Edits to an XMP packet (ISO 16684-1) that make it true of a new file."""

import re
from typing import NamedTuple

from embedkit.containers.metadata import c2pa
from embedkit.containers.metadata.geometry import Geometry
from embedkit.containers.metadata.xmp import contents, regions, tree
from embedkit.containers.metadata.xmp.extended import join_packets, merge_extension, split
from embedkit.containers.metadata.xmp.tree import BASIC, DC, EXIF, EXIF_EX, PHOTOSHOP, TIFF
from embedkit.containers.records import Resolution
from embedkit.findings import Warn
from embedkit.profile import ColorModel, Profile

__all__ = ["Rendition", "join_packets", "merge_extension", "split", "update_packet"]

_CREDENTIAL = ("http://purl.org/dc/terms/", "provenance")

# Android's cameras keep the unblurred original and its depth map here.
_WHOLE_PICTURES = tuple(
    (f"http://ns.google.com/photos/1.0/{schema}/", name)
    for schema in ("image", "depthmap")
    for name in ("Data", "Mime", "Confidence")
)
_COLOUR_MODES = {
    ColorModel.GRAY: "1",
    ColorModel.RGB: "3",
    ColorModel.CMYK: "4",
    ColorModel.LAB: "9",
}
_STALE = (
    (EXIF, "Gamma"),
    (EXIF_EX, "Gamma"),
    (TIFF, "WhitePoint"),
    (TIFF, "PrimaryChromaticities"),
    (TIFF, "TransferFunction"),
)
_SAMPLES = (TIFF, "SamplesPerPixel")
_CHANNEL_FACTS = ((TIFF, "PhotometricInterpretation"), (TIFF, "BitsPerSample"), _SAMPLES)
_OF_THE_OLD_PIXELS = (
    *_CHANNEL_FACTS,
    *((TIFF, name) for name in ("Compression", "PlanarConfiguration", "ReferenceBlackWhite")),
    *((TIFF, "YCbCr" + name) for name in ("Coefficients", "SubSampling", "Positioning")),
    (EXIF, "CompressedBitsPerPixel"),
    (EXIF, "ComponentsConfiguration"),
    (BASIC, "Thumbnails"),
    _CREDENTIAL,
)
_WIDTHS = ((TIFF, "ImageWidth"), (EXIF, "PixelXDimension"))
_HEIGHTS = ((TIFF, "ImageLength"), (TIFF, "ImageHeight"), (EXIF, "PixelYDimension"))
_RESOLUTIONS = (
    ((TIFF, "XResolution"), (TIFF, "YResolution")),
    ((EXIF, "FocalPlaneXResolution"), (EXIF, "FocalPlaneYResolution")),
)

Changes = dict[tuple[str | None, str | None], str | None]


class Rendition(NamedTuple):
    """The file that a packet is to describe."""

    mime: str
    geometry: Geometry
    recoded: bool
    """Whether the pixels are stored anew."""
    video: int
    """The length of the file's motion video; 0 if there is none."""
    repacked: bool
    """Whether what followed the picture is gone, but for that video."""


def update_packet(
    packet: bytes,
    profile: Profile,
    srgb: bool | None,
    upright: bool,
    gain_map: bool,
    warn: Warn,
    file: Rendition | None = None,
) -> bytes:
    """`packet` as it is true of pixels now in `profile`, and of `file`. No property is added.

    If `srgb` is None, the colours are as they were.
    """
    changes = {} if srgb is None else _list_colour_changes(profile, srgb)
    changes |= _list_file_changes(file) if file else {}
    if upright:
        changes[TIFF, "Orientation"] = "1"
    words = [_SAMPLES[1], "XResolution", *contents.WORDS, *regions.WORDS]
    plain = packet.replace(b"\0", b"")  # also finds the words in UTF-16
    if not any(word.encode() in plain for word in (*words, *(name or "" for _, name in changes))):
        return packet
    document = tree.parse(normalised := tree.normalise_packet(packet))
    if document is None:
        warn("metadata-damaged", "the XMP is not well formed, so it still describes the original")
        return packet
    before = tree.serialise(document)
    old: Changes = {tree.name(node): tree.text(node) for node in tree.properties(document)}
    if old.get(_SAMPLES, str(profile.channels)) != str(profile.channels):
        changes.update(dict.fromkeys(_CHANNEL_FACTS))
    if not gain_map:
        contents.remove_gain_map(document)
    if file:
        if file.geometry.moves:
            regions.move(document, file.geometry)
        if not file.video:
            contents.remove_video(document)
        if file.repacked:
            contents.repack(document, file.mime, file.video)
        for pair in _RESOLUTIONS if file.geometry.moves else ():
            dots = [old.get(name) for name in pair][:: -1 if file.geometry.swaps else 1]
            changes.update(zip(pair, _scale_resolutions(dots, file.geometry), strict=True))
        if file.recoded and _CREDENTIAL in old:
            c2pa.warn_dropped(warn)
    for node in tree.properties(document):
        if tree.name(node) in changes:
            tree.put(node, changes[tree.name(node)])
    after = tree.serialise(document)
    if after != before:
        return after
    return normalised if normalised == packet else packet


def _scale_resolutions(dots: list[str | None], geometry: Geometry) -> list[str | None]:
    """A pair of resolutions, for fewer pixels on the same print or the same sensor."""
    ratios = [
        re.fullmatch(r"\s*(\d{1,10}(?:\.\d+)?)(?:/([1-9]\d{0,9}))?\s*", n or "") for n in dots
    ]
    values = [float(ratio[1]) / int(ratio[2] or 1) for ratio in ratios if ratio]
    if len(values) < 2 or geometry.scale == (1, 1):
        return dots
    scaled = Resolution(values[0], values[1]).scaled(*geometry.scale)
    return [f"{round(value * 1000)}/1000" for value in scaled[:2]]


def _list_colour_changes(profile: Profile, srgb: bool) -> Changes:
    return {
        (PHOTOSHOP, "ICCProfile"): tree.NOT_XML.sub("", profile.description),
        (PHOTOSHOP, "ColorMode"): _COLOUR_MODES.get(profile.model, "7"),
        (EXIF, "ColorSpace"): "1" if srgb else "65535",
        (EXIF_EX, "InteroperabilityIndex"): "R98" if srgb else None,
        **dict.fromkeys(_STALE),
    }


def _list_file_changes(file: Rendition) -> Changes:
    width, height = map(str, file.geometry.after)
    return {
        (DC, "format"): file.mime,
        (BASIC, "Format"): file.mime,  # its place before Dublin Core was taken up
        **dict.fromkeys(_WIDTHS, width),
        **dict.fromkeys(_HEIGHTS, height),
        **dict.fromkeys(_OF_THE_OLD_PIXELS if file.recoded else ()),
        **dict.fromkeys(_WHOLE_PICTURES if file.geometry.window else ()),
    }
