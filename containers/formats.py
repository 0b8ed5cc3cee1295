"""The table of formats: how each is recognised, and what embedkit can do with it."""

from collections.abc import Sequence
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Literal, NamedTuple, cast

from embedkit.profile import ColorModel

if TYPE_CHECKING:
    from embedkit.containers import ConvertingAdapter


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
    orientation: bool = False
    """Whether readers honour an Exif orientation; if not, the pixels are turned."""
    resolution: bool = True
    iptc: bool = True
    paths: Literal["any", "own", "none"] = "none"
    """Photoshop's. Where few programs look for them, a file only keeps those that it had."""
    video: bool = False
    """Whether it takes the video of a motion photo."""
    trailer: bool = True
    """Whether what a file has beside its images outlives their encoding in the same format."""


class Format(NamedTuple):
    name: str
    label: str
    package: str
    """The name of its adapter in `containers`, and of its codec in `pixels`."""
    mime: str
    extensions: tuple[str, ...]
    signature: bytes
    """A pattern that the first `SNIFF_BYTES` bytes match."""
    capacity: Capacity = Capacity()
    """That of a format which `convert` only reads has no models."""
    stand_in: str = "png"
    """What `convert` then writes instead, if it holds the result."""
    recolours_palettes: bool = False
    """Whether its adapter can convert colour tables without touching the indices."""
    only_palettes: bool = False
    """Whether that is the only way to write it, unless a file of its own is shrunk."""
    unsurveyed_exif: bool = True
    """Whether it can hold Exif whose colour signals `survey` leaves out."""
    hides_surplus: bool = False
    """Whether only its codec's `surplus` module can tell if bytes follow the coded pixels."""
    packs_metadata: bool = False
    """Whether its metadata can be read only once its codec's `inflated` has unpacked it."""
    enumerates: bool = False
    """Whether `convert` may name the target's colours in it, in place of the profile."""
    document: bool = False
    """Whether it is no image: its records stand for profiles, and only its output intent is edited.
    `convert` refuses it, and an edit of a folder passes it over."""
    holds_raw: bool = False
    """Whether camera raw files have its signature, so that only its survey tells them apart."""
    rank: int = 1
    """Where --format lists it. Formats of one rank go by the table."""

    @property
    def adapter(self) -> "ConvertingAdapter":
        return _adapter(self.package)

    @property
    def is_written(self) -> bool:
        """Whether `convert` writes it, if only from a file of its own."""
        return bool(self.capacity.models)

    @property
    def is_encoded(self) -> bool:
        """Whether any image can be converted to it."""
        return self.is_written and not self.only_palettes


@cache
def _adapter(package: str) -> "ConvertingAdapter":
    return cast("ConvertingAdapter", import_module(f"{__package__}.{package}"))


SNIFF_BYTES = 1024

_GRAY, _RGB, _CMYK = ColorModel.GRAY, ColorModel.RGB, ColorModel.CMYK
_BRAND = rb"....ftyp(?:.{8}(?:....){0,12}?)??"

# fmt: off
FORMATS = (
    Format(
        "jpeg", "JPEG", "jpeg", "image/jpeg", (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"),
        rb"\xff\xd8",
        Capacity(
            (_GRAY, _RGB, _CMYK), lossy=True, own_pages=True, max_side=65500,
            orientation=True, paths="any", video=True,
        ),
        unsurveyed_exif=False, hides_surplus=True, rank=0,
    ),
    Format(
        "png", "PNG", "png", "image/png", (".png", ".apng"), rb"\x89PNG\r\n\x1a\n",
        Capacity(
            (_GRAY, _RGB), depths=(8, 16), gray_depths=(1, 2, 4), alpha=True,
            palette=True, palette_alpha=True, animation=True, poster=True,
            orientation=True, paths="own",
        ),
        recolours_palettes=True, rank=0,
    ),
    Format(
        "tiff", "TIFF", "tiff", "image/tiff", (".tif", ".tiff", ".btf"),
        rb"II[*+]\0|MM\0[*+]|II\0\*|MM\*\0",
        Capacity(
            (_GRAY, _RGB, _CMYK, ColorModel.CMY, ColorModel.LAB, ColorModel.MULTICHANNEL),
            depths=(*range(1, 33), 64), floats=True, lossy=True,
            alpha=True, premultiplied=True, extras=True, palette=True, wide_palette=True,
            pages=True, max_side=(1 << 32) - 1, orientation=True, paths="any",
        ),
        unsurveyed_exif=False, holds_raw=True, hides_surplus=True, rank=0,
    ),
    Format(
        "gif", "GIF", "gif", "image/gif", (".gif",), rb"GIF8[79]a",
        Capacity((_RGB,), alpha=True, palette=True, animation=True),
        recolours_palettes=True, only_palettes=True, unsurveyed_exif=False,
    ),
    Format(
        "webp", "WebP", "webp", "image/webp", (".webp",), rb"RIFF....WEBP",
        Capacity(
            (_RGB,), lossy=True, alpha=True, animation=True, max_side=16383,
            orientation=True, resolution=False, iptc=False,
        ),
        hides_surplus=True,
    ),
    Format(
        "jp2", "JP2", "jp2", "image/jp2", (".jp2", ".jpx", ".jpf"), rb"\0\0\0\x0cjP  \r\n\x87\n",
        Capacity(
            (_GRAY, _RGB, _CMYK),
            depths=tuple(range(1, 24)),  # Deeper samples overflow OpenJPEG's coder without a word.
            lossy=True, alpha=True, premultiplied=True, extras=True, palette=True, paths="own",
        ),
        recolours_palettes=True, rank=0,
    ),
    Format(
        "j2k", "JPEG 2000 codestream", "jp2", "image/j2c", (".j2k", ".j2c", ".jpc"),
        rb"\xff\x4f\xff\x51",
        stand_in="jp2",
    ),
    Format(
        "avif", "AVIF", "heif", "image/avif", (".avif",), _BRAND + rb"avi[fs]",
        Capacity(
            (_GRAY, _RGB), depths=(8, 10, 12), lossy=True, alpha=True, animation=True,
            max_side=32768, resolution=False, iptc=False,
            trailer=False,  # HEIF keeps a video in a box, which a new file lacks.
        ),
    ),
    Format(
        "heic", "HEIC", "heif", "image/heic", (".heic", ".heif", ".hif"),
        _BRAND + rb"(?:hei[cxms]|hev[cx]|m[is]f1)",
        stand_in="jpeg",
    ),
    Format(
        "jxl", "JPEG XL", "jxl", "image/jxl", (".jxl",), rb"\xff\x0a|\0\0\0\x0cJXL \r\n\x87\n",
        Capacity(
            (_GRAY, _RGB, _CMYK), depths=tuple(range(1, 17)), floats=True, lossy=True, alpha=True,
            premultiplied=True, animation=True, max_side=1 << 30, resolution=False, iptc=False,
        ),
        unsurveyed_exif=False,  # The codestream always states its colours.
        packs_metadata=True, enumerates=True,
    ),
    Format(
        "psd", "PSD", "psd", "image/vnd.adobe.photoshop", (".psd", ".psb"), rb"8BPS\0[\x01\x02]",
    ),
    Format(
        "eps", "EPS", "eps", "application/postscript", (".eps", ".epsf", ".epsi"),
        rb"(?:\xef\xbb\xbf)?[\x04\s]{0,32}%!|\xc5\xd0\xd3\xc6",
        unsurveyed_exif=False,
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
        unsurveyed_exif=False, document=True,
    ),
    # PICT has no magic number, only a version opcode, so it is tried last.
    Format(
        "pict", "PICT", "pict", "image/x-pict", (".pict", ".pct", ".pic"),
        rb"(?:.{512})?.{10}(?:\x00\x11\x02\xff|\x11\x01)",
        Capacity((_RGB,), alpha=True, palette=True, max_side=0x7FFF),
        unsurveyed_exif=False,
    ),
)
# fmt: on

BY_NAME = {format.name: format for format in FORMATS}

RAW = "raw"
"""What --accept calls camera raw files, which share TIFF's signature."""


def accepted_names(given: Sequence[str] | str) -> set[str]:
    """The formats that --accept names, each by its name or by one of its extensions."""
    known = {word.lstrip("."): f.name for f in FORMATS for word in (f.name, *f.extensions)}
    known[RAW] = RAW
    listed = given if isinstance(given, str) else ",".join(given)
    words = listed.lower().replace(",", " ").replace(".", "").split()
    if not words or not all(word in known for word in words):
        raise ValueError(f"accept takes some of {', '.join([*BY_NAME, RAW])}, not {given!r}")
    return {known[word] for word in words}


def encoded_names() -> list[str]:
    """What --format offers."""
    return [each.name for each in sorted(FORMATS, key=lambda each: each.rank) if each.is_encoded]
