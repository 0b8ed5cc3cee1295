"""`inspect`: what a file says of its images and their colours, from its headers alone."""

from dataclasses import dataclass
from functools import partial
from typing import Unpack

from embedkit import containers
from embedkit.containers.records import Damaged, ImageRecord, Resolution, Role
from embedkit.files.input import Source, open_input
from embedkit.limits import LimitOptions
from embedkit.operations import declared
from embedkit.operations.options import check_group
from embedkit.profile import ColorModel, Profile


@dataclass(frozen=True)
class ImageEntry:
    """One image of a file."""

    index: int
    width: int
    height: int
    model: ColorModel
    depth: int
    alpha: bool
    frames: int
    role: Role
    resolution: Resolution | None
    profile: Profile | None
    damage: str | None
    """Why the profile that the image carries cannot be read."""
    signals: dict[str, str]
    """The image's other colour signals, in words, by their origins."""
    details: dict[str, str | float | tuple[float, ...]]


@dataclass(frozen=True)
class ImageInfo:
    """What `inspect` found in a file.

    Attributes:
        format: Such as "jpeg". A profile file is "icc", and has no images.
        images: An entry for each page, preview, gain map or mask, with its size, colour model,
            depth and profile.
        primary: The index of the image that a viewer shows.
        profile: The primary image's profile, or None. For a profile file, that profile.
    """

    format: str
    images: tuple[ImageEntry, ...]
    primary: int
    profile: Profile | None


def inspect(source: Source | Profile, **limits: Unpack[LimitOptions]) -> ImageInfo:
    """Describe an image file or a profile file, without decoding any pixels.

    Args:
        source: An image or a profile, as a path, bytes, a binary file, an upload or a `Profile`.
        limits: Limits on what a file may ask for, such as `max_pixels`; `convert` lists them.

    Returns:
        An `ImageInfo`, with the format, the profile and an entry for each image of the file.
    """
    with open_input(bytes(source) if isinstance(source, Profile) else source, limits) as file:
        if containers.is_profile(file.reader):
            return ImageInfo("icc", (), 0, Profile(file.profile_bytes()))
        format, survey = containers.survey(file.reader)
        records = declared.add_exif_signals(format, file.reader, survey)
        images = tuple(_make_entry(index, record) for index, record in enumerate(records))
        return ImageInfo(format.name, images, survey.primary, images[survey.primary].profile)


check_options = partial(check_group, LimitOptions)


def _make_entry(index: int, record: ImageRecord) -> ImageEntry:
    embedded = record.embedded
    return ImageEntry(
        index=index,
        width=record.width,
        height=record.height,
        model=record.model,
        depth=record.depth,
        alpha=record.alpha,
        frames=record.frames,
        role=record.role,
        resolution=record.resolution,
        profile=embedded if isinstance(embedded, Profile) else None,
        damage=embedded.reason if isinstance(embedded, Damaged) else None,
        signals=_describe_signals(record),
        details=dict(record.details),
    )


def _describe_signals(record: ImageRecord) -> dict[str, str]:
    """Exif can make two statements, of which the first counts."""
    words: dict[str, str] = {}
    for origin, value in record.signals:
        if not isinstance(value, Profile | Damaged):
            words.setdefault(origin, declared.describe_signal(value))
    return words
