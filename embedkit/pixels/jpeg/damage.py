"""Finding the damage in a JPEG's scans, which libjpeg decodes past with at most a warning.

Pillow and imagecodecs discard those warnings, so simplejpeg is asked for them.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from embedkit.layouts import jpeg
from embedkit.layouts.jpeg import BETWEEN_SCANS, END_OF_IMAGE, EOI, SOS, Coding, segment_end
from embedkit.pixels.raster import Samples

Decode = Callable[[bytes], Samples]
"""Decodes a stream that is given without its end marker."""

_DAMAGE = re.compile(r"Corrupt JPEG data: (.*)|(Premature end.*|Inconsistent progression.*)")
_EXTRANEOUS = re.compile(r"(\d+) extraneous bytes before marker 0x(..)")
_NOISE = bytes(range(0x35, 0xF5, 3)) * 64  # more than a coded unit, some of which may not show


class Scans(NamedTuple):
    data: bytes
    """The stream up to its end marker, or to where it stops being a JPEG."""
    headers: list[bytes]
    """Each scan's parameters."""
    ended: bool
    stray: bool = False
    """Whether it stops at a marker that has no place there, rather than at the end of the data."""


def scans(coding: Coding) -> Scans:
    data, offset = coding.bare.whole(), coding.data_offset
    if coding.process == "jpeg-ls":  # CharLS finds its own end, and refuses what is damaged
        return Scans(data, [], True)
    if video := jpeg.VIDEO.search(data, offset):
        data = data[: video.start() - 4]
    headers = [data[data.rfind(b"\xff\xda", 0, offset) + 4 : offset]]
    while found := jpeg.NEXT_MARKER.search(data, offset):
        start, marker = found.start(), found[0][1]
        offset = segment_end(data, start)
        if marker not in BETWEEN_SCANS or offset > len(data):
            stray = marker != EOI and marker not in BETWEEN_SCANS
            return Scans(data[:start], headers, marker == EOI, stray)
        if marker == SOS:
            headers.append(data[start + 4 : offset])
    return Scans(data.removesuffix(b"\xff"), headers, False)


def ends_in_filler(pixels: Samples) -> bool:
    """Whether the last pixel is the mid-gray that libjpeg leaves where a scan has run out."""
    return all(code in (127, 128) for code in pixels[-1, -1].tolist())


def lacks_much(found: Scans, coding: Coding, codes: Samples, decode: Decode) -> bool:
    """Whether a stream that has no end lacks more than its last row of blocks, or its last bits."""
    if coding.process == "progressive":
        return not _has_last_scan(found.headers, len(coding.sampling))
    if sum(header[0] for header in found.headers if header) < len(coding.sampling):
        return True
    # Upsampling spreads what is missing into the rows next to it.
    return _rows_missing(found.data, codes, decode) > coding.block_rows + 2


def fault(coding: Coding, decode: Decode) -> str | None:
    """What is wrong with a stream that decodes, if anything. It costs most of a second decoding."""
    import simplejpeg

    found = scans(coding)
    if not found.ended:
        return "it has no end marker"
    if coding.process == "jpeg-ls":
        return None
    if not coding.is_lossless:  # which cannot be decoded at a smaller size
        space = "CMYK" if len(coding.sampling) == 4 else "GRAY"
        try:
            simplejpeg.decode_jpeg(found.data + END_OF_IMAGE, space, min_height=1, min_width=1)
        except ValueError as error:
            if damage := _DAMAGE.search(str(error)):
                message = damage[1] or damage[2]
                return None if _is_padding(message, found.data + END_OF_IMAGE) else message
        else:
            return None
    # simplejpeg knows only 8 bits and the common sampling factors.
    # An arithmetic coder is meant to read zeros past the end of its data.
    if not coding.is_arithmetic and _rows_missing(found.data, decode(found.data), decode):
        return "premature end of data segment"
    return None


def _is_padding(message: str, data: bytes) -> bool:
    """Cameras fill a buffer with zeros. Other bytes left over mean that the decoder lost step."""
    found = _EXTRANEOUS.match(message)
    return found is not None and bytes(int(found[1])) + bytes.fromhex("ff" + found[2]) in data


def _rows_missing(data: bytes, codes: Samples, decode: Decode) -> int:
    """The rows from the first that changes when noise follows the data, and so needs more."""
    changed = np.flatnonzero((decode(data + _NOISE) != codes).any(axis=(1, 2)))
    return len(codes) - int(changed[0]) if changed.size else 0


def _has_last_scan(headers: list[bytes], components: int) -> bool:
    """Whether scans have begun for the lowest bit of every coefficient (ITU-T T.81 G.1.1.1)."""
    finished = {
        (name, coefficient)
        for header in headers
        if len(header) > 3 and not header[-1] & 15
        for name in header[1:-3:2]
        for coefficient in range(header[-3], header[-2] + 1)
    }
    return len(finished) >= 64 * components
