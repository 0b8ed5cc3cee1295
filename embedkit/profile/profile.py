"""A profile is its bytes: nothing is decoded until it is asked for, and nothing is rewritten."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import TYPE_CHECKING, Any, BinaryIO, TypeAlias

from embedkit import limits
from embedkit.errors import EmbedkitError, ProfileError
from embedkit.files.uploads import Upload
from embedkit.profile.header import CLASSES, DeviceClass, Header, color_space, has_magic
from embedkit.profile.spaces import Cicp, ColorModel
from embedkit.profile.tag_table import FIRST_ENTRY, TagTable, UsableTags, assemble

if TYPE_CHECKING:
    from embedkit.profile.tags import TagValue, ToneCurve

# Each set of tags that is enough for a transform.
_TRANSFORMS = (
    ("rXYZ", "gXYZ", "bXYZ", "rTRC", "gTRC", "bTRC"),
    ("kTRC",),
    *((f"{kind}{intent}",) for kind in ("A2B", "B2A", "D2B", "B2D") for intent in range(4)),
)


class Profile:
    """An ICC profile of any version. It is immutable, and equal to another with the same bytes.

    `bytes(profile)` gives those bytes back. To open a file or a name, use `Profile.load`.

    Args:
        data: The profile's bytes. Data that is no profile raises `ProfileError`.
    """

    __slots__ = ("_data", "_header", "_limits", "_tags", "_usable_tags")

    def __init__(self, data: bytes | bytearray | memoryview) -> None:
        limits.check("max_profile_bytes", len(data))
        self._data = bytes(data)
        self._header = read_header(self._data)
        self._limits = limits.overrides()
        self._usable_tags: TagTable | None = None
        if (cause := shortfall(self)) and not self._keeps_colours():
            raise ProfileError(cause)
        self._tags = TagTable(self._data, self._header)

    def _keeps_colours(self) -> bool:
        """Whether the tags of some transform are whole, whatever else has been cut off."""
        with suppress(ProfileError):
            return any(set(needed) <= set(usable_tags(self)) for needed in _TRANSFORMS)
        return False

    @staticmethod
    def load(source: ProfileLike) -> Profile:
        """Return the profile that `source` holds or names, or raise `ProfileError`.

        Args:
            source: Bytes, a path, a binary file, or the name of a built-in or installed profile.
                Case and punctuation do not matter in a name. A built-in's exact name wins over a
                file of that name; write "./srgb" for the file.
        """
        if isinstance(source, Profile):
            return source
        if isinstance(source, bytes | bytearray | memoryview):
            return Profile(source)
        from embedkit.profile.loading import find  # upward, as the built-ins are made as Profiles

        return find(source)

    @staticmethod
    def build(header: Header, tags: Mapping[str, TagValue | str]) -> Profile:
        """Return a new profile of any class.

        Args:
            header: An `embedkit.profile.Header`, such as another profile's `header`.
            tags: The value of each tag, by its signature. A string becomes a text tag. Equal values
                are stored once.
        """
        return Profile(assemble(Header("", ""), {}, {})).edit(tags, **header._asdict())

    @staticmethod
    def rgb(
        primaries: Sequence[Sequence[float]],
        white: Sequence[float],
        curve: float | ToneCurve,
        *,
        description: str = "RGB",
        copyright: str | None = None,
    ) -> Profile:
        """Return a new v4 RGB Display profile, made of a matrix and a curve.

        Args:
            primaries: The xy chromaticities of red, green and blue.
            white: The xy chromaticity of white.
            curve: A gamma, or a tone curve from `embedkit.profile.tags`.
            description: The name that programs show for the profile.
            copyright: The text of its copyright tag.
        """
        from embedkit.profile.builders import common_tags, matrix_tags

        model = matrix_tags(primaries, white, curve)
        tags = common_tags(description, copyright, white) | model
        return Profile.build(Header("mntr", "RGB "), tags)

    @staticmethod
    def gray(
        curve: float | ToneCurve,
        white: Sequence[float] | None = None,
        *,
        description: str = "Gray",
        copyright: str | None = None,
    ) -> Profile:
        """Return a new v4 gray Display profile.

        Args:
            curve: A gamma, or a tone curve from `embedkit.profile.tags`.
            white: The xy chromaticity of white; by default D50.
            description: The name that programs show for the profile.
            copyright: The text of its copyright tag.
        """
        from embedkit.profile.builders import common_tags, tone_curve

        tags = common_tags(description, copyright, white) | {"kTRC": tone_curve(curve)}
        return Profile.build(Header("mntr", "GRAY"), tags)

    def edit(
        self, tags: Mapping[str, TagValue | str | None] | None = None, **header: Any
    ) -> Profile:
        """Return a copy of the profile with some tags or header fields changed.

        The other tags keep their bytes, and still share them if they did. The profile ID is
        computed anew.

        Args:
            tags: New values, by signature. None removes a tag. A string becomes the text type that
                the tag takes in this version.
            header: New values for fields of the header, such as `rendering_intent=1`.
        """
        from embedkit.profile.editing import edit_profile

        with limits.override(self._limits | limits.overrides()):
            return Profile(edit_profile(self._header._replace(**header), self._tags, tags or {}))

    def unpadded(self) -> Profile:
        """The profile without what follows its declared size, unless a tag reaches into that."""
        size = self._header.size
        ends = (entry.end for entry in self._tags.entries if entry.offset < len(self._data))
        if size >= len(self._data) or max(self._tags.end, *ends, 0) > size:
            return self
        return _restore(self._data[:size], self._limits | limits.overrides())

    @property
    def header(self) -> Header:
        """Every field of the header, as it is stored."""
        return self._header

    @property
    def tags(self) -> TagTable:
        """The value of each tag, by its signature."""
        return self._tags

    @property
    def version(self) -> tuple[int, int, int]:
        """The major, minor and bug-fix version, such as (4, 4, 0)."""
        return self._header.version

    @property
    def device_class(self) -> DeviceClass:
        """The kind of profile, such as display, output or link."""
        return CLASSES.get(self._header.device_class, DeviceClass.UNKNOWN)

    @property
    def model(self) -> ColorModel:
        """The colour model of the device side."""
        return color_space(self._header.color_space)[0]

    @property
    def channels(self) -> int:
        """The number of device channels; 0 if the colour space is unknown."""
        return color_space(self._header.color_space)[1]

    @property
    def pcs(self) -> ColorModel:
        """The connection space; for a DeviceLink profile, the model of its output."""
        return color_space(self._header.pcs)[0]

    @property
    def pcs_channels(self) -> int:
        """The number of channels on the `pcs` side."""
        return color_space(self._header.pcs)[1]

    @property
    def description(self) -> str:
        """The profile's name, or "" if it is missing or broken. It may hold any character."""
        return self._text("desc")

    @property
    def copyright(self) -> str:
        """The profile's copyright notice, or "" if it is missing or broken."""
        return self._text("cprt")

    @property
    def cicp(self) -> Cicp | None:
        """The code points in the cicp tag, or None if it is missing or broken."""
        return getattr(self._sound_tag("cicp"), "code_points", None)

    def _text(self, signature: str) -> str:
        """Writers put UTF-8 where ASCII belongs, and byte order marks and padding in UTF-16."""
        text = str(getattr(self._sound_tag(signature), "text", "")).partition("\0")[0]
        with suppress(UnicodeError):
            text = text.encode("latin-1").decode()
        return text.removeprefix("\ufeff").strip()

    def _sound_tag(self, signature: str) -> TagValue | None:
        with suppress(EmbedkitError):
            return self._tags.get(signature)
        return None

    def __bytes__(self) -> bytes:
        return self._data

    def __len__(self) -> int:
        return len(self._data)

    def __eq__(self, other: object) -> bool:
        return self._data == other._data if isinstance(other, Profile) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._data)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._data, self._limits)

    def __repr__(self) -> str:
        kind = "v{}.{} {} {}".format(*self.version[:2], self.model.label, self.device_class.label)
        return f"<Profile {self.description!r}: {kind}, {len(self):,} bytes>"


ProfileLike: TypeAlias = (
    Profile | bytes | bytearray | memoryview | str | os.PathLike[str] | BinaryIO | Upload
)
"""Whatever `Profile.load` takes."""


def read_header(data: bytes) -> Header:
    """The header of what should be a profile."""
    if not has_magic(data):
        raise ProfileError("the data is not an ICC profile: it lacks the 'acsp' signature")
    if len(data) < FIRST_ENTRY:
        raise ProfileError(f"the profile is cut short: only its first {len(data)} bytes are there")
    return Header.decode(data)


def usable_tags(profile: Profile) -> TagTable:
    """The tags that a transform goes by: faults that Little CMS forgives are forgiven."""
    if profile._usable_tags is None:
        with limits.override(profile._limits | limits.overrides()):
            profile._usable_tags = UsableTags(bytes(profile), profile.header)
    return profile._usable_tags


def shortfall(profile: Profile) -> str | None:
    """How a profile falls short of its declared size, or None. A short profile is not embedded."""
    there, size = len(profile), profile.header.size
    if size <= there:
        return None
    return f"the profile is cut short: only {there:,} of its {size:,} bytes are there"


def damage(profile: Profile) -> str | None:
    """Why tags are lost, if any are. A transform does without them."""
    if shortfall(profile) and any(entry.end > len(profile) for entry in profile.tags.entries):
        return shortfall(profile)
    for signature in chain(*_TRANSFORMS):
        if signature in profile.tags and signature not in usable_tags(profile):
            return f"the profile's {signature!a} tag is empty or reaches past its end"
    return None


def _restore(data: bytes, options: limits.LimitOptions) -> Profile:
    with limits.override(options):
        return Profile(data)
