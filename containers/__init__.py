"""One adapter for each file format, and the registry that picks it by content.

An adapter is a module with the functions of `Adapter`. It walks its format's structure, writes
nothing, and holds no policy: whether a profile suits the pixels is decided above it.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import NamedTuple, Protocol, cast

from embedkit.errors import NotAnImageError
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Warn
from embedkit.profile import Profile
from embedkit.profile.header import has_magic
from embedkit.records import Metadata, Survey


class EditContext(NamedTuple):
    warn: Warn
    jpx: bool = False
    """Whether a JP2 file may become JPX."""
    recoloured: bool = False
    """Whether the pixels were converted, so that no earlier colour signal holds any more."""
    force: bool = False
    """Whether to store a profile even where the format's readers will pass it over."""


class Adapter(Protocol):
    def survey(self, reader: Reader) -> Survey:
        """Report every image, reading no more pixel data than the structure forces."""

    def set_profiles(
        self, reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
    ) -> list[Splice]:
        """Give each image named by index its profile; None strips it."""

    def truncation(self, reader: Reader, survey: Survey) -> str | None:
        """How the structure shows that pixel data lies past the end or lacks its ending, if so."""


class MetadataAdapter(Adapter, Protocol):
    """What `convert` needs besides. A format that is never written has only `read_metadata`."""

    def read_metadata(self, reader: Reader, indices: Sequence[int], warn: Warn) -> list[Metadata]:
        """The metadata of each image named."""

    def set_metadata(
        self, reader: Reader, metadata: Mapping[int, Metadata], warn: Warn
    ) -> list[Splice]:
        """Replace all the metadata of each image named. Its `blocks` are of this format."""


class PaletteAdapter(Protocol):
    """For formats whose colour tables can be converted without touching the indices."""

    def recolour_palettes(
        self, reader: Reader, recolour: Callable[[bytes], bytes]
    ) -> list[Splice] | None:
        """Pass each table, as 8-bit RGB triples, through `recolour`; None if not indexed."""


class Format(NamedTuple):
    name: str
    """Also the name of its adapter's module, and of its pixel codec's."""
    label: str
    extensions: tuple[str, ...]
    signature: bytes
    """A pattern that the first `SNIFF_BYTES` bytes match."""
    module: str | None = None
    """The module's name, where two formats share one."""

    @property
    def adapter(self) -> MetadataAdapter:
        return cast(MetadataAdapter, import_module(f"{__name__}.{self.module or self.name}"))


SNIFF_BYTES = 1024

_BRAND = rb"....ftyp(?:.{8}(?:....){0,12}?)??"
_EPS = rb"(?:\xef\xbb\xbf)?[\x04\s]{0,32}%!|\xc5\xd0\xd3\xc6"
_PICT = rb"(?:.{512})?.{10}(?:\x00\x11\x02\xff|\x11\x01)"

FORMATS = (
    Format("jpeg", "JPEG", (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"), rb"\xff\xd8"),
    Format("png", "PNG", (".png", ".apng"), rb"\x89PNG\r\n\x1a\n"),
    Format("tiff", "TIFF", (".tif", ".tiff", ".btf"), rb"II[*+]\0|MM\0[*+]|II\0\*|MM\*\0"),
    Format("gif", "GIF", (".gif",), rb"GIF8[79]a"),
    Format("webp", "WebP", (".webp",), rb"RIFF....WEBP"),
    Format("jp2", "JP2", (".jp2", ".jpx", ".jpf"), rb"\0\0\0\x0cjP  \r\n\x87\n"),
    Format("j2k", "JPEG 2000 codestream", (".j2k", ".j2c", ".jpc"), rb"\xff\x4f\xff\x51", "jp2"),
    Format("avif", "AVIF", (".avif",), _BRAND + rb"avi[fs]", "heif"),
    Format(
        "heic",
        "HEIC",
        (".heic", ".heif", ".hif"),
        _BRAND + rb"(?:hei[cxms]|hev[cx]|m[is]f1)",
        "heif",
    ),
    Format("psd", "PSD", (".psd", ".psb"), rb"8BPS\0[\x01\x02]"),
    Format("eps", "EPS", (".eps", ".epsf", ".epsi"), _EPS),
    # PICT has no magic number, only a version opcode, so it is tried last.
    Format("pict", "PICT", (".pict", ".pct", ".pic"), _PICT),
)


def identify(reader: Reader) -> Format:
    """The format of a file, by its content."""
    if format := sniff(reader):
        return format
    if not reader.size:
        raise NotAnImageError("the file is empty")
    if is_profile(reader):
        raise NotAnImageError("this is an ICC profile, not an image")
    labels = ", ".join(format.label for format in FORMATS)
    raise NotAnImageError(f"not an image in a format that embedkit reads ({labels})")


def sniff(reader: Reader) -> Format | None:
    head = reader.peek(0, SNIFF_BYTES)
    for format in FORMATS:
        if re.match(format.signature, head, re.DOTALL):
            # PICT's signature is so weak that a profile can match it by chance.
            return None if format.name == "pict" and has_magic(head) else format
    return None


def is_profile(reader: Reader) -> bool:
    return has_magic(reader.peek(0, SNIFF_BYTES)) and not sniff(reader)


def survey(reader: Reader) -> tuple[Format, Survey]:
    format = identify(reader)
    return format, format.adapter.survey(reader)
