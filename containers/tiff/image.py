"""What a TIFF directory says of its image: size, colour model, and role in the file.

TIFF 6.0 sections 3 to 6, 16, 18, 21 and 23; TIFF/EP and DNG for telling camera raw files.
"""

import re
from itertools import islice

from embedkit.containers.ifd import Ifd, Tag, Tiff
from embedkit.containers.tiff.tree import Tree
from embedkit.errors import UnsupportedError
from embedkit.profile import ColorModel
from embedkit.records import ImageRecord, Part, Role, Signal

# PhotometricInterpretation: its name, which the pixel codec goes by, its model and its colours.
_PHOTOMETRICS = {
    0: ("white-is-zero", ColorModel.GRAY, 1),
    1: ("black-is-zero", ColorModel.GRAY, 1),
    2: ("rgb", ColorModel.RGB, 3),
    3: ("palette", ColorModel.RGB, 1),
    4: ("mask", ColorModel.GRAY, 1),
    5: ("separated", ColorModel.CMYK, 4),
    6: ("ycbcr", ColorModel.RGB, 3),
    8: ("cielab", ColorModel.LAB, 3),
    9: ("icclab", ColorModel.LAB, 3),
    10: ("itulab", ColorModel.LAB, 3),
    32803: ("cfa", ColorModel.UNKNOWN, 1),
    32844: ("logl", ColorModel.UNKNOWN, 1),
    32845: ("logluv", ColorModel.UNKNOWN, 3),
    34892: ("linear-raw", ColorModel.UNKNOWN, 3),
    51177: ("depth", ColorModel.GRAY, 1),
    52527: ("semantic-mask", ColorModel.GRAY, 1),
}
_NOT_COLOUR = ("mask", "depth", "semantic-mask")
_COMPRESSIONS = {
    1: "none",
    2: "ccitt-rle",
    3: "ccitt-g3",
    4: "ccitt-g4",
    5: "lzw",
    6: "old-jpeg",
    7: "jpeg",
    8: "deflate",
    32773: "packbits",
    32946: "deflate",
    33003: "jpeg2000",
    33004: "jpeg2000",
    33005: "jpeg2000",
    34712: "jpeg2000",
    34887: "lerc",
    34925: "lzma",
    34933: "png",
    50000: "zstd",
    50001: "webp",
    50002: "jpeg-xl",
    52546: "jpeg-xl",
}
# After the header: Canon's, and Phase One's, whose only directory with pixels is a thumbnail's.
_RAW_SIGNATURE = re.compile(rb"CR\x02|IIII.waR|MMMMRaw", re.DOTALL)
_RAW_PHOTOMETRICS = (32803, 34892)
_RAW_COMPRESSIONS = (262, 32767, 32769, 32770, 32772, 34713, 65535)
_OLD_JPEG, _JPEG = 6, 7
_REDUCED, _MASK = 1, 4
_ALPHAS = (1, 2)
_OTHER_INKS, _NUMBER_OF_INKS = 2, 334
_MOST_EXTRAS = 256


def describe(tiff: Tiff, ifd: Ifd, parent: int | None, signals: tuple[Signal, ...]) -> ImageRecord:
    compression = tiff.number(ifd, Tag.COMPRESSION, 1)
    depth = tiff.number(ifd, Tag.BITS_PER_SAMPLE, 8 if compression == _OLD_JPEG else 1)
    code = tiff.number(ifd, Tag.PHOTOMETRIC, -1)
    in_colour = compression == _OLD_JPEG and code not in (0, 1)
    samples = tiff.number(ifd, Tag.SAMPLES_PER_PIXEL, 3 if in_colour else 1)
    extras = list(islice(tiff.numbers(ifd, Tag.EXTRA_SAMPLES), _MOST_EXTRAS))
    if code < 0:
        code = _likely_photometric(ifd, samples - len(extras), depth, compression)
    photometric, model, colours = _PHOTOMETRICS.get(code, (str(code), ColorModel.UNKNOWN, samples))
    if model is ColorModel.CMYK:
        ink_set, declared = (tiff.number(ifd, tag) for tag in (Tag.INK_SET, _NUMBER_OF_INKS))
        model, colours = _inks(samples, len(extras), ink_set, declared)
    no_palette = photometric == "palette" and Tag.COLOR_MAP not in ifd.tags
    if no_palette or (model is ColorModel.RGB and samples < colours):
        photometric, model, colours = _PHOTOMETRICS[1]
    # Old writers give RGBA no ExtraSamples.
    unnamed_alpha = not extras and samples == colours + 1 and model is not ColorModel.CMYK
    parts = [Part("ifd", ifd.offset, ifd.length)]
    if parent is not None:
        parts.append(Part("parent", parent, 0))
    return ImageRecord(
        width=tiff.number(ifd, Tag.WIDTH),
        height=tiff.number(ifd, Tag.HEIGHT),
        model=model,
        depth=depth,
        signals=signals,
        alpha=samples > colours and (unnamed_alpha or any(kind in _ALPHAS for kind in extras)),
        role=Role.AUXILIARY if photometric in _NOT_COLOUR else _role(tiff, ifd, parent),
        resolution=tiff.resolution(ifd),
        details=(
            ("photometric", photometric),
            ("compression", _COMPRESSIONS.get(compression) or str(compression)),
            ("layout", "tiles" if Tag.TILE_WIDTH in ifd.tags else "strips"),
        ),
        parts=tuple(parts),
    )


def refuse_camera_raw(tree: Tree) -> None:
    """Raw files are TIFF inside, but hold offsets and colours that only their makers know."""
    tiff = tree.tiff
    directories = (tiff.ifd(node.offset) for node in tree.nodes)
    if _RAW_SIGNATURE.match(tiff.reader.peek(8, 8)) or any(
        Tag.DNG_VERSION in ifd.tags
        or tiff.number(ifd, Tag.PHOTOMETRIC) in _RAW_PHOTOMETRICS
        or tiff.number(ifd, Tag.COMPRESSION) in _RAW_COMPRESSIONS
        for ifd in directories
    ):
        raise UnsupportedError(
            "this is a camera raw file (such as DNG, CR2 or NEF), which embedkit neither converts "
            "nor changes; develop it with a raw converter first"
        )


def _likely_photometric(ifd: Ifd, colours: int, depth: int, compression: int) -> int:
    if colours >= 3:
        return 6 if compression in (_OLD_JPEG, _JPEG) else 2
    return 3 if Tag.COLOR_MAP in ifd.tags else 0 if depth == 1 else 1


def _inks(samples: int, extras: int, ink_set: int, declared: int) -> tuple[ColorModel, int]:
    inks = max(samples - extras, 1)
    if samples == 4 and ink_set != _OTHER_INKS and declared != 3:
        inks = 4  # Some writers declare every sample after the third an extra one.
    if ink_set != _OTHER_INKS and inks >= 3:
        return (ColorModel.CMY, 3) if inks == 3 else (ColorModel.CMYK, 4)
    return ColorModel.MULTICHANNEL, inks


def _role(tiff: Tiff, ifd: Ifd, parent: int | None) -> Role:
    flags = tiff.number(ifd, Tag.NEW_SUBFILE_TYPE)
    if flags & _MASK:
        return Role.AUXILIARY
    if flags & _REDUCED or tiff.number(ifd, Tag.SUBFILE_TYPE) == 2:
        return Role.PREVIEW
    # Pyramid writers often leave the flag out.
    if parent and tiff.number(ifd, Tag.WIDTH) < tiff.number(tiff.ifd(parent), Tag.WIDTH):
        return Role.PREVIEW
    return Role.PAGE
