"""JPEG, with MPO and Ultra HDR: the images of a file and their profiles (ICC.1:1998-09 B.4)."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest

from embedkit.containers import EditContext
from embedkit.containers.jpeg import coding, icc, mpf, segments
from embedkit.containers.jpeg.layout import JpegLayout
from embedkit.containers.jpeg.mpf import Member, MpIndex
from embedkit.containers.jpeg.segments import APP11, DNL, EXIF, ISO_GAIN_MAP, JFIF, XMP, Header
from embedkit.containers.metadata import c2pa, samsung
from embedkit.containers.records import ImageRecord, Images, Metadata, Role, Signal, Survey
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Warn
from embedkit.profile import ColorModel, Profile

_MODELS = {1: ColorModel.GRAY, 3: ColorModel.RGB, 4: ColorModel.CMYK}
_ROLES = {0x01: Role.PREVIEW, 0x02: Role.PAGE, 0x03: Role.PAGE}
_GAIN_MAP_TYPE = 0x050000
_GAIN_MAP_XMP = rb"ns\.adobe\.com/hdr-gain-map/|ns\.apple\.com/HDRGainMap/|:hdrgainmap"


def survey(reader: Reader) -> Survey[JpegLayout]:
    found, index = mpf.members(reader)
    profiles = [icc.read(reader, member.header) for member in found]
    images = _describe_images(reader, [signal for signal, _ in profiles])
    faults = [replace(each, index=n) for n, (_, own) in enumerate(profiles) for each in own]
    if index.entries:
        faults += mpf.list_faults(found, index)
    boxes = found[0].header.by_marker.get(APP11)
    signed = boxes is not None and any(c2pa.is_store(segment.head) for segment in boxes)
    return Survey(tuple(images), tuple(faults), companions=len(images) > 1, signed=signed)


def truncation(reader: Reader, survey: Survey[JpegLayout]) -> str | None:
    found = [image.layout for image in survey.images]
    for number, layout in enumerate(found):
        header, entry, limit = layout.header, layout.entry, layout.limit
        if header.end < limit and segments.ends_at(reader, limit):
            continue
        listed = entry.start + entry.size if entry and entry.size else 0
        if header.end < listed < limit and segments.ends_at(reader, listed):
            continue
        if not segments.ending(reader.window(0, limit), header).marked:
            name = f"image {number}" if len(found) > 1 else "the JPEG"
            return f"the pixel data of {name} has no end marker"
    if any(each.start + each.size > reader.size for each in mpf.list_broken(reader)):
        return f"the file ends in the header of image {len(found)}"
    return None


def rebuild(reader: Reader) -> list[Splice] | None:
    """Only the pages. A gain map is rebuilt apart, and attached once the picture is finished."""
    from embedkit.containers.jpeg.rebuilding import rebuild_image

    images = []
    for record in _describe_images(reader):
        if record.role is Role.PAGE:
            if (image := rebuild_image(record)) is None:
                return None
            images.append((record.layout.entry.type if record.layout.entry else 0, image))
    return [Splice(0, reader.size, mpf.join_images(images))]


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    found, _ = mpf.members(reader)
    splices = [
        splice
        for number, profile in profiles.items()
        for splice in icc.write(reader, found[number].header, profile)
    ]
    if len(found) > 1:
        splices += _repair_xmp_lengths(reader, found, splices)
    splices = _add_header_repairs(reader, splices)
    return _add_preview_repairs(reader, splices + _repair_trailer(reader, splices))


def read_metadata(reader: Reader, images: Images, warn: Warn) -> list[Metadata]:
    from embedkit.containers.jpeg import metadata as jpeg_metadata

    found, _ = mpf.members(reader)
    if mpf.list_broken(reader):
        warn("damaged-pixels", f"image {len(found)} has a broken header, and is passed over")
    return [jpeg_metadata.read(reader, found, index, warn) for index in images]


def set_metadata(reader: Reader, metadata: Mapping[int, Metadata], warn: Warn) -> list[Splice]:
    from embedkit.containers.jpeg import metadata as jpeg_metadata

    found, _ = mpf.members(reader)
    has_gain_map = bool(find_gain_maps(reader, found))
    splices = [
        splice
        for number, new in metadata.items()
        for splice in jpeg_metadata.write(found[number].header, new, has_gain_map, warn)
    ]
    trailer = jpeg_metadata.write_trailer(reader, found, metadata[0]) if 0 in metadata else []
    splices = _add_preview_repairs(reader, _add_header_repairs(reader, splices) + trailer)
    # A file that stays as it is need not be walked again for its profiles.
    return [splice for splice in splices if splice.length or splice.growth]


def _add_header_repairs(reader: Reader, splices: list[Splice]) -> list[Splice]:
    """`splices`, which lie in the images' headers, and what keeps the file sound after them."""
    found, index = mpf.members(reader)
    splices = splices + [
        junk for member in found for junk in _remove_exposed_junk(member.header, splices)
    ]
    return splices + mpf.repair_index(found, index, splices) if index.entries else splices


def _remove_exposed_junk(header: Header, splices: list[Splice]) -> Iterator[Splice]:
    """Junk that would come to follow the start marker, where Pillow and ExifTool allow none."""
    removed = {splice.offset for splice in splices if splice.length and not splice.replacement}
    if header.segments[0].offset == header.offset + 2:
        for segment, following in pairwise(header.segments):
            if segment.offset not in removed:
                return
            if following.offset > segment.end:
                yield Splice(segment.end, following.offset - segment.end)


def _repair_trailer(reader: Reader, splices: list[Splice]) -> list[Splice]:
    """Samsung's offset of a video, as it must be after `splices`, which all lie before it."""
    if samsung.find_start(reader) == reader.size:
        return []
    edited = reader.spliced(splices)
    shift = edited.size - reader.size
    return [fix._replace(offset=fix.offset - shift) for fix in samsung.repairs(edited)]


def _add_preview_repairs(reader: Reader, splices: list[Splice]) -> list[Splice]:
    header = mpf.members(reader)[0][0].header
    if not header.all(EXIF):
        return splices
    from embedkit.containers.jpeg import previews

    return previews.add_repairs(reader, header, splices)


def _find_limit(reader: Reader, found: list[Member], number: int) -> int:
    """Where the next image or a known trailer starts, or else the file ends."""
    if number + 1 < len(found):
        return found[number + 1].header.offset
    return segments.find_outer_limit(reader, found[number].header)


def _describe_images(
    reader: Reader, profiles: Sequence[Signal | None] = ()
) -> list[ImageRecord[JpegLayout]]:
    found, index = mpf.members(reader)
    gain_maps, images = find_gain_maps(reader, found), list[ImageRecord[JpegLayout]]()
    for number, (member, profile) in enumerate(zip_longest(found, profiles)):
        record = _describe_image(reader, member, _find_limit(reader, found, number), index, profile)
        if number in gain_maps:
            record = replace(record, role=Role.GAIN_MAP)
        elif number:
            record = replace(record, role=_find_role(member, record, images[0]))
        images.append(record)
    return images


def _describe_image(
    reader: Reader, member: Member, limit: int, index: MpIndex, profile: Signal | None
) -> ImageRecord[JpegLayout]:
    header, entry = member
    frame = header.frame
    if len(frame.head) < segments.FRAME.size:
        raise DamagedFileError("the JPEG's frame header is too short")
    depth, height, width, components = segments.FRAME.unpack_from(frame.head)
    if not height:  # a scanner may state it after the first scan (ITU-T T.81 B.2.5)
        first = next(segments.walk_later_segments(reader, header), None)
        height = int.from_bytes(first.head[:2]) if first and first.marker == DNL else 0
    signals: tuple[Signal, ...] = (profile,) if profile else ()
    resolution = coding.parse_density(header.first(reader, JFIF)[2:])  # past the version
    if blob := header.first(reader, EXIF):
        from embedkit.containers.metadata import exif

        signals += exif.signals(blob)
        if not (resolution and resolution.absolute):
            resolution = exif.read_facts(blob).resolution or resolution
    return ImageRecord(
        width,
        height,
        _MODELS.get(components, ColorModel.MULTICHANNEL),
        depth,
        signals,
        resolution=resolution,
        details=(("process", coding.name_process(header)),),
        layout=JpegLayout(reader, header, limit, height, entry, index),
    )


def find_gain_maps(reader: Reader, found: list[Member]) -> list[int]:
    """The images that call themselves gain maps; else the image that the first image announces."""
    if len(found) == 1:
        return []

    def mentions_gain_map(header: Header) -> bool:
        packets = header.joined(reader, XMP)
        return bool(header.all(ISO_GAIN_MAP) or re.search(_GAIN_MAP_XMP, packets))

    types = {n: member.entry.type for n, member in enumerate(found) if n and member.entry}
    named = [n for n in types if types[n] == _GAIN_MAP_TYPE or mentions_gain_map(found[n].header)]
    untyped = [n for n in types if not types[n]]
    return untyped[:1] if untyped and not named and mentions_gain_map(found[0].header) else named


def _find_role(member: Member, record: ImageRecord, primary: ImageRecord) -> Role:
    if member.entry and (role := _ROLES.get(member.entry.type >> 16)):
        return role
    # Phones list depth maps and mattes, and Pillow lists frames, as of undefined type.
    if record.model is ColorModel.GRAY and primary.model is not ColorModel.GRAY:
        return Role.AUXILIARY
    smaller = record.width * record.height < primary.width * primary.height
    return Role.PREVIEW if smaller else Role.PAGE


def _repair_xmp_lengths(reader: Reader, found: list[Member], splices: list[Splice]) -> list[Splice]:
    """Ultra HDR states its gain map's length a second time, in the first image's XMP."""
    lengths = {
        member.entry.size: member.entry.size + growth
        for member in found[1:]
        if member.entry and (growth := mpf.count_header_growth(member.header, splices))
    }

    def correct_length(match: re.Match[bytes]) -> bytes:
        return b"%s%d" % (match[1], lengths.get(int(match[2]), int(match[2])))

    repairs = []
    for segment in found[0].header.all(XMP) if lengths else ():
        old = segment.body(reader, XMP)
        new = re.sub(rb"""(Item:Length(?:\s*=\s*["']|>))(\d{1,10})""", correct_length, old)
        if new != old and len(new) <= XMP.room:
            repairs.append(Splice(segment.offset, segment.length, XMP.pack(new)))
    return repairs
