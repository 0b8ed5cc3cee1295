"""The gain map of a JPEG: a further image of its MPF index (Ultra HDR 1.1, ISO 21496-1 annex C)."""

from collections.abc import Container

from embedkit.containers import jpeg
from embedkit.containers.jpeg import mpf
from embedkit.containers.jpeg.layout import JpegLayout
from embedkit.containers.jpeg.metadata import is_metadata
from embedkit.containers.jpeg.segments import (
    EXIF,
    ICC,
    ISO_GAIN_MAP,
    JFIF,
    MPF,
    XMP,
    ending,
    read_header,
    stream_end,
)
from embedkit.containers.metadata import gains, samsung
from embedkit.containers.metadata.gains import GainMap, Gains
from embedkit.containers.records import ImageRecord, Role, Survey
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader, Splice, joined

IS_APPENDED = True

_PRIMARY, _UNDEFINED = 0x030000, 0


def find(reader: Reader, survey: Survey) -> GainMap:
    found, _ = mpf.members(reader)
    index = _indices(survey)[0]
    own = found[index].header
    if not ending(reader, own).marked:
        raise DamagedFileError("it is cut short")
    if len(iso := own.first(reader, ISO_GAIN_MAP)) > len(gains.ISO_VERSIONS):
        return GainMap(index, gains.from_iso(iso), index)
    exif = found[0].header.joined(reader, EXIF)
    return GainMap(index, gains.from_xmp(own.first(reader, XMP), exif), index)


def describe(stream: Reader, meaning: Gains) -> Reader:
    """The image that starts `stream`, as a gain map with no metadata but what it needs."""
    header = read_header(stream, 0)
    stream = stream.window(0, stream_end(stream, header))
    old = [each for each in header.segments if is_metadata(each) or each.is_a(MPF)]
    old += header.all(ICC) if meaning.in_base_space else []
    new = XMP.pack(gains.to_xmp(meaning)) + ISO_GAIN_MAP.pack(gains.to_iso(meaning))
    removals = (Splice(each.offset, each.length) for each in old)
    return stream.spliced([*removals, Splice(header.after(JFIF), 0, new)])


def extract(record: ImageRecord[JpegLayout], meaning: Gains, rebuilt: bool) -> Reader | None:
    stream = describe(record.layout.stream, meaning)
    if not rebuilt:
        return stream
    # Rebuilding drops the profile, which a map in another space than its picture's needs.
    splices = jpeg.rebuild(stream) if meaning.in_base_space else None
    return describe(stream.spliced(splices), meaning) if splices else None


def remove(reader: Reader, survey: Survey) -> Reader:
    return attach(reader, None, _indices(survey))


def attach(reader: Reader, gain_map: Reader | None, without: Container[int] = ()) -> Reader:
    """The file under a new index. The gain map is its second image, where readers look."""
    (first, *others), _ = mpf.members(reader)
    header = first.header
    images = [(_UNDEFINED, gain_map)] if gain_map else []
    end = primary_end = stream_end(reader, header)
    for index, (other, entry) in enumerate(others, 1):
        end = stream_end(reader, other)
        if entry and index not in without:
            images.append((entry.type, reader.window(other.offset, end - other.offset)))

    stale = [Splice(s.offset, s.length) for s in (*header.all(MPF), *header.all(ISO_GAIN_MAP))]
    primary = reader.window(0, primary_end).spliced(stale)
    notice = ISO_GAIN_MAP.pack(gains.ISO_VERSIONS) if gain_map else b""
    listed = mpf.join_images([(_PRIMARY, primary), *images], notice)
    whole = joined([listed, reader.window(end, reader.size - end)])
    return whole.spliced(samsung.repairs(whole))


def _indices(survey: Survey) -> list[int]:
    return [n for n, each in enumerate(survey.images) if each.role is Role.GAIN_MAP]
