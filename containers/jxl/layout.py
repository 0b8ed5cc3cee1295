"""Where a JPEG XL file's codestream lies, and how its frames are stored."""

from collections.abc import Iterable
from dataclasses import dataclass

from embedkit.containers.boxes import pack, walk
from embedkit.containers.jxl.codestream.colour import Colour
from embedkit.containers.jxl.codestream.frames import Frame
from embedkit.containers.jxl.codestream.header import BLACK, Header
from embedkit.containers.layout import Layout, Span
from embedkit.files.reader import Reader, joined

SIGNATURE = pack(b"JXL ", b"\r\n\x87\n")
OPENING = SIGNATURE + pack(b"ftyp", b"jxl ", bytes(4), b"jxl ")
LEVEL_10 = pack(b"jxll", bytes([10]))


@dataclass(frozen=True)
class JxlLayout(Layout):
    pieces: tuple[Span, ...]
    """Where the codestream lies in the file, in order."""
    header: Header
    header_length: int
    frames: tuple[Frame, ...]
    cut: bool = False
    """Whether the codestream ends before its last frame does."""
    damage: str | None = None
    """Why else the frames cannot be followed to the last."""
    stand_in: Colour | None = None
    """What XYB is decoded to, if the header names no colours that it can be brought into."""

    @property
    def has_layers(self) -> bool:
        return any(frame.is_layer and not frame.is_shown for frame in self.frames)

    @property
    def is_lossy(self) -> bool:
        shown = (frame for frame in self.frames if frame.is_shown)
        return self.header.xyb or not all(frame.is_modular for frame in shown)


def is_boxed(reader: Reader) -> bool:
    return reader.peek(0, len(SIGNATURE)) == SIGNATURE


def find_pieces(reader: Reader) -> tuple[Span, ...]:
    """The whole file, its jxlc box, or its jxlp boxes by their numbers (ISO/IEC 18181-2)."""
    if not is_boxed(reader):
        return (Span(0, reader.size),)
    parts: list[tuple[int, Span]] = []
    for kind, _, body, end, *_ in walk(reader):
        if kind == b"jxlc" and not parts:
            return (Span(body, end - body),)
        if kind == b"jxlp" and end - body >= 4:
            number = int.from_bytes(reader.read(body, 4)) & 0x7FFFFFFF  # the top bit marks the last
            parts.append((number, Span(body + 4, end - body - 4)))
    return tuple(span for _, span in sorted(parts))


def join_pieces(reader: Reader, spans: Iterable[Span]) -> Reader:
    """The codestream as a file of its own."""
    return joined(reader.window(*span) for span in spans)


def needs_level_10(header: Header, profile_size: int = 0) -> bool:
    """Whether an image is beyond level 5, which is that of a file that names none."""
    width, height, _ = header.size
    return (
        profile_size > 1 << 22
        or max(width, height) > 1 << 18
        or width * height > 1 << 28
        or not header.fits_16_bits
        or header.find(BLACK) is not None
    )
