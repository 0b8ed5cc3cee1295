"""JPEG XL, as a bare codestream (ISO/IEC 18181-1) or in boxes (ISO/IEC 18181-2).

The colours are a field of the codestream's header: a profile, or else an enumerated encoding.
"""

from collections.abc import Iterator

from embedkit.containers.boxes import Box, every, first
from embedkit.containers.jxl.codestream.colour import HLG
from embedkit.containers.jxl.codestream.header import ALPHA, BLACK
from embedkit.containers.jxl.edit import set_profiles
from embedkit.containers.jxl.image import colour_model, read_image, top_boxes
from embedkit.containers.jxl.layout import LEVEL_10, JxlLayout, needs_level_10
from embedkit.containers.jxl.metadata import is_signed, read_metadata, set_metadata
from embedkit.containers.jxl.rebuilding import rebuild
from embedkit.containers.light import LightLevels
from embedkit.containers.metadata.geometry import SWAPPED
from embedkit.containers.records import ImageRecord, Survey
from embedkit.containers.rules import ERROR, WARNING, Rules
from embedkit.files.reader import Reader
from embedkit.profile import Profile

__all__ = ["read_metadata", "rebuild", "set_metadata", "set_profiles", "survey", "truncation"]

_LAST_PART = 1 << 31
_RULES = Rules(
    "ISO/IEC",
    {
        "jxl-frame-invalid": (ERROR, "18181-1"),
        "jxl-colour-unknown": (WARNING, "18181-1"),
        "jxl-black-without-profile": (ERROR, "18181-1"),
        "jxl-level": (WARNING, "18181-2"),
        "jxl-codestream-boxes": (ERROR, "18181-2"),
    },
)


def survey(reader: Reader) -> Survey[JxlLayout]:
    boxes = top_boxes(reader)
    layout, signals = read_image(reader)
    header = layout.header
    width, height = header.size[:2][:: -1 if header.orientation in SWAPPED else 1]
    details = [("coding", "XYB" if header.xyb else "original colours")]
    if first(boxes, b"jbrd"):
        details.append(("reconstructs", "JPEG"))
    if first(boxes, b"jhgm"):
        details.append(("gain_map", "jhgm"))
    # With HLG the intensity target is the peak of a display, and says nothing of the picture.
    peak = None if header.colour.transfer == HLG else header.intensity_target
    record = ImageRecord(
        width,
        height,
        colour_model(header),
        header.depth.bits,
        signals,
        alpha=header.find(ALPHA) is not None,
        frames=max(1, sum(frame.is_shown for frame in layout.frames)),
        details=tuple(details),
        light=LightLevels(peak) if peak else None,
        layout=layout,
    )
    faults = tuple(_RULES.make_finding(*each) for each in _find_faults(reader, boxes, record))
    return Survey((record,), faults, signed=is_signed(reader, boxes))


def truncation(reader: Reader, survey: Survey[JxlLayout]) -> str | None:
    if cut := next((box for box in top_boxes(reader) if box.is_cut), None):
        return f"{cut.label} runs past the end of the file"
    return "the codestream ends before its last frame does" if survey.images[0].layout.cut else None


def _find_faults(
    reader: Reader, boxes: list[Box], record: ImageRecord[JxlLayout]
) -> Iterator[tuple[str, str]]:
    layout, header = record.layout, record.layout.header
    if layout.damage:
        yield "jxl-frame-invalid", f"The frames cannot be followed: {layout.damage}."
    if not header.colour.has_profile:
        if header.colour.meaning is None:
            yield "jxl-colour-unknown", "The header names neither RGB nor gray, and has no profile."
        if header.find(BLACK) is not None:
            yield "jxl-black-without-profile", "There is a black channel, but no CMYK profile."
    size = len(bytes(record.embedded)) if isinstance(record.embedded, Profile) else 0
    level = first(boxes, b"jxll")
    is_level_10 = level and reader.peek(level.body, 1) == LEVEL_10[-1:]
    if boxes and not is_level_10 and needs_level_10(header, size):
        yield "jxl-level", "The image is beyond level 5, but no jxll box names level 10."
    whole, parts = every(boxes, b"jxlc"), every(boxes, b"jxlp")
    if len(whole) + bool(parts) > 1:
        yield "jxl-codestream-boxes", "There is more than one codestream."
    elif parts and not layout.cut:
        numbers = sorted(int.from_bytes(reader.peek(box.body, 4)) for box in parts)
        if numbers != [*range(len(parts) - 1), _LAST_PART + len(parts) - 1]:
            yield "jxl-codestream-boxes", "The jxlp boxes do not count from 0 to a marked last one."
