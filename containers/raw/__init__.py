"""Camera raw files, which are never edited. Their one picture is a preview, or is developed."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NoReturn

from embedkit.containers import EditContext, boxes, tiff
from embedkit.containers.ifd import PIXEL_DATA, Tag, Tiff, Type
from embedkit.containers.ifd.dialect import Dialect
from embedkit.containers.ifd.fields import from_blob, make_field, to_blob
from embedkit.containers.metadata import exif
from embedkit.containers.metadata.geometry import Geometry
from embedkit.containers.raw.colours import list_signals
from embedkit.containers.raw.layout import USUAL_SIZE, RawLayout
from embedkit.containers.raw.makers import describe_jpeg, find_parts, is_rendered
from embedkit.containers.records import ImageRecord, Images, Metadata, Role, Survey
from embedkit.containers.tiff.codes import Compression
from embedkit.containers.tiff.image import describe_image
from embedkit.containers.tiff.tree import Tree, list_first_directories
from embedkit.errors import CameraRawError, DamagedFileError
from embedkit.files.reader import Reader
from embedkit.findings import Warn
from embedkit.profile import ColorModel, Profile

# Exif that is true only of the sensor's data: the subject's place, the focal plane's resolution,
# the filter pattern, and the maker note, which can hold megabytes of previews.
_OF_THE_SENSOR = (37396, 41492, 41486, 41487, 41488, 41730, Tag.MAKER_NOTE)
_LOSSY_JPEG = 34892
_PENDING_SETTINGS = rb"""(crs:AlreadyApplied(?:\s*=\s*["']|>))False"""


def survey(reader: Reader) -> Survey[RawLayout]:
    """The record has the size of the picture that is taken when no size is asked for."""
    parts = find_parts(reader)
    previews = [*filter(None, (describe_jpeg(reader, place) for place in parts.jpegs))]
    sizes = [(0, 0), *((each.width, each.height) for each in previews)]
    if structure := parts.tiff:
        for ifd in list_first_directories(structure):
            sizes.append((structure.number(ifd, Tag.WIDTH), structure.number(ifd, Tag.HEIGHT)))
        with suppress(DamagedFileError):
            previews += _list_tiff_previews(structure)
    width, height = max(sizes, key=lambda size: (size[0] * size[1], size[0]))
    preview = max(previews, key=lambda each: each.width * each.height, default=None)
    blob = parts.metadata.exif
    orientation = exif.read_facts(blob).orientation if blob else None
    layout = RawLayout(parts.kind, orientation, (width, height), preview)
    details = ("kind", parts.kind), ("full_size", f"{width} x {height}")
    if preview and max(preview.width, preview.height) >= USUAL_SIZE * max(width, height):
        step = -1 if is_turned(preview, layout) else 1
        width, height = (preview.width, preview.height)[::step]
    own = preview.signals if preview else ()
    profiles = [each for each in own if each.origin == "embedded"]
    signals = tuple(dict.fromkeys((*profiles, *list_signals(parts), *own)))
    record = ImageRecord(width, height, ColorModel.RGB, 8, signals, details=details, layout=layout)
    return Survey((record,))


def is_turned(preview: ImageRecord, layout: RawLayout) -> bool:
    """Whether a preview was stored upright, so that the file's orientation is not for it."""
    width, height = layout.full_size
    is_crosswise = (width - height) * (preview.width - preview.height) < 0
    return is_crosswise and Geometry(layout.orientation or 1).swaps


def _list_tiff_previews(structure: Tiff) -> Iterator[ImageRecord]:
    """Those that are no JPEG file, but strips or tiles."""
    tree = Tree(structure)
    for node in tree.images:
        ifd = structure.ifd(node.offset)
        record = describe_image(tree, ifd, node.parent, False)
        is_plain = structure.number(ifd, Tag.COMPRESSION) != Compression.OLD_JPEG
        is_colour = record.model is ColorModel.RGB and record.depth == 8 and not record.alpha
        if is_plain and is_colour and is_rendered(structure, ifd):
            yield replace(record, role=Role.PAGE)


def select_editable(survey: Survey[RawLayout], index: int | None) -> NoReturn:
    """A raw file holds offsets and colours that only its maker knows."""
    raise CameraRawError(
        f"this is a camera raw file ({survey.images[0].layout.kind}), which is never changed",
        remedy="convert it to a new file",
    )


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> NoReturn:
    select_editable(survey(reader), None)


def truncation(reader: Reader, survey: Survey[RawLayout]) -> str | None:
    parts = find_parts(reader)
    if parts.kind in ("CR2", "CR3", "ORF", "RAF", "RW2") and not (parts.jpegs or parts.tiff):
        return "its headers lead to no picture"
    if any(place.offset and sum(place) > reader.size for place in parts.jpegs):
        return "a preview runs past the end of the file"
    if parts.kind == "CR3" and any(box.is_cut for box in boxes.walk(reader)):
        return "a box runs past the end of the file"
    # Olympus and Panasonic give their strips the length that they would have uncompressed.
    if parts.tiff and parts.kind not in ("ORF", "RW2"):
        with suppress(DamagedFileError):
            return tiff.truncation(reader, tiff.survey(reader))
    return None


def list_lossy_tiles(reader: Reader) -> Iterator[Reader]:
    """The JPEG files that a lossy DNG's data is made of."""
    if structure := find_parts(reader).tiff:
        for ifd in list_first_directories(structure):
            is_lossy = structure.number(ifd, Tag.COMPRESSION) == _LOSSY_JPEG
            for offsets, lengths in PIXEL_DATA[:2] if is_lossy else ():
                places = structure.numbers(ifd, offsets), structure.numbers(ifd, lengths)
                yield from map(reader.window, *places)


def read_metadata(reader: Reader, images: Images, warn: Warn) -> list[Metadata]:
    """The file's metadata, less what is untrue of a rendered picture."""
    found = find_parts(reader).metadata
    fields = {field.tag: field for field in from_blob(found.exif or b"")[0]}
    if (photo := fields.get(Tag.EXIF_IFD)) and photo.children:
        kept = tuple(field for field in photo.children if field.tag not in _OF_THE_SENSOR)
        fields[photo.tag] = photo._replace(children=kept)
    # An editor would otherwise apply the raw's settings to the output a second time.
    xmp = found.xmp and re.sub(_PENDING_SETTINGS, rb"\1True", found.xmp)

    def describe(record: ImageRecord[RawLayout]) -> Metadata:
        turn = make_field(
            Tag.ORIENTATION, Type.SHORT, [record.layout.orientation or 1], Dialect("<")
        )
        return Metadata(to_blob((fields | {turn.tag: turn}).values(), "<"), xmp, found.iptc, "raw")

    return [describe(record) for record in images.values()]
