"""`inspect`: what a file says of its images and their colours, from its headers alone."""

from dataclasses import dataclass
from functools import partial
from typing import Literal, Unpack

from embedkit import containers
from embedkit.containers import Format
from embedkit.containers.metadata import exif
from embedkit.containers.metadata.geometry import SWAPPED
from embedkit.containers.metadata.places import list_places
from embedkit.containers.records import Damaged, ImageRecord, Resolution, Role
from embedkit.files.input import Source, open_input
from embedkit.files.reader import Reader
from embedkit.findings import ignore_warning
from embedkit.limits import LimitOptions
from embedkit.operations import declared
from embedkit.operations.options import check_group
from embedkit.profile import Cicp, ColorModel, Profile

Hdr = Literal["gain-map", "pq", "hlg"]
_HDR_TRANSFERS: dict[int, Hdr] = {16: "pq", 18: "hlg"}  # H.273 table 3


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
        orientation: The Exif orientation, from 1 to 8, that is still to be applied to the primary
            image. It is 1 where decoders turn the picture themselves, as for HEIC.
        shown_size: The width and height that `read` gives: upright, and with square pixels. None
            for a profile file or a PDF.
        hdr: "gain-map", "pq", "hlg" or None.
        animated: Whether the file holds an animation.
    """

    format: str
    images: tuple[ImageEntry, ...]
    primary: int
    profile: Profile | None
    orientation: int = 1
    shown_size: tuple[int, int] | None = None
    hdr: Hdr | None = None
    animated: bool = False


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
        primary = records[survey.primary]
        orientation = _read_orientation(format, file.reader, primary)
        return ImageInfo(
            format.name,
            images,
            survey.primary,
            images[survey.primary].profile,
            orientation,
            None if format.document else _measure_shown_size(primary, orientation),
            None if format.document else _name_hdr(records, primary),
            any(record.frames > 1 for record in records),
        )


check_options = partial(check_group, LimitOptions)


def _read_orientation(format: Format, reader: Reader, record: ImageRecord) -> int:
    if format.camera_raw:  # Its makers keep the orientation in many places.
        (metadata,) = format.adapter.read_metadata(reader, {0: record}, ignore_warning)
        return exif.read_facts(metadata.exif or b"").orientation
    places = [] if format.decodes_upright else list_places(format, reader, record)
    found = (exif.read_orientation(p.data, p.directory) for p in places if p.kind == "exif")
    return next(found, 1)


def _measure_shown_size(record: ImageRecord, orientation: int) -> tuple[int, int]:
    size = record.width, record.height
    width, height = record.resolution.square_size(*size) if record.resolution else size
    return (height, width) if orientation in SWAPPED else (width, height)


def _name_hdr(records: tuple[ImageRecord, ...], primary: ImageRecord) -> Hdr | None:
    if any(each.role is Role.GAIN_MAP or "gain_map" in dict(each.details) for each in records):
        return "gain-map"
    values = (signal.value for signal in declared.interpret_signals(primary.signals, primary.model))
    said = next((value for value in values if not isinstance(value, Damaged)), None)
    points = said.cicp if isinstance(said, Profile) else said
    return _HDR_TRANSFERS.get(points.transfer) if isinstance(points, Cicp) else None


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
