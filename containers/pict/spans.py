"""The stretches of a picture that lie under one profile, or under none (ICC.1:1998-09 B.1).

A profile's comments govern all that is drawn after them, up to the next profile or comment 221.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from embedkit import limits
from embedkit.containers.pict import opcodes as op
from embedkit.containers.pict.opcodes import COMMENT, LONG, PROFILE_COMMENT, Header, Opcode
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader
from embedkit.findings import Finding, Severity
from embedkit.records import Part

BEGIN, CONTINUE, END = range(3)
"""The selectors of comment 224."""
END_PROFILE = 221
MAX_COMMENT = 32_767

_BEGIN_OLD_PROFILE, _ENABLE_MATCHING, _DISABLE_MATCHING = 220, 222, 223
_POSTSCRIPT = 192
_APPLICATIONS = (100, 498)

_CLIP, _PEN_SIZE, _ERASE_RECT = 0x01, 0x07, 0x32
_BACKGROUNDS = (0x02, 0x12)
_STATE = {
    _CLIP: "clip",
    0x0C: "origin",
    **dict.fromkeys((0x0E, 0x1A), "foreground"),
    **dict.fromkeys((0x0F, 0x1B), "background"),
}
# After a QuickTime image, a pen of this height announces the bytes that only QuickTime skips.
_FALLBACK_PEN = b"\x00\xae"

_FAULTS = {
    "pict-missing-end": (Severity.ERROR, "No comment with selector 2 follows the profile."),
    "pict-missing-begin": (Severity.ERROR, "A profile's comments do not begin with selector 0."),
    "pict-end-has-data": (Severity.WARNING, "The comment that ends the profile holds data."),
    "pict-comment-size": (Severity.ERROR, "A profile comment holds more than 32,767 bytes."),
    "pict-unknown-selector": (Severity.WARNING, "A comment 224 has no selector of 0, 1 or 2."),
    "pict-comment-220": (Severity.WARNING, "Comment 220, which is not for ICC profiles, is used."),
    "pict-profile-last": (Severity.WARNING, "The profile follows the drawing that it describes."),
    "pict-damaged": (Severity.ERROR, "The opcodes cannot be followed to the picture's end."),
}


@dataclass
class Span:
    start: int
    """Where a profile for it goes."""
    comments: list[Opcode] = field(default_factory=list)
    """All that make up its profile."""
    pieces: list[Part] = field(default_factory=list)
    """The profile's bytes."""
    images: list[Opcode] = field(default_factory=list)
    draws: bool = False
    matched: bool = True
    """False if any of its images is drawn while comment 223 has colour matching off."""
    interrupts: bool = False
    """Whether only its profile ends that of the span before."""
    inner_profile: object = None
    """That of its QuickTime images, if no comment gives it one."""
    continues: bool = False
    """Whether only its `inner_profile` sets it apart from the span before."""


class Walk:
    """One pass over the opcodes. `profile_of` finds the profile inside a QuickTime image."""

    def __init__(self, reader: Reader, profile_of: Callable[[Reader, Opcode], object]) -> None:
        self.reader, self._profile_of = reader, profile_of
        self.header: Header = op.read_header(reader)
        self.script: list[tuple[Span | None, Part]] = []
        """What the pixel codec needs, in order; under None, what holds for every span."""
        self.notes: list[Opcode] = []
        """The comments that applications keep for themselves."""
        self.end = self.header.body
        """Where the last opcode that could be read ends."""
        self.damage: DamagedFileError | None = None
        self.spans = [Span(self.header.body)]
        self._faults: dict[str, None] = {}
        self._pending: dict[str, Part] = {}
        self._kept = 0
        self._in_profile = self._last_was_vector = False
        self._blank = self._has_pen = self._has_clip = self._matching = True
        self._run()

    @property
    def faults(self) -> tuple[Finding, ...]:
        rows = ((code, *_FAULTS[code]) for code in self._faults)
        return tuple(Finding(code, level, "ICC.1:1998-09 B.1", text) for code, level, text in rows)

    def _run(self) -> None:
        quicktime_end = fallback_end = 0
        try:
            for opcode in op.opcodes(self.reader, self.header):
                self.end = opcode.end
                follows_quicktime = opcode.offset == quicktime_end
                if opcode.code in (op.SHORT_COMMENT, op.LONG_COMMENT):
                    self._comment(opcode)
                elif follows_quicktime and self._is_fallback_pen(opcode):
                    fallback_end = opcode.end + self.reader.unpack(op.WORD, opcode.data + 2)[0]
                elif opcode.code == op.COMPRESSED_QUICKTIME:
                    self._quicktime(opcode)
                    quicktime_end = opcode.end
                elif opcode.code in op.BITMAPS and follows_quicktime:
                    self._add(Part("fallback", opcode.offset, 0), self.spans[-1])
                    self.script += [(self.spans[-1], part) for part in opcode.parts]
                elif opcode.offset >= fallback_end:
                    self._draw(opcode)
        except DamagedFileError as error:
            self.damage = error
            self._faults["pict-damaged"] = None
            self._salvage()
        self._close_profile()
        self._tidy()

    def _salvage(self) -> None:
        """Take what there is of a profile comment that the file's end cuts."""
        mark = self.header.pack(op.LONG_COMMENT, op.WORD.pack(PROFILE_COMMENT))
        if self.reader.peek(self.end, len(mark)) == mark:
            size = self.reader.size
            cut = Opcode(op.LONG_COMMENT, self.end, self.end + self.header.version, size, size)
            span = self.spans[-1] if self._in_profile else self._begin(cut)
            start = min(cut.data + COMMENT.size + LONG.size, size)
            span.pieces.append(Part("profile", start, size - start))

    def _tidy(self) -> None:
        self.spans = [span for span in self.spans if span.draws or span.pieces] or self.spans[:1]
        if [(span.draws, bool(span.pieces)) for span in self.spans] == [(1, 0), (0, 1)]:
            # ColorSync would apply it to nothing, but its writer can only have meant one thing.
            self._faults["pict-profile-last"] = None
            last = self.spans.pop()
            self.spans[0].comments, self.spans[0].pieces = last.comments, last.pieces

    def _data(self, opcode: Opcode) -> bytes:
        return self.reader.read(opcode.data, opcode.data_end - opcode.data)

    def _is_fallback_pen(self, opcode: Opcode) -> bool:
        return opcode.code == _PEN_SIZE and self._data(opcode).startswith(_FALLBACK_PEN)

    def _count(self) -> None:
        self._kept += 1
        limits.check_chunks(self._kept)

    def _add(self, part: Part, span: Span | None = None) -> None:
        self._count()
        self.script.append((span, part))

    # Drawing.

    def _draw(self, opcode: Opcode) -> None:
        if opcode.code in op.BITMAPS:
            self._image(opcode)
        elif opcode.code in _STATE:
            self._state(opcode)
        elif opcode.code == _PEN_SIZE:
            self._has_pen = any(self._data(opcode))
        elif opcode.code in _BACKGROUNDS:
            self._blank = False
        elif name := opcode.drawing:
            # Drawing programs hang their comments on strokes that leave no mark.
            stroked = "Line" in name or name.startswith("frame")
            hidden = not self._has_clip or (stroked and not self._has_pen)
            if not hidden and not (opcode.code == _ERASE_RECT and self._blank):
                self._vector(f"{name} (opcode 0x{opcode.code:04X})", opcode)

    def _state(self, opcode: Opcode) -> None:
        kind, data = _STATE[opcode.code], self._data(opcode)
        if kind == "clip":
            self._has_clip = data[2:6] != data[6:10]
        elif kind == "background" and data.strip(b"\xff"):
            self._blank = False
        # A drawing may change colour a million times; only the state at each image matters.
        self._pending[kind] = Part(kind, opcode.data, len(data))
        if kind == "origin":
            self._flush()

    def _flush(self) -> None:
        for part in self._pending.values():
            self._add(part)
        self._pending.clear()

    def _vector(self, name: str, opcode: Opcode) -> None:
        span = self.spans[-1]
        if not (span.draws and self._last_was_vector):
            self._add(Part(f"vector {name}", opcode.offset, 0), span)
        span.draws, self._blank, self._last_was_vector = True, False, True

    def _quicktime(self, opcode: Opcode) -> None:
        span = self.spans[-1]
        if not span.pieces and (profile := self._profile_of(self.reader, opcode)) is not None:
            if span.inner_profile not in (None, profile):
                span = self._begin(opcode)
                span.continues = True
            span.inner_profile = profile
        self._image(opcode)

    def _image(self, opcode: Opcode) -> None:
        span = self.spans[-1]
        self._flush()
        self._count()
        span.images.append(opcode)
        span.matched &= self._matching
        self.script += [(span, part) for part in opcode.parts]
        span.draws, self._blank, self._last_was_vector = True, False, False

    # Comments.

    def _comment(self, opcode: Opcode) -> None:
        (kind,) = self.reader.unpack(op.WORD, opcode.data)
        start = min(opcode.data + COMMENT.size, opcode.data_end)
        data = Part("comment", start, opcode.data_end - start)
        if kind == PROFILE_COMMENT:
            self._profile_comment(opcode, data)
        elif kind == _BEGIN_OLD_PROFILE:
            self._faults["pict-comment-220"] = None
            if data.length >= 40 and self.reader.peek(start + 36, 4) == b"acsp":
                self._begin(opcode).pieces.append(data)
                self.spans[-1].comments.append(opcode)
            else:
                self._end(opcode)
                self._add(Part("old profile", *data[1:]))
        elif kind == END_PROFILE:
            self._end(opcode)
        elif kind in (_ENABLE_MATCHING, _DISABLE_MATCHING):
            self._matching = kind == _ENABLE_MATCHING
        elif kind == _POSTSCRIPT:
            self._vector("PostScript (comment 192)", opcode)
        elif kind in _APPLICATIONS and data.length:
            self._count()
            self.notes.append(opcode)

    def _profile_comment(self, opcode: Opcode, data: Part) -> None:
        selector = self.reader.unpack(LONG, data.offset)[0] if data.length >= LONG.size else None
        piece = Part("profile", data.offset + LONG.size, data.length - LONG.size)
        if selector not in (BEGIN, CONTINUE, END):
            self._faults["pict-unknown-selector"] = None
            return
        if data.length > MAX_COMMENT:
            self._faults["pict-comment-size"] = None
        if selector != BEGIN and not self._in_profile:
            self._faults["pict-missing-begin"] = None
        if selector == BEGIN or (selector == CONTINUE and not self._in_profile):
            self._begin(opcode)
        self._in_profile = selector != END
        self._count()
        self.spans[-1].comments.append(opcode)
        if selector != END:
            self.spans[-1].pieces.append(piece)
        elif piece.length:
            self._faults["pict-end-has-data"] = None

    def _close_profile(self) -> None:
        if self._in_profile:
            self._faults["pict-missing-end"] = None
        self._in_profile = False

    def _begin(self, opcode: Opcode) -> Span:
        self._close_profile()
        limits.check("max_images", len(self.spans))
        self.spans.append(Span(opcode.offset, interrupts=bool(self.spans[-1].pieces)))
        return self.spans[-1]

    def _end(self, opcode: Opcode) -> None:
        self._begin(opcode)
        self.spans[-1] = Span(opcode.end)
