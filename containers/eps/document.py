"""What the comments of an EPS say of its profiles, and where the program uses them."""

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import NamedTuple

from embedkit import limits
from embedkit.containers.eps import spaces
from embedkit.containers.eps.blocks import Block, Declaration, id_text
from embedkit.containers.eps.structure import EOL, Comment, Program, Sections
from embedkit.containers.layout import Layout, Span
from embedkit.containers.records import ImageRecord, Survey
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.files.reader import Reader

USES = {"%BeginSetColorSpace": "set_color_space", "%BeginRenderingIntent": "rendering_intent"}
_FOREIGN = ("%BeginDocument", "%BeginBinary", "%BeginData", "%BeginProcSet")
_NAME = re.compile(rb"/(\w+)")
_NUMBER = re.compile(rb"[-+]?(?:\d{1,9}\.?\d*|\.\d+)(?:[eE][-+]?\d\d?)?")


@dataclass(frozen=True)
class EpsLayout(Layout):
    program: Span
    resources: tuple[Block, ...]
    """Photoshop's comments. Their offsets, and the next, count from the start of the program."""
    xmp_hint: int | None
    """The end of a comment that announces XMP."""
    bounding_box: tuple[float, ...] | None = None
    preview: tuple[Span, ImageRecord] | None = None
    """The TIFF preview and its image, if the record stands for that and not for the program."""

    @property
    def has_drawing(self) -> bool:
        return True


class _Use(NamedTuple):
    """PostScript that sets the colour space, or the rendering intent, of a profile."""

    begin: Comment
    end: Comment | None
    name: str
    """The colour space's family, or the intent."""


class Document:
    """What one pass over the comments finds."""

    def __init__(self, reader: Reader) -> None:
        self.file, self.sections = reader, Sections.read(reader)
        offset, length = self.sections.program
        self.reader = reader.window(offset, min(length, reader.size - offset))
        self.program = Program(self.reader)
        if self.program.find(EOL, 0) is None:
            raise DamagedFileError("the file is cut short: it ends in its first line")
        self.profiles: list[Block] = []
        self.photoshop: list[Block] = []
        self.uses: defaultdict[bytes, list[_Use]] = defaultdict(list)
        self.first: dict[str, Comment] = {}
        self.boxes: dict[str, tuple[float, ...]] = {}
        self.foreign: list[range] = []
        """Included documents, binary data and libraries of procedures."""
        kept = 0
        for comment, following in pairwise(chain(self.program.read_comments(), [None])):
            assert comment is not None
            self.first.setdefault(comment.keyword, comment)
            limits.check_chunks(
                len(self.first) + (kept := kept + self._take_comment(comment, following))
            )
        limits.check("max_images", len(self.profiles))
        self.ids = [Declaration.parse(block.begin.value).id for block in self.profiles]

    def _take_comment(self, comment: Comment, following: Comment | None) -> bool:
        if comment.keyword == "%BeginICCProfile":
            self.profiles.append(Block.delimit(self.program, comment, following))
        elif comment.keyword == "BeginPhotoshop":
            self.photoshop.append(Block.delimit(self.program, comment, following))
        elif comment.keyword in _FOREIGN or (
            comment.keyword == "%BeginResource" and comment.value.startswith(b"procset")
        ):
            self.foreign.append(range(comment.end, following.start if following else comment.end))
        elif comment.keyword in USES:
            closed = following and following.keyword == comment.keyword.replace("Begin", "End")
            reach = following.start - comment.end if following else 256
            name = _NAME.search(self.reader.peek(comment.end, min(reach, 256)))
            use = _Use(comment, following if closed else None, name[1].decode() if name else "")
            self.uses[id_text(comment.value)].append(use)
        else:
            if comment.keyword.endswith("BoundingBox") and (box := _parse_box(comment.value)):
                self.boxes.setdefault(comment.keyword, box)  # (atend) gives none
            return False
        return True

    @property
    def header_end(self) -> int:
        """Where a profile may go: before any code, after the comments that have to come first."""
        code = self.program.find_code()
        early = [comment for comment in self.first.values() if comment.start < code]
        ends = [
            c.end for c in early if c.keyword in ("%EndComments", "%EndPreview", "%EndDefaults")
        ]
        openings = ("%Begin", "%Page", "%Trailer", "%EOF", "Begin", "ImageData")
        starts = [comment.start for comment in early if comment.keyword.startswith(openings)]
        return max(ends) if ends else min(starts, default=code)

    def find_arrays(self, index: int) -> Iterator[spaces.SpaceArray]:
        """The colour space arrays that stand for a profile: all that no other profile claims."""
        others = set(map(id_text, self.ids)) - set(map(id_text, self.ids[index : index + 1]))
        uses = (use for id in others for use in self.uses.get(id, ()))
        theirs = [range(use.begin.end, use.end.start) for use in uses if use.end]
        skipped = sorted(self.foreign + theirs, key=lambda each: each.start)
        return spaces.find_arrays(self.program, skipped)

    def select_marked(
        self, index: int, arrays: Sequence[spaces.SpaceArray]
    ) -> list[spaces.SpaceArray]:
        """The arrays between the comments that name a profile, which may be yet to come."""
        ids = [id_text(self.ids[index])] if self.ids else list(self.uses)[:1]
        spans = [(u.begin.end, u.end.start) for id in ids for u in self.uses.get(id, ()) if u.end]
        ends = [end for _, end in spans]
        following = ((each, bisect(ends, each.start)) for each in arrays)
        return [each for each, n in following if n < len(spans) and spans[n][0] <= each.start]

    @property
    def eol(self) -> bytes:
        return match[0] if (match := EOL.search(self.reader.peek(0, 4096))) else b"\n"

    def survey_preview(self) -> tuple[Reader, Survey] | None:
        if all(self.sections.tiff):
            from embedkit.containers import tiff

            with suppress(DamagedFileError, UnsupportedError):
                window = self.file.window(*self.sections.tiff)
                return window, tiff.survey(window)
        return None


def _parse_box(value: bytes) -> tuple[float, ...]:
    numbers = tuple(map(float, _NUMBER.findall(value)[:4]))
    is_box = len(numbers) == 4 and numbers[0] < numbers[2] and numbers[1] < numbers[3]
    return numbers if is_box and max(map(abs, numbers)) < 1e9 else ()
