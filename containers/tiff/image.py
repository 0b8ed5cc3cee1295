"""What a TIFF directory says of its image: size, colour model, and role in the file.

TIFF 6.0 sections 3 to 6, 16, 18, 21 and 23; TIFF/EP and DNG for telling camera raw files.
"""

from contextlib import suppress
from itertools import islice

from embedkit.containers.ifd import Ifd, Tag, Tiff
from embedkit.containers.records import ImageRecord, Role
from embedkit.containers.tiff import stacks
from embedkit.containers.tiff.codes import (
    JPEG_2000_SCHEMES,
    LABS,
    MASK,
    NOT_COLOUR,
    OTHER_INKS,
    REDUCED,
    Compression,
    Extra,
    Photometric,
    name_code,
)
from embedkit.containers.tiff.layout import TiffLayout
from embedkit.containers.tiff.tree import Tree, list_first_directories
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader
from embedkit.profile import ColorModel

_GRAYS = (Photometric.WHITE_IS_ZERO, Photometric.BLACK_IS_ZERO)
# The model of each interpretation, and how many samples are its colours.
_MODELS: dict[int, tuple[ColorModel, int]] = {
    **dict.fromkeys((*_GRAYS, *NOT_COLOUR), (ColorModel.GRAY, 1)),
    **dict.fromkeys((Photometric.RGB, Photometric.YCBCR), (ColorModel.RGB, 3)),
    Photometric.PALETTE: (ColorModel.RGB, 1),
    Photometric.SEPARATED: (ColorModel.CMYK, 4),
    **dict.fromkeys(LABS, (ColorModel.LAB, 3)),
    **dict.fromkeys((Photometric.CFA, Photometric.LOGL), (ColorModel.UNKNOWN, 1)),
    **dict.fromkeys((Photometric.LOGLUV, Photometric.LINEAR_RAW), (ColorModel.UNKNOWN, 3)),
}
# The compressions that `info` calls by another name than `name_code` gives.
_COMPRESSIONS: dict[int, str] = {
    **dict.fromkeys(JPEG_2000_SCHEMES, "jpeg2000"),
    Compression.OLD_DEFLATE: "deflate",
    34887: "lerc",
    52546: "jpeg-xl",
}
_RAW_PHOTOMETRICS = (Photometric.CFA, Photometric.LINEAR_RAW)
_RAW_COMPRESSIONS = (262, 32767, 32769, 32770, 32772, 34713, 65535)
_ALPHAS = (Extra.PREMULTIPLIED, Extra.STRAIGHT)
_MOST_EXTRAS = 256
_PAGE_NUMBER, _LARGEST_THUMBNAIL = 297, 320


def describe_image(
    tree: Tree, ifd: Ifd, parent: int | None, is_cloud: bool
) -> ImageRecord[TiffLayout]:
    tiff = tree.tiff
    compression = tiff.number(ifd, Tag.COMPRESSION, Compression.NONE)
    depth = tiff.number(ifd, Tag.BITS_PER_SAMPLE, 8 if compression == Compression.OLD_JPEG else 1)
    code = tiff.number(ifd, Tag.PHOTOMETRIC, -1)
    in_colour = compression == Compression.OLD_JPEG and code not in _GRAYS
    samples = tiff.number(ifd, Tag.SAMPLES_PER_PIXEL, 3 if in_colour else 1)
    extras = list(islice(tiff.numbers(ifd, Tag.EXTRA_SAMPLES), _MOST_EXTRAS))
    if code < 0:
        code = _guess_photometric(ifd, samples - len(extras), depth, compression)
    model, colours = _MODELS.get(code, (ColorModel.UNKNOWN, samples))
    if model is ColorModel.CMYK:
        ink_set, declared = (tiff.number(ifd, tag) for tag in (Tag.INK_SET, Tag.NUMBER_OF_INKS))
        model, colours = _count_inks(samples, len(extras), ink_set, declared)
    no_palette = code == Photometric.PALETTE and Tag.COLOR_MAP not in ifd.tags
    if no_palette or (model is ColorModel.RGB and samples < colours):
        code, model, colours = Photometric.BLACK_IS_ZERO, ColorModel.GRAY, 1
    # Old writers give RGBA no ExtraSamples.
    unnamed_alpha = not extras and samples == colours + 1 and model is not ColorModel.CMYK
    tiled, is_stack = Tag.TILE_WIDTH in ifd.tags, stacks.hides_slices(tree, ifd)
    layout = TiffLayout(tiff.dialect, ifd.offset, code, tiled, parent, is_stack, is_cloud)
    return ImageRecord(
        width=tiff.number(ifd, Tag.WIDTH),
        height=tiff.number(ifd, Tag.HEIGHT),
        model=model,
        depth=depth,
        alpha=samples > colours and (unnamed_alpha or any(kind in _ALPHAS for kind in extras)),
        role=Role.AUXILIARY if code in NOT_COLOUR else _find_role(tree, ifd, parent),
        resolution=tiff.resolution(ifd),
        details=(
            ("photometric", name_code(Photometric, code)),
            ("compression", _COMPRESSIONS.get(compression) or name_code(Compression, compression)),
            ("layout", "tiles" if layout.tiled else "strips"),
        ),
        layout=layout,
    )


def is_camera_raw(reader: Reader) -> bool:
    with suppress(DamagedFileError):
        tiff = Tiff(reader)
        return any(
            Tag.DNG_VERSION in ifd.tags
            or tiff.number(ifd, Tag.PHOTOMETRIC) in _RAW_PHOTOMETRICS
            or tiff.number(ifd, Tag.COMPRESSION) in _RAW_COMPRESSIONS
            for ifd in list_first_directories(tiff)
        )
    return False


def _guess_photometric(ifd: Ifd, colours: int, depth: int, compression: int) -> int:
    if colours >= 3:
        is_jpeg = compression in (Compression.JPEG, Compression.OLD_JPEG)
        return Photometric.YCBCR if is_jpeg else Photometric.RGB
    gray = Photometric.WHITE_IS_ZERO if depth == 1 else Photometric.BLACK_IS_ZERO
    return Photometric.PALETTE if Tag.COLOR_MAP in ifd.tags else gray


def _count_inks(samples: int, extras: int, ink_set: int, declared: int) -> tuple[ColorModel, int]:
    inks = max(samples - extras, 1)
    if samples == 4 and ink_set != OTHER_INKS and declared != 3:
        inks = 4  # Some writers declare every sample after the third an extra one.
    if ink_set != OTHER_INKS and inks >= 3:
        return (ColorModel.CMY, 3) if inks == 3 else (ColorModel.CMYK, 4)
    return ColorModel.MULTICHANNEL, inks


def _find_role(tree: Tree, ifd: Ifd, parent: int | None) -> Role:
    tiff = tree.tiff
    flags = tiff.number(ifd, Tag.NEW_SUBFILE_TYPE)
    if flags & MASK:
        return Role.AUXILIARY
    if flags & REDUCED or tiff.number(ifd, Tag.SUBFILE_TYPE) == 2:
        return Role.PREVIEW
    # Pyramid writers often leave the flag out.
    if parent and tiff.number(ifd, Tag.WIDTH) < tiff.number(tiff.ifd(parent), Tag.WIDTH):
        return Role.PREVIEW
    return Role.PREVIEW if _is_exif_thumbnail(tree, ifd) else Role.PAGE


def _is_exif_thumbnail(tree: Tree, ifd: Ifd) -> bool:
    """Exif puts a thumbnail in the second of two directories, with no flag (Exif 2.32 4.5.2)."""
    tiff = tree.tiff
    if tree.page_count != 2 or ifd.offset == tiff.first:
        return False
    first = tiff.ifd(tiff.first)
    own, main = (
        [tiff.number(each, tag) for tag in (Tag.WIDTH, Tag.HEIGHT)] for each in (ifd, first)
    )
    return (
        first.next == ifd.offset
        and Tag.EXIF_IFD in first.tags
        and not ifd.tags.keys() & {Tag.EXIF_IFD, _PAGE_NUMBER}
        and not tiff.number(ifd, Tag.NEW_SUBFILE_TYPE)
        and max(own) <= min(_LARGEST_THUMBNAIL, max(main) // 2)
    )
