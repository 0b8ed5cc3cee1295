"""The table of formats: how each is recognised, and what embedkit can do with it."""

from collections.abc import Sequence
from enum import Flag, auto
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Literal, NamedTuple, cast

from embedkit.profile import ColorModel

if TYPE_CHECKING:
    from embedkit.containers import ConvertingAdapter, GainMapAdapter, PaletteAdapter


class Capability(Flag):
    """The optional functions that a format has. A protocol describes each set."""

    NONE = 0
    GAIN_MAPS = auto()
    """`find` and `remove` of `containers.GainMapAdapter`, in the adapter's module `gain_map`."""
    ATTACHED_GAIN_MAPS = auto()
    """The other functions of `GainMapAdapter`: an output can be given a gain map."""
    PALETTES = auto()
    """`containers.PaletteAdapter`: colour tables are converted without touching the indices."""
    PACKED_METADATA = auto()
    """`codec.Inflater`: the codec unpacks the metadata before the adapter can read it."""
    SURPLUS = auto()
    """`codec.SurplusFinder`, in the codec's module `surplus`: only decoding finds hidden bytes."""


class Capacity(NamedTuple):
    """What a format holds when we write it. A picture is cut down to this before it is encoded."""

    models: tuple[ColorModel, ...] = ()
    depths: tuple[int, ...] = (8,)
    """Of integer samples, ascending."""
    gray_depths: tuple[int, ...] = ()
    """Further depths, for gray without alpha."""
    floats: bool = False
    lossy: bool = False
    """Whether a quality means anything to it."""
    lossless: bool = False
    """Whether it is `lossy`, and yet loses nothing of a lossless picture if no quality is given."""
    alpha: bool = False
    premultiplied: bool = False
    extras: bool = False
    palette: bool = False
    """Whether `encode` takes RGB palettes with no other channel; if not, they are expanded."""
    palette_alpha: bool = False
    wide_palette: bool = False
    """Whether indices may also have over 8 bits, and other channels beside them."""
    pages: bool = False
    """Whether it holds several images, previews and auxiliary ones among them."""
    own_pages: bool = False
    """Whether it holds them only when they come from a file of its own, as JPEG does."""
    animation: bool = False
    poster: bool = False
    max_side: int = (1 << 31) - 1
    orientation: Literal["any", "own", "none"] = "none"
    """For which inputs an Exif orientation stays a tag. For the others, the pixels are turned."""
    resolution: bool = True
    iptc: bool = True
    paths: Literal["any", "own", "none"] = "none"
    """Photoshop's. Where few programs look for them, a file only keeps those that it had."""
    video: bool = False
    """Whether it takes the video of a motion photo."""
    trailer: bool = True
    """Whether what a file has beside its images outlives their encoding in the same format."""
    options: tuple[str, ...] = ()
    """The keywords of `convert` that choose its coding, and that other formats do not take."""
    implies_srgb: bool = False
    """Whether an image without a profile is declared to be sRGB."""
    spare_byte: bool = False
    """Whether `encode` takes pixels that skip a byte, as the decoder leaves them."""
    fixed_pixels: bool = False
    """Whether adding tags moves no pixels, so that they can be encoded into the output file."""


class Format(NamedTuple):
    name: str
    label: str
    package: str
    """The name of its adapter in `containers`, and of its codec in `codecs`."""
    mime: str
    extensions: tuple[str, ...]
    signature: bytes
    """A pattern that the first `SNIFF_BYTES` bytes match."""
    capacity: Capacity = Capacity()
    """That of a format which `convert` only reads has no models."""
    stand_in: str = "png"
    """What `convert` then writes instead, if it holds the result."""
    capabilities: Capability = Capability.NONE
    only_palettes: bool = False
    """Whether only its colour tables are written, unless a file of its own is shrunk."""
    unsurveyed_exif: bool = True
    """Whether it can hold Exif whose colour signals `survey` leaves out."""
    decodes_upright: bool = False
    """Whether its decoder gives the picture as it is shown, whatever its Exif says."""
    reads_levels: bool = False
    """Whether its decoder reads a level of a pyramid in the place of a page that is to shrink."""
    enumerates: bool = False
    """Whether `convert` may name the target's colours in it, in place of the profile."""
    document: bool = False
    """Whether it is no image: its records stand for profiles, and only its output intent is edited.
    `convert` refuses it, and an edit of a folder passes it over."""
    variant: tuple[bytes, str, str] | None = None
    """The signature, MIME type and extension of a variant that has its own, as JPX has."""
    moves_parts: bool = False
    """Whether an edit moves its other parts, so that `compare` hashes its adapter's `contents`."""
    holds_raw: bool = False
    """Whether camera raw files have its signature, so that `sniff` must read its directories."""
    camera_raw: bool = False
    """Whether it holds a sensor's data. Its codec is a `Developer`, and it is never changed."""

    @property
    def adapter(self) -> "ConvertingAdapter":
        return cast("ConvertingAdapter", _import(self.package))

    @property
    def gain_maps(self) -> "GainMapAdapter":
        assert Capability.GAIN_MAPS in self.capabilities
        return cast("GainMapAdapter", _import(f"{self.package}.gain_map"))

    @property
    def palettes(self) -> "PaletteAdapter":
        assert Capability.PALETTES in self.capabilities
        return cast("PaletteAdapter", _import(self.package))

    @property
    def is_written(self) -> bool:
        """Whether `convert` writes it, if only from a file of its own."""
        return bool(self.capacity.models)

    @property
    def is_encoded(self) -> bool:
        """Whether any image can be converted to it."""
        return self.is_written and not self.only_palettes


@cache
def _import(module: str) -> object:
    return import_module(f"{__package__}.{module}")


SNIFF_BYTES = 1024

_GRAY, _RGB, _CMYK = ColorModel.GRAY, ColorModel.RGB, ColorModel.CMYK
_BRAND = rb"....ftyp(?:.{8}(?:....){0,12}?)??"
RAW_SIGNATURES = {
    "CR2": rb"(?:II\*\0|MM\0\*)....CR\x02",
    "CR3": rb"....ftypcrx ",
    "CRW": rb"II\x1a\0\0\0HEAPCCDR",
    "IIQ": rb"(?:II\*\0|MM\0\*)....(?:IIII.waR|MMMMRaw)",
    "MRW": rb"\0MRM\0",
    "ORF": rb"IIR[OS]..\0\0|MMOR\0\0",
    "RAF": rb"FUJIFILMCCD-RAW ",
    "RW2": rb"IIU\0",
    "X3F": rb"FOVb.\0",
}
"""DNG, NEF, ARW, PEF and the other raw formats have only TIFF's signature."""

# fmt: off
FORMATS = (
    Format(
        "jpeg", "JPEG", "jpeg", "image/jpeg", (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"),
        rb"\xff\xd8",
        Capacity(
            (_GRAY, _RGB, _CMYK), lossy=True, own_pages=True, max_side=65500,
            orientation="any", paths="any", video=True, spare_byte=True, options=("progressive",),
        ),
        capabilities=Capability.GAIN_MAPS | Capability.ATTACHED_GAIN_MAPS | Capability.SURPLUS,
        unsurveyed_exif=False,
    ),
    Format(
        "png", "PNG", "png", "image/png", (".png", ".apng"), rb"\x89PNG\r\n\x1a\n",
        Capacity(
            (_GRAY, _RGB), depths=(8, 16), gray_depths=(1, 2, 4), alpha=True,
            palette=True, palette_alpha=True, animation=True, poster=True,
            orientation="own", paths="own",
        ),
        capabilities=Capability.PALETTES,
    ),
    # Before TIFF and HEIF, whose signatures some raw files also match.
    Format(
        "raw", "camera raw", "raw", "image/x-dcraw",
        (
            ".dng", ".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".erf", ".fff", ".iiq", ".kdc",
            ".mef", ".mos", ".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".rwl", ".sr2",
            ".srw", ".x3f",
        ),
        b"|".join(RAW_SIGNATURES.values()),
        stand_in="jpeg", unsurveyed_exif=False, camera_raw=True,
    ),
    Format(
        "tiff", "TIFF", "tiff", "image/tiff", (".tif", ".tiff", ".btf", ".ptif"),
        rb"II[*+]\0|MM\0[*+]|II\0\*|MM\*\0",
        Capacity(
            (_GRAY, _RGB, _CMYK, ColorModel.CMY, ColorModel.LAB, ColorModel.MULTICHANNEL),
            depths=(*range(1, 33), 64), floats=True, lossy=True,
            alpha=True, premultiplied=True, extras=True, palette=True, wide_palette=True,
            pages=True, max_side=(1 << 32) - 1, orientation="any", paths="any",
            options=("compression", "tile", "pyramid"), fixed_pixels=True,
        ),
        capabilities=Capability.SURPLUS, unsurveyed_exif=False, holds_raw=True, reads_levels=True,
        moves_parts=True,
    ),
    Format(
        "gif", "GIF", "gif", "image/gif", (".gif",), rb"GIF8[79]a",
        Capacity((_RGB,), alpha=True, animation=True),
        capabilities=Capability.PALETTES, only_palettes=True, unsurveyed_exif=False,
    ),
    Format(
        "webp", "WebP", "webp", "image/webp", (".webp",), rb"RIFF....WEBP",
        Capacity(
            (_RGB,), lossy=True, lossless=True, alpha=True, animation=True, max_side=16383,
            resolution=False, iptc=False,
        ),
        capabilities=Capability.SURPLUS,
    ),
    Format(
        "jp2", "JP2", "jp2", "image/jp2", (".jp2", ".jpx", ".jpf"), rb"\0\0\0\x0cjP  \r\n\x87\n",
        Capacity(
            (_GRAY, _RGB, _CMYK),
            depths=tuple(range(1, 24)),  # Deeper samples overflow OpenJPEG's coder without a word.
            lossy=True, lossless=True, alpha=True, premultiplied=True, extras=True, palette=True,
            paths="own", options=("jp2",), implies_srgb=True,
        ),
        capabilities=Capability.PALETTES, variant=(rb".{20}jpx ", "image/jpx", ".jpx"),
    ),
    Format(
        "j2k", "JPEG 2000 codestream", "jp2", "image/j2c", (".j2k", ".j2c", ".jpc"),
        rb"\xff\x4f\xff\x51",
        stand_in="jp2",
    ),
    Format(
        "avif", "AVIF", "heif", "image/avif", (".avif",), _BRAND + rb"avi[fs]",
        Capacity(
            (_GRAY, _RGB), depths=(8, 10, 12), lossy=True, lossless=True, alpha=True,
            animation=True, max_side=32768, resolution=False, iptc=False,
            trailer=False,  # HEIF keeps a video in a box, which a new file lacks.
        ),
        capabilities=Capability.GAIN_MAPS | Capability.ATTACHED_GAIN_MAPS,
        decodes_upright=True, moves_parts=True,
    ),
    Format(
        "heic", "HEIC", "heif", "image/heic", (".heic", ".heif", ".hif"),
        _BRAND + rb"(?:hei[cxms]|hev[cx]|m[is]f1|mif3)",
        stand_in="jpeg",
        capabilities=Capability.GAIN_MAPS, decodes_upright=True, moves_parts=True,
    ),
    Format(
        "jxl", "JPEG XL", "jxl", "image/jxl", (".jxl",), rb"\xff\x0a|\0\0\0\x0cJXL \r\n\x87\n",
        Capacity(
            (_GRAY, _RGB, _CMYK), depths=tuple(range(1, 17)), floats=True, lossy=True,
            lossless=True, alpha=True, premultiplied=True, animation=True, max_side=1 << 30,
            resolution=False, iptc=False,
        ),
        unsurveyed_exif=False,  # The codestream always states its colours.
        capabilities=Capability.PACKED_METADATA, decodes_upright=True, enumerates=True,
    ),
    Format(
        "psd", "PSD", "psd", "image/vnd.adobe.photoshop", (".psd", ".psb"), rb"8BPS\0[\x01\x02]",
    ),
    Format(
        "eps", "EPS", "eps", "application/postscript", (".eps", ".epsf", ".epsi"),
        rb"(?:\xef\xbb\xbf)?[\x04\s]{0,32}%!|\xc5\xd0\xd3\xc6",
        unsurveyed_exif=False, decodes_upright=True, moves_parts=True,
    ),
    Format(
        "bmp", "BMP", "bmp", "image/bmp", (".bmp", ".dib"),
        rb"BM.{12}[\x0c\x10\x28\x34\x38\x40\x6c\x7c]\0\0\0",  # with the size of a known header
        unsurveyed_exif=False,
    ),
    Format(
        "pdf", "PDF", "pdf", "application/pdf", (".pdf",),
        rb"(?:\xef\xbb\xbf)?\s*+(?:%[^\r\n]*+\s++)*?%PDF-\d\.\d"
        # Readers pass over junk, such as a web server's text or a MacBinary header. An archive
        # that holds a PDF has nulls before it, and a text that quotes the header has no object.
        rb"|(?:[^\0]*?|\0[\x01-\x3f].{126})%PDF-\d\.\d\s++(?:%[^\r\n]*+\s++)*+\d+\s+\d+\s+obj",
        unsurveyed_exif=False, document=True, moves_parts=True,
    ),
    # PICT has no magic number, only a version opcode, so it is tried last.
    Format(
        "pict", "PICT", "pict", "image/x-pict", (".pict", ".pct", ".pic"),
        rb"(?:.{512})?.{10}(?:\x00\x11\x02\xff|\x11\x01)",
        Capacity((_RGB,), alpha=True, palette=True, max_side=0x7FFF),
        unsurveyed_exif=False, decodes_upright=True,
    ),
)
# fmt: on

BY_NAME = {format.name: format for format in FORMATS}
BY_EXTENSION = {extension: format for format in FORMATS for extension in format.extensions}
OTHER_IMAGE_EXTENSIONS = (
    *(".dds", ".exr", ".hdr", ".ico", ".jhc", ".jls", ".jph", ".jpm", ".jxr", ".pbm", ".pcx"),
    *(".pgm", ".pnm", ".ppm", ".qoi", ".svg", ".tga", ".xcf"),
)
"""Of formats that embedkit does not know, so that an output cannot be given them."""
SINGLE_IMAGE_EXTENSIONS = {".mpo": ".jpg"}
"""What an extension that promises several images becomes for one of them."""
IMPLIED_OPTIONS = {".ptif": "pyramid"}
"""The switch that an output's extension stands for."""
ROOMIEST = BY_NAME["tiff"]
"""The format that holds pages, and every colour model that is written."""
EXIF_THUMBNAIL = BY_NAME["jpeg"]

CAMERA_RAW = BY_NAME["raw"]


def accepted_names(given: Sequence[str] | str) -> set[str]:
    """The formats that --accept names, each by its name or by one of its extensions."""
    listed = given if isinstance(given, str) else ",".join(given)
    words = listed.lower().replace(",", " ").split()
    names = {found.name if (found := find_format(word)) else word for word in words}
    if not names or not names <= BY_NAME.keys():
        raise ValueError(f"accept takes some of {', '.join(BY_NAME)}, not {given!r}")
    return names


def encoded_names() -> list[str]:
    """What --format offers."""
    return [each.name for each in FORMATS if each.is_encoded]


def find_format(name: str) -> Format | None:
    """By its name or by one of its extensions."""
    return BY_NAME.get(name.lower()) or BY_EXTENSION.get(f".{name.lower().lstrip('.')}")


def fallback_for(model: ColorModel) -> Format | None:
    """The commonest lossless format that holds pixels of `model`, with alpha and at any size."""
    return next(
        (each for each in (BY_NAME["png"], ROOMIEST) if model in each.capacity.models), None
    )
