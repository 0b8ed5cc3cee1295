"""BMP: a version 5 header points at the profile, which as a rule follows the pixels.

An older header is replaced by one of version 5. The pixels are never touched.
"""

from collections.abc import Mapping

from embedkit.containers import EditContext
from embedkit.containers.agreement import agrees
from embedkit.containers.bmp import colour
from embedkit.containers.bmp import header as bmp
from embedkit.containers.bmp.header import FILE_HEADER, V5, BmpLayout, Header
from embedkit.containers.records import (
    Calibration,
    ImageRecord,
    Images,
    Metadata,
    Resolution,
    Survey,
)
from embedkit.errors import RefusedError
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Warn
from embedkit.profile import ColorModel, Profile

_INCH = 0.0254
_PERCEPTUAL = 4  # LCS_GM_IMAGES


def survey(reader: Reader) -> Survey[BmpLayout]:
    header = Header(reader)
    fields, layout = header.fields, header.layout
    x, y = fields.x_per_metre * _INCH, fields.y_per_metre * _INCH
    record = ImageRecord(
        fields.width,
        abs(fields.height),
        ColorModel.RGB,
        max((mask.bit_count() for mask in layout.masks), default=layout.bits or 8),
        colour.read_signals(reader, header),
        alpha=len(layout.masks) == 4,
        resolution=Resolution(x, y) if min(x, y) > 0 else None,
        details=(
            ("header_size", fields.size),
            ("bits_per_pixel", layout.bits),
            ("compression", layout.compression),
            *([] if layout.link is None else [("linked_profile", layout.link)]),
        ),
        layout=layout,
    )
    return Survey((record,), colour.find_faults(header))


def truncation(reader: Reader, survey: Survey[BmpLayout]) -> str | None:
    is_cut = survey.images[0].layout.is_cut(survey.images[0].width, reader.size)
    return "the pixels run past the end of the file" if is_cut else None


def set_profiles(
    reader: Reader, profiles: Mapping[int, Profile | None], context: EditContext
) -> list[Splice]:
    header, profile = Header(reader), profiles[0]
    layout, pixels = header.layout, header.layout.pixels
    if layout.compression in bmp.OS2_COMPRESSIONS.values():
        raise RefusedError(
            f"a header that holds a profile cannot name OS/2's {layout.compression} compression"
        )
    if profile is not None:
        _warn_of_cleared(reader, header, profile, context.warn)
    palette, fields = reader.read(*layout.palette), header.fields
    if layout.entry_size == 3:
        palette = b"".join(palette[at : at + 3] + b"\0" for at in range(0, len(palette), 3))
        fields = fields._replace(colours_used=len(palette) // 4)
    head_size = FILE_HEADER.size + V5.size + len(palette)
    growth = head_size - sum(layout.palette)
    splices = _remove_profile(reader, header)
    new = b"" if profile is None else bytes(profile)
    # After pixels that are cut short, a profile would be taken for the rest of them.
    place = reader.size if sum(pixels) <= reader.size else pixels.offset

    def shift(offset: int) -> int:
        return offset + growth - sum(old.length for old in splices if old.offset < offset)

    size = shift(reader.size) + len(new)
    if size >> 32:
        raise RefusedError("the file would pass 4 GiB, which BMP cannot address")
    fields = fields._replace(
        size=V5.size,
        size_image=fields.size_image if layout.is_plain else pixels.length,
        space=bmp.EMBEDDED if new else bmp.CALIBRATED,  # which, with no numbers, says nothing
        calibration=b"",
        intent=fields.intent or _PERCEPTUAL,
        profile_data=shift(place) - FILE_HEADER.size if new else 0,
        profile_size=len(new),
    )
    start = shift(pixels.offset) + (len(new) if place < sum(pixels) else 0)
    head = FILE_HEADER.pack(b"BM", size, header.reserved, start) + V5.pack(*fields) + palette
    return [Splice(0, sum(layout.palette), head), *splices, Splice(place, 0, new)]


def read_metadata(reader: Reader, images: Images, warn: Warn) -> list[Metadata]:
    return [Metadata()] * len(images)


def _remove_profile(reader: Reader, header: Header) -> list[Splice]:
    """Bytes that are also the header's, the palette's or the pixels' stay."""
    if header.profile is None:
        return []
    start, end = header.profile.offset, min(sum(header.profile), reader.size)
    pixels = header.layout.pixels
    is_apart = start >= sum(pixels) or sum(header.layout.palette) <= start < end <= pixels.offset
    return [Splice(start, end - start)] if is_apart and start < end else []


def _warn_of_cleared(reader: Reader, header: Header, profile: Profile, warn: Warn) -> None:
    if header.layout.link is not None:
        warn("signal-cleared", f"the link to the profile {header.layout.link} is removed")
    for _, said in colour.read_signals(reader, header):
        if isinstance(said, Calibration) and not agrees(profile, said):
            warn(
                "signal-cleared",
                "the end points and gamma contradict the profile; they are removed",
            )
