"""The boxes that JPEG 2000 (T.800 I.4) and HEIF (ISO/IEC 14496-12 4.2) files are made of.

`walk` finds them, `Fields` reads them, and `Edit` changes them and resizes their parents.

    size:4  type:4  [size:8 if size is 1]  body        a size of 0 means "to the end"
"""

import struct
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

from embedkit import limits
from embedkit.errors import DamagedFileError, LimitError
from embedkit.files.reader import Reader, Splice
from embedkit.wording import option

MAX_UINT32 = 0xFFFFFFFF
HEADER = struct.Struct(">I4s")
_LONG_HEADER = struct.Struct(">I4sQ")
_LONGEST_TABLE = 8 << 20
_LONGEST_HEAD = 2048


class Box(NamedTuple):
    kind: bytes
    start: int
    body: int
    end: int
    """Never past the end of its parent, or of the file."""
    declared: int
    """The size that its header gives; 0 if it is open-ended."""
    parent: "Box | None"

    @property
    def length(self) -> int:
        """The length of the body."""
        return self.end - self.body

    @property
    def is_cut(self) -> bool:
        return self.start + self.declared > self.end

    @property
    def label(self) -> str:
        return f"the {fourcc(self.kind)} box"


def fourcc(kind: bytes) -> str:
    """A four-character code, fit to print."""
    return "".join(chr(byte) if 32 <= byte < 127 else "?" for byte in kind).strip()


def walk(reader: Reader, parent: Box | None = None, skip: int = 0) -> list[Box]:
    """The boxes of the file, or those `skip` bytes into `parent`, up to any that is nonsense."""
    start, end = (parent.body + skip, parent.end) if parent else (0, reader.size)
    boxes: list[Box] = []
    most = limits.value("max_images")
    while start + HEADER.size <= end:
        size, kind = reader.unpack(HEADER, start)
        body = start + HEADER.size
        if size == 1 and start + _LONG_HEADER.size <= end:
            size, body = reader.unpack(_LONG_HEADER, start)[2], start + _LONG_HEADER.size
        if 0 < size < body - start:
            break
        boxes.append(Box(kind, start, body, min(start + size, end) if size else end, size, parent))
        start = boxes[-1].end
        if len(boxes) > max(most, limits.LIMITS["max_images"].default):
            raise LimitError(
                f"a run of {len(boxes):,} boxes is over the limit; "
                f"raise it with {option('max_images')}"
            )
    return boxes


def pack(kind: bytes, *body: bytes) -> bytes:
    return pack_header(kind, sum(map(len, body))) + b"".join(body)


def pack_header(kind: bytes, length: int, long: bool = False) -> bytes:
    """For a body of `length` bytes."""
    if long or HEADER.size + length > MAX_UINT32:
        return _LONG_HEADER.pack(1, kind, _LONG_HEADER.size + length)
    return HEADER.pack(HEADER.size + length, kind)


def every(boxes: Iterable[Box], *kinds: bytes) -> list[Box]:
    return [box for box in boxes if box.kind in kinds]


def first(boxes: Iterable[Box], *kinds: bytes) -> Box | None:
    return next((box for box in boxes if box.kind in kinds), None)


def descend(reader: Reader, box: Box | None, *path: bytes) -> Box | None:
    """The first box at each step of a path below `box`."""
    for kind in path:
        box = box and first(walk(reader, box), kind)
    return box


def require_whole(box: Box) -> Box:
    if box.is_cut:
        raise DamagedFileError(f"the file is cut short or damaged: {box.label} is incomplete")
    return box


class Fields:
    """Big-endian fields of any width, read in turn."""

    def __init__(self, data: bytes, what: str) -> None:
        self.data = data
        self._what = what
        self._bit = 0

    @classmethod
    def of(cls, reader: Reader, box: Box) -> "Fields":
        if box.length > _LONGEST_TABLE:
            raise DamagedFileError(f"{box.label} claims an absurd {box.length:,} bytes")
        return cls(reader.read(box.body, box.length), box.label)

    @classmethod
    def head(cls, reader: Reader, box: Box) -> "Fields":
        """The first fields of a box that ought to be small, and that many images may share."""
        return cls(reader.read(box.body, min(box.length, _LONGEST_HEAD)), box.label)

    @property
    def position(self) -> int:
        return self._bit >> 3

    def bits(self, count: int) -> int:
        start, self._bit = self.position, self._bit + count
        end = (self._bit + 7) >> 3
        if end > len(self.data):
            raise DamagedFileError(f"the file is cut short or damaged: {self._what} ends too soon")
        return int.from_bytes(self.data[start:end]) >> (-self._bit & 7) & (1 << count) - 1

    def uint(self, size: int) -> int:
        return self.bits(8 * size)

    def golomb(self, count: int = 1) -> int:
        """The last of `count` exponential Golomb codes."""
        value = 0
        for _ in range(count):
            zeros = 0
            while zeros < 32 and not self.bits(1):
                zeros += 1
            value = (1 << zeros) - 1 + self.bits(zeros)
        return value

    def take(self, size: int) -> bytes:
        return self.uint(size).to_bytes(size)

    def unpack(self, layout: struct.Struct) -> tuple[int, ...]:
        return layout.unpack(self.take(layout.size))

    def version(self) -> int:
        """The version of a full box, whose flags are passed over."""
        return self.uint(4) >> 24


class Edit:
    """Changes to boxes, gathered so that the boxes around them can be resized."""

    def __init__(self, earlier: "Edit | None" = None) -> None:
        self._changes: list[tuple[Box | None, Splice]] = list(earlier._changes) if earlier else []

    def put(self, parent: Box | None, offset: int, length: int, data: bytes = b"") -> None:
        """Splice inside the body of `parent`, or between the boxes of the file."""
        self._changes.append((parent, Splice(offset, length, data)))

    def replace(self, box: Box, data: bytes = b"") -> None:
        """Put other boxes, or nothing, in the place of `box`."""
        self.put(box.parent, box.start, box.end - box.start, data)

    def rewrite(self, box: Box, body: bytes) -> None:
        self.put(require_whole(box), box.body, box.length, body)

    def splices(self) -> list[Splice]:
        # Of two insertions at one offset, that into the inner box must come first.
        changes = sorted(self._changes, key=lambda change: -_depth(change[0]))
        splices = [splice for _, splice in changes]
        growth: Counter[Box | None] = Counter()
        for parent, splice in changes:
            growth[parent] += splice.growth
        for depth in range(max(map(_depth, growth), default=0), 0, -1):
            for box in [box for box in growth if box and _depth(box) == depth]:
                if growth[box] and box.declared:
                    old = box.body - box.start
                    length = box.declared - old + growth[box]
                    header = pack_header(box.kind, length, long=old > HEADER.size)
                    splices.append(Splice(box.start, old, header))
                    growth[box] += len(header) - old
                growth[box.parent] += growth[box]
        return splices


def _depth(box: Box | None) -> int:
    return _depth(box.parent) + 1 if box else 0


class Shift:
    """Where each byte of a file lies once it has been spliced."""

    def __init__(self, splices: Iterable[Splice]) -> None:
        steps = sorted((s.offset + s.length, s.growth) for s in splices if s.growth)
        self._ends = [end for end, _ in steps]
        self._growth = list(accumulate((growth for _, growth in steps), initial=0))

    def __call__(self, offset: int) -> int:
        return max(0, offset + self._growth[bisect_right(self._ends, offset)])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shift) and vars(self) == vars(other)
