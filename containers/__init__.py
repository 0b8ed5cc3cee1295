"""One adapter for each file format, picked by content from the table in `formats`.

An adapter is a module with the functions of `Adapter`. It walks its format's structure, writes
nothing, and holds no policy: whether a profile suits the pixels is decided above it.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import TYPE_CHECKING, NamedTuple, Protocol

from embedkit import limits
from embedkit.containers.formats import CAMERA_RAW, FORMATS, SNIFF_BYTES, Format, accepted_names
from embedkit.containers.light import LightLevels
from embedkit.containers.records import ImageRecord, Images, Metadata, Survey
from embedkit.errors import NotAnImageError, RefusedError
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Warn
from embedkit.profile import Profile
from embedkit.profile.header import has_magic

if TYPE_CHECKING:
    from embedkit.containers.metadata.gains import GainMap, Gains

__all__ = ["FORMATS", "EditContext", "Format", "identify", "is_profile", "sniff", "survey"]


class EditContext(NamedTuple):
    warn: Warn
    jpx: bool = False
    """Whether a JP2 file may become JPX."""
    recoloured: bool = False
    """Whether the pixels were converted, so that no earlier colour signal holds any more."""
    force: bool = False
    """Whether to store a profile even where the format's readers will pass it over."""
    space_array: Callable[[Profile, Warn], str] | None = None
    """Makes a profile's PostScript colour space array, or raises an EmbedkitError."""
    light: Mapping[int, LightLevels] = {}
    """The levels of converted PQ or HLG pixels, by the image's index."""


class Adapter(Protocol):
    def survey(self, reader: Reader) -> Survey:
        """Report every image, reading no more pixel data than the structure forces."""

    def set_profiles(
        self, reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
    ) -> list[Splice]:
        """Give each image named by index (at least one) its profile; None strips it."""

    def truncation(self, reader: Reader, survey: Survey) -> str | None:
        """How the structure shows that pixel data lies past the end or lacks its ending, if so."""

    def contents(self, reader: Reader) -> Iterator[bytes]:
        """If the format `moves_parts`: all but the profiles, in an order that no edit changes."""

    def select_editable(self, survey: Survey, index: int | None) -> Survey:
        """If the format is a `document`: a survey of the part that an edit can change.

        If it is `camera_raw`: the refusal of any edit.
        """


class ConvertingAdapter(Adapter, Protocol):
    """What `convert` needs besides. A format has those that its row in `formats` calls for."""

    def read_metadata(self, reader: Reader, images: Images, warn: Warn) -> list[Metadata]:
        """The metadata of each of these images of the survey."""

    def set_metadata(
        self, reader: Reader, metadata: Mapping[int, Metadata], warn: Warn
    ) -> list[Splice]:
        """If it is written: replace all the metadata of each image named, with its own `blocks`."""

    def rebuild(self, reader: Reader) -> list[Splice] | None:
        """The file anew, of its pages and what a reader needs to show them; None if unprovable.

        Pages keep their order, alpha, resolution and gain map. Previews, thumbnails, layers,
        labels, metadata, slack and the unknown go. `set_metadata` and `set_profiles` follow.
        """


class PaletteAdapter(Protocol):
    def recolour_palettes(
        self, reader: Reader, recolour: Callable[[bytes], bytes]
    ) -> list[Splice] | None:
        """Pass each table, as 8-bit RGB triples, through `recolour`; None if not indexed."""


class GainMapAdapter(Protocol):
    IS_APPENDED: bool
    """Whether a map is a whole file after the picture, which the picture's XMP must list."""

    def find(self, reader: Reader, survey: Survey) -> "GainMap":
        """The primary image's gain map. An EmbedkitError says why it cannot be used."""

    def remove(self, reader: Reader, survey: Survey) -> Reader:
        """The file without its gain maps."""

    def attach(self, reader: Reader, gain_map: Reader | None) -> Reader:
        """The file with its images listed anew, and among them a map from `describe`."""

    def describe(self, image: Reader, gains: "Gains") -> Reader:
        """A file of this format as a gain map, with no metadata but what its samples mean."""

    def extract(self, record: ImageRecord, gains: "Gains", rebuilt: bool) -> Reader | None:
        """If maps are appended: an input's own map, described.

        If `rebuilt`, the map holds nothing but its pixels, or else is None.
        """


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
    format = format_of(reader.peek(0, SNIFF_BYTES))
    if format and format.holds_raw:
        from embedkit.containers.tiff.image import is_camera_raw

        return CAMERA_RAW if is_camera_raw(reader) else format
    return format


def format_of(head: bytes) -> Format | None:
    """The format that a file's first `SNIFF_BYTES` bytes show."""
    for format in FORMATS:
        if _compiled(format.signature).match(head):
            # PICT's signature is so weak that a profile can match it by chance.
            return None if format.name == "pict" and has_magic(head) else format
    return None


@cache
def _compiled(signature: bytes) -> re.Pattern[bytes]:
    return re.compile(signature, re.DOTALL)


def is_profile(reader: Reader) -> bool:
    return has_magic(reader.peek(0, SNIFF_BYTES)) and not sniff(reader)


def survey(reader: Reader) -> tuple[Format, Survey]:
    """The format and the images of an input, unless --accept turns it away."""
    format = accepted_format(reader)
    return format, format.adapter.survey(reader)


def accepted_format(reader: Reader) -> Format:
    """The format of an input, unless --accept turns its signature away."""
    if "accept" in limits.overrides():
        shown = format_of(reader.peek(0, SNIFF_BYTES))
        if shown and shown.holds_raw:  # Its directories are read only if either format may pass.
            _check_accepted(shown.label, shown.name, CAMERA_RAW.name)
    format = identify(reader)
    _check_accepted(format.label, format.name)
    return format


def _check_accepted(label: str, *names: str) -> None:
    given = limits.overrides().get("accept")
    if given is not None and (accepted := accepted_names(given)).isdisjoint(names):
        raise RefusedError(f"{label} is not an accepted format ({', '.join(sorted(accepted))})")
