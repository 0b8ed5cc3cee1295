"""The stretches of a picture that lie under one profile, or under none (ICC.1:1998-09 B.1).

A profile's comments govern all that is drawn after them, up to the next profile or comment 221.
"""

import struct
from dataclasses import dataclass, field

from embedkit import limits
from embedkit.containers.layout import Span
from embedkit.containers.pict import opcodes as op
from embedkit.containers.pict.layout import CLIP, WORD, Bitmap, Port, QuickTimeImage, Step
from embedkit.containers.pict.opcodes import COMMENT, LONG, PROFILE_COMMENT, Header, Opcode
from embedkit.containers.rules import ERROR, WARNING, Rules
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader

_BEGIN_OLD_PROFILE, _ENABLE_MATCHING, _DISABLE_MATCHING = 220, 222, 223
_POSTSCRIPT = 192
_APPLICATIONS = (100, 498)

_PEN_SIZE, _ORIGIN, _ERASE_RECT = 0x07, 0x0C, 0x32
_BACKGROUND_PATTERNS = (0x02, 0x12)
_FOREGROUNDS, _BACKGROUNDS = (0x0E, 0x1A), (0x0F, 0x1B)
_POINT = struct.Struct(">hh")
# The eight colours of the first QuickDraw have a bit for each ink.
_BLACK_INK, _INKS = 0x20, (0x100, 0x80, 0x40)
# After a QuickTime image, a pen of this height announces the bytes that only QuickTime skips.
_FALLBACK_PEN = b"\x00\xae"

_RULES = Rules(
    "ICC.1:1998-09",
    {
        "pict-missing-end": (ERROR, "B.1", "No comment with selector 2 follows the profile."),
        "pict-missing-begin": (ERROR, "B.1", "A profile's comments do not begin with selector 0."),
        "pict-end-has-data": (WARNING, "B.1", "The comment that ends the profile holds data."),
        "pict-comment-size": (ERROR, "B.1", "A profile comment holds more than 32,767 bytes."),
        "pict-unknown-selector": (WARNING, "B.1", "A comment 224 has no selector of 0, 1 or 2."),
        "pict-comment-220": (
            WARNING,
            "B.1",
            "Comment 220, which is not for ICC profiles, is used.",
        ),
        "pict-profile-last": (WARNING, "B.1", "The profile follows the drawing that it describes."),
        "pict-damaged": (ERROR, "B.1", "The opcodes cannot be followed to the picture's end."),
    },
)


@dataclass
class Stretch:
    start: int
    """Where the stretch's profile goes."""
    comments: list[Opcode] = field(default_factory=list)
    """The comments that make up the profile."""
    pieces: list[Span] = field(default_factory=list)
    """The profile's bytes."""
    images: list[Opcode] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    matched: bool = True
    """False if any of its images is drawn while comment 223 has colour matching off."""
    interrupts: bool = False
    """Whether only its profile ends the profile of the stretch before."""
    inner_profile: object = None
    """The profile of its QuickTime images, if no comment gives a profile."""
    continues: bool = False
    """Whether only its `inner_profile` sets it apart from the stretch before."""


class Walk:
    """One pass over the opcodes."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.header: Header = op.read_header(reader)
        self.has_old_profile = False
        self.notes: list[Opcode] = []
        """The comments that applications keep for themselves."""
        self.end = self.header.body
        """Where the last opcode that could be read ends."""
        self.damage: DamagedFileError | None = None
        self.stretches = [Stretch(self.header.body)]
        self._faults: dict[str, None] = {}
        self._port = Port()
        self._kept = 0
        self._in_profile = self._last_was_vector = False
        self._blank = self._has_pen = self._has_clip = self._matching = True
        self._follow_opcodes()
        self.faults = tuple(map(_RULES.make_finding, self._faults))

    def _follow_opcodes(self) -> None:
        quicktime_end = fallback_end = 0
        try:
            for opcode in op.read_opcodes(self.reader, self.header):
                self.end = opcode.end
                follows_quicktime = opcode.offset == quicktime_end
                resizes_pen = follows_quicktime and opcode.code == _PEN_SIZE
                if opcode.code in (op.SHORT_COMMENT, op.LONG_COMMENT):
                    self._take_comment(opcode)
                elif resizes_pen and self.reader.read(*opcode.span).startswith(_FALLBACK_PEN):
                    fallback_end = opcode.end + self.reader.unpack(WORD, opcode.data + 2)[0]
                elif isinstance(opcode.image, QuickTimeImage):
                    self._take_quicktime(opcode, opcode.image)
                    quicktime_end = opcode.end
                elif opcode.image and follows_quicktime:
                    self._add_step(Step(opcode.offset, opcode.image, self._port, is_fallback=True))
                elif opcode.offset >= fallback_end:
                    self._take_drawing(opcode)
        except DamagedFileError as error:
            self.damage = error
            self._faults["pict-damaged"] = None
            self._salvage_profile()
        self._close_profile()
        self._drop_empty_stretches()

    def _salvage_profile(self) -> None:
        """Take what there is of a profile comment that the file's end cuts."""
        mark = self.header.pack(op.LONG_COMMENT, WORD.pack(PROFILE_COMMENT))
        if self.reader.peek(self.end, len(mark)) == mark:
            size = self.reader.size
            cut = Opcode(op.LONG_COMMENT, self.end, self.end + self.header.version, size, size)
            stretch = self.stretches[-1] if self._in_profile else self._begin_stretch(cut)
            start = min(cut.data + COMMENT.size + LONG.size, size)
            stretch.pieces.append(Span(start, size - start))

    def _drop_empty_stretches(self) -> None:
        used = [each for each in self.stretches if each.steps or each.pieces]
        self.stretches = used or self.stretches[:1]
        if [(bool(each.steps), bool(each.pieces)) for each in used] == [(1, 0), (0, 1)]:
            # ColorSync would apply the profile to nothing, but the writer meant the drawing.
            self._faults["pict-profile-last"] = None
            last = self.stretches.pop()
            self.stretches[0].comments, self.stretches[0].pieces = last.comments, last.pieces

    def _count_kept(self) -> None:
        self._kept += 1
        limits.check_chunks(self._kept)

    def _add_step(self, step: Step) -> None:
        self._count_kept()
        self.stretches[-1].steps.append(step)
        self._blank, self._last_was_vector = False, isinstance(step.drawn, str)

    # Drawing.

    def _take_drawing(self, opcode: Opcode) -> None:
        if opcode.image:
            self._take_image(opcode, opcode.image)
        elif opcode.code in (CLIP, _ORIGIN, *_FOREGROUNDS, *_BACKGROUNDS):
            self._port = self._change_port(opcode)
        elif opcode.code == _PEN_SIZE:
            self._has_pen = any(self.reader.read(*opcode.span))
        elif opcode.code in _BACKGROUND_PATTERNS:
            self._blank = False
        elif name := op.DRAWING.get(opcode.code):
            # Drawing programs hang their comments on strokes that leave no mark.
            stroked = "Line" in name or name.startswith("frame")
            hidden = not self._has_clip or (stroked and not self._has_pen)
            if not hidden and not (opcode.code == _ERASE_RECT and self._blank):
                self._take_vector(f"{name} (opcode 0x{opcode.code:04X})", opcode)

    def _change_port(self, opcode: Opcode) -> Port:
        port, data = self._port, self.reader.read(*opcode.span)
        if opcode.code == CLIP:
            self._has_clip = data[2:6] != data[6:10]
            return port._replace(clip=opcode.span)
        if opcode.code == _ORIGIN:
            across, down = _POINT.unpack(data)
            return port._replace(origin=(port.origin[0] + down, port.origin[1] + across))
        colour = tuple(data[::2])
        if len(data) == 4:
            colour = tuple(0 if int.from_bytes(data) & (ink | _BLACK_INK) else 255 for ink in _INKS)
        if opcode.code in _FOREGROUNDS:
            return port._replace(foreground=colour)
        self._blank &= not data.strip(b"\xff")
        return port._replace(background=colour)

    def _take_vector(self, name: str, opcode: Opcode) -> None:
        # A drawing may have a million strokes; only the first of each run is named.
        if not (self.stretches[-1].steps and self._last_was_vector):
            self._add_step(Step(opcode.offset, name, self._port))

    def _take_quicktime(self, opcode: Opcode, image: QuickTimeImage) -> None:
        stretch = self.stretches[-1]
        if not stretch.pieces and opcode.inner and (profile := opcode.inner.embedded) is not None:
            if stretch.inner_profile not in (None, profile):
                stretch = self._begin_stretch(opcode)
                stretch.continues = True
            stretch.inner_profile = profile
        self._take_image(opcode, image)

    def _take_image(self, opcode: Opcode, image: Bitmap | QuickTimeImage) -> None:
        self._add_step(Step(opcode.offset, image, self._port))
        self.stretches[-1].images.append(opcode)
        self.stretches[-1].matched &= self._matching

    # Comments.

    def _take_comment(self, opcode: Opcode) -> None:
        (kind,) = self.reader.unpack(WORD, opcode.data)
        start = min(opcode.data + COMMENT.size, opcode.data_end)
        data = Span(start, opcode.data_end - start)
        if kind == PROFILE_COMMENT:
            self._take_profile_comment(opcode, data)
        elif kind == _BEGIN_OLD_PROFILE:
            self._faults["pict-comment-220"] = None
            if data.length >= 40 and self.reader.peek(start + 36, 4) == b"acsp":
                self._begin_stretch(opcode).pieces.append(data)
                self.stretches[-1].comments.append(opcode)
            else:
                self._end_stretch(opcode)
                self.has_old_profile = True
        elif kind == op.END_PROFILE:
            self._end_stretch(opcode)
        elif kind in (_ENABLE_MATCHING, _DISABLE_MATCHING):
            self._matching = kind == _ENABLE_MATCHING
        elif kind == _POSTSCRIPT:
            self._take_vector("PostScript (comment 192)", opcode)
        elif kind in _APPLICATIONS and data.length:
            self._count_kept()
            self.notes.append(opcode)

    def _take_profile_comment(self, opcode: Opcode, data: Span) -> None:
        selector = self.reader.unpack(LONG, data.offset)[0] if data.length >= LONG.size else None
        piece = Span(data.offset + LONG.size, data.length - LONG.size)
        if selector not in (op.BEGIN, op.CONTINUE, op.END):
            self._faults["pict-unknown-selector"] = None
            return
        if data.length > op.MAX_COMMENT:
            self._faults["pict-comment-size"] = None
        if selector != op.BEGIN and not self._in_profile:
            self._faults["pict-missing-begin"] = None
        if selector == op.BEGIN or (selector == op.CONTINUE and not self._in_profile):
            self._begin_stretch(opcode)
        self._in_profile = selector != op.END
        self._count_kept()
        self.stretches[-1].comments.append(opcode)
        if selector != op.END:
            self.stretches[-1].pieces.append(piece)
        elif piece.length:
            self._faults["pict-end-has-data"] = None

    def _close_profile(self) -> None:
        if self._in_profile:
            self._faults["pict-missing-end"] = None
        self._in_profile = False

    def _begin_stretch(self, opcode: Opcode) -> Stretch:
        self._close_profile()
        limits.check("max_images", len(self.stretches))
        self.stretches.append(Stretch(opcode.offset, interrupts=bool(self.stretches[-1].pieces)))
        return self.stretches[-1]

    def _end_stretch(self, opcode: Opcode) -> None:
        self._begin_stretch(opcode)
        self.stretches[-1] = Stretch(opcode.end)
