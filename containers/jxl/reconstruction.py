"""The jbrd box, from which a recompressed JPEG is restored bit for bit (ISO/IEC 18181-2).

It opens with a flag, and the JPEG's markers in six bits each. Of the segments that they start, Exif
and XMP have boxes of their own, and the profile is in the codestream. The rest is only here.
"""

from contextlib import suppress

from embedkit.containers.boxes import Box, Edit, every
from embedkit.containers.jpeg.segments import APP0, COM, EOI
from embedkit.containers.jxl.codestream.bits import Bits, CutShortError
from embedkit.files.reader import Reader
from embedkit.findings import Warn

_FIRST_MARKER, _MOST_MARKERS = 0xC0, 1 << 14
_NAMES = {COM: "comments", APP0 + 13: "IPTC and Photoshop data"}
# JFIF, Exif and XMP, the profile, and Adobe's note of the colour transform.
_HELD_ELSEWHERE = (0, 1, 2, 14)
_NAMES |= {APP0 + n: f"APP{n} data" for n in range(16) if n not in (13, *_HELD_ELSEWHERE)}


def drop(reader: Reader, edit: Edit, boxes: list[Box], warn: Warn) -> None:
    for box in every(boxes, b"jbrd"):
        edit.replace(box)
        warn_of_loss(reader, box, warn)


def warn_of_loss(reader: Reader, box: Box, warn: Warn) -> None:
    message = "the file can no longer be restored to the JPEG it was made from"
    if names := _list_metadata(reader, box):
        message += (
            f", whose {', '.join(names)} cannot be kept without it; "
            "to keep them, restore it with djxl and use that"
        )
    warn("reconstruction-dropped", message)


def _list_metadata(reader: Reader, box: Box) -> list[str]:
    bits, markers = Bits(reader.window(box.body, min(box.length, _MOST_MARKERS))), set()
    with suppress(CutShortError):
        bits.flag()  # whether it is gray
        while (marker := _FIRST_MARKER + bits.read(6)) != EOI:
            markers.add(marker)
    return [name for marker, name in _NAMES.items() if marker in markers]
