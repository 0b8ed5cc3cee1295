"""The options of `convert`. A line here makes both a keyword and a flag."""

from collections.abc import Sequence
from math import inf
from typing import Annotated, Any, Final, Literal, TypedDict, cast, get_args

from embedkit.containers.formats import encoded_names, find_format
from embedkit.limits import LimitOptions, parse_size
from embedkit.operations.convert.sizes import Cover, Fit, Sizes, parse_cover, parse_fit, parse_sizes
from embedkit.operations.options import (
    COUNT,
    INK_LIMIT,
    PROFILE,
    Option,
    WritingOptions,
    make_check,
)
from embedkit.operations.profile_source import ProfileSource
from embedkit.profile import Cicp
from embedkit.profile.header import Intent, intent_named
from embedkit.wording import option

ColourSource = ProfileSource | Cicp
Background = str | tuple[int, int, int]
Compression = Literal["none", "lzw", "deflate", "zstd", "jpeg"]
Spared = Literal["copyright", "hdr", "date", "camera", "caption", "panorama"]
Index = int | Literal["primary"]
FormatName = Literal[
    "jpeg", "jpg", "png", "tiff", "tif", "gif", "webp", "jp2", "avif", "jxl", "pict"
]

SOURCE = "source"
"""The target that stands for each image's own colours."""
PRIMARY: Final = "primary"


def parse_background(given: Background) -> tuple[int, ...]:
    """A CSS colour, such as `white` or `#204060`, or three numbers, as sRGB from 0 to 255."""
    if isinstance(given, str):
        from PIL import ImageColor

        try:
            return ImageColor.getrgb(given)[:3]
        except ValueError:
            raise ValueError(f"{given!r} is no colour; try a name or #rrggbb") from None
    if len(given) != 3 or not all(0 <= value <= 255 for value in given):
        raise ValueError(f"a background is three numbers from 0 to 255, not {given!r}")
    return tuple(given)


def _check_format(name: str) -> None:
    if not ((format := find_format(name)) and format.is_written):
        raise ValueError(f"{option('format')} is one of {', '.join(encoded_names())}, not {name!r}")


def _check_jp2(spec: str) -> None:
    cast(Any, find_format("jp2")).adapter.parse_spec(spec)


def parse_keep(given: Spared | Sequence[Spared]) -> set[Spared]:
    """What `keep` names."""
    names = given if isinstance(given, list | tuple | set | frozenset) else [given]
    for name in names:
        if name not in get_args(Spared):
            known = ", ".join(get_args(Spared))
            raise ValueError(f"{option('keep')} is one of {known}, not {name!r}")
    return {name for name in get_args(Spared) if name in names}


_INDEX_RULE = "index is at least 0, or primary"
_QUALITY = make_check(lambda quality: 1 <= quality <= 100, "quality runs from 1 to 100")
_DEPTH = make_check(lambda depth: depth in (8, 16), "depth is 8 or 16")
_SCHEMES = ", ".join(get_args(Compression))
_SCHEME = make_check(
    lambda name: name in get_args(Compression), f"compression is one of {_SCHEMES}"
)
_INDEX = make_check(lambda n: n == PRIMARY if isinstance(n, str) else n >= 0, _INDEX_RULE)
_THREADS = make_check(lambda count: count > 0, "threads is at least 1")
_BYTES = make_check(lambda size: parse_size(size) > 0, "a file's size is at least 1 byte")
_TILE = make_check(lambda side: side > 0 and not side % 16, "a tile's side is a multiple of 16")
_DPI = make_check(lambda dpi: 0 < dpi < inf, "rasterize is a resolution above 0")


class TargetOption(TypedDict, total=False):
    to: Annotated[
        ProfileSource,
        Option("srgb", "The target, by default srgb. source keeps the colours.", PROFILE),
    ]


class RouteOptions(TypedDict, total=False):
    """Which colours an image is taken to have, and how they reach the target."""

    from_: Annotated[
        ColourSource | None, Option(None, "The source profile, whatever the file says.", PROFILE)
    ]
    assume: Annotated[
        ColourSource | None, Option(None, "The source profile, if the file names none.", PROFILE)
    ]
    via: Annotated[
        Sequence[ProfileSource] | ProfileSource,
        Option(
            (),
            "Pass through P, as for a soft proof. Repeatable.",
            PROFILE,
        ),
    ]
    intent: Annotated[
        Intent,
        Option(
            "relative",
            "relative (default), perceptual, saturation or absolute.",
            "INTENT",
            intent_named,
        ),
    ]
    gamut: Annotated[
        Literal["clip", "compress"],
        Option("clip", "clip (default), or compress to keep vivid detail.", "HOW"),
    ]
    paper: Annotated[bool, Option(False, "In a soft proof, show the paper's tint and ink's black.")]
    no_bpc: Annotated[bool, Option(False, "Leave out black point compensation.")]
    source_pcc: Annotated[
        ProfileSource | None, Option(None, "The source's iccMAX connection conditions.", PROFILE)
    ]
    target_pcc: Annotated[
        ProfileSource | None, Option(None, "The target's iccMAX connection conditions.", PROFILE)
    ]


class InkOptions(TypedDict, total=False):
    """What a CMYK target may ask beyond colour."""

    keep_black: Annotated[
        bool | None,
        Option(
            None,
            "Print gray and pure black with black ink alone. convert "
            "does so unasked for CMYK and bilevel images.",
        ),
    ]
    no_keep_black: Annotated[bool, Option(False, "Let black ink alone become four inks.")]
    ink_limit: Annotated[
        float | None,
        Option(None, "Limit the total of each pixel's CMYK inks.", "PERCENT", INK_LIMIT),
    ]


class ColourOptions(TargetOption, RouteOptions, InkOptions):
    """All that decides a transform."""


class DecodingOptions(LimitOptions, total=False):
    """Which pixels are taken from the input."""

    fit: Annotated[
        Fit | None,
        Option(None, "Shrink to fit this box. Wx or xH leaves a side free.", "N|WxH", parse_fit),
    ]
    cover: Annotated[
        Cover | None,
        Option(None, "Shrink to cover this box, and crop about the centre.", "N|WxH", parse_cover),
    ]
    index: Annotated[
        Index | None,
        Option(None, "Take image or frame N alone, counting from 0.", "N|primary", _INDEX),
    ]
    background: Annotated[
        Background,
        Option(
            "white",
            "The colour behind transparency, by default white.",
            "COLOUR",
            parse_background,
        ),
    ]
    rasterize: Annotated[float | None, Option(None, "Render EPS with Ghostscript.", "DPI", _DPI)]
    threads: Annotated[int | None, Option(None, "The most threads for one image.", COUNT, _THREADS)]
    force: Annotated[bool, Option(False, "Accept a damaged picture, and losses in place.")]


class FileOptions(TypedDict, total=False):
    """What the output is like, apart from its colours."""

    format: Annotated[
        FormatName | None, Option(None, f"One of {', '.join(encoded_names())}.", "F", _check_format)
    ]
    quality: Annotated[
        int | None, Option(None, "The quality of lossy output, from 1 to 100.", "Q", _QUALITY)
    ]
    depth: Annotated[Literal[8, 16] | None, Option(None, "Bits in a sample.", "8|16", _DEPTH)]
    max_bytes: Annotated[
        str | int | None,
        Option(None, "Use the best quality that fits this size, as in 200K.", "BYTES", _BYTES),
    ]
    progressive: Annotated[bool, Option(False, "For JPEG: write a progressive file.")]
    jp2: Annotated[
        str | None,
        Option(None, "For JP2: the coding, as in tile=1024,order=RPCL.", "SPEC", _check_jp2),
    ]
    tile: Annotated[int | None, Option(None, "For TIFF: square tiles of this side.", COUNT, _TILE)]
    pyramid: Annotated[bool, Option(False, "For TIFF: add halved levels, down to one tile.")]
    sizes: Annotated[
        Sizes | None,
        Option(None, "Write a file for each width: NAME-320.jpg and so on.", "W,W", parse_sizes),
    ]
    flatten: Annotated[bool, Option(False, "Remove transparency, even if the format can hold it.")]
    upright: Annotated[bool, Option(False, "Turn the pixels, and reset the orientation.")]
    compression: Annotated[Compression | None, Option(None, f"For TIFF: {_SCHEMES}.", "C", _SCHEME)]
    split: Annotated[bool, Option(False, "Write each page or frame as NAME-1.jpg and so on.")]
    strip_metadata: Annotated[
        bool, Option(False, "Remove metadata, location, previews and gain maps.")
    ]
    keep: Annotated[
        Sequence[Spared] | Spared,
        Option(
            (),
            f"What --strip-metadata spares: {', '.join(get_args(Spared))}. Repeatable.",
            "WHAT",
            parse_keep,
            needs="strip_metadata",
        ),
    ]
    no_tag: Annotated[bool, Option(False, "Embed no profile in the output.")]
    jpx: Annotated[bool, Option(False, "For JP2: write JPX if the profile needs it.")]


class ToSrgbOptions(RouteOptions, DecodingOptions, FileOptions, WritingOptions):
    """The keywords of `to_srgb`."""


class ConvertOptions(TargetOption, InkOptions, ToSrgbOptions):
    """Every keyword of `convert`, as a dictionary that a type checker understands."""
