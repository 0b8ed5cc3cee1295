"""The frames of a codestream, by their headers and tables of contents (ISO/IEC 18181-1, F)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from embedkit import limits
from embedkit.containers.jxl.codestream import entropy
from embedkit.containers.jxl.codestream.bits import (
    HALF,
    Bits,
    Choices,
    CutShortError,
    Run,
    invalid,
    u32,
)
from embedkit.containers.jxl.codestream.header import Header, Size
from embedkit.files.reader import Reader, Splice

_REGULAR, _LOW_FREQUENCY, _REFERENCE, _UNPROGRESSIVE = range(4)
_NOISE, _USES_LOW_FREQUENCY = 1, 32
_REPLACE, _BLEND, _WEIGHTED_ADD, _MULTIPLY = 0, 2, 3, 4

_PASSES: Choices = ((1, 0), (2, 0), (3, 0), (4, 3))
_REDUCTIONS: Choices = ((0, 0), (1, 0), (2, 0), (3, 1))
_LAST_PASS: Choices = ((0, 0), (1, 0), (2, 0), (0, 3))
_EXTENT: Choices = ((0, 8), (256, 11), (2304, 14), (18688, 30))
_MODE: Choices = ((0, 0), (1, 0), (2, 0), (3, 2))
_ALPHA_INDEX: Choices = ((0, 0), (1, 0), (2, 0), (3, 3))
_DURATION: Choices = ((0, 0), (1, 0), (0, 8), (0, 32))
_SECTION: Choices = ((0, 10), (1024, 14), (17408, 22), (4211712, 30))
_SHORTEST_ENTRY = 12
# A frame's order of sections brings its own codes: a few bytes, but milliseconds of work.
_FREE_ORDERS, _BYTES_PER_ORDER = 500, 256


@dataclass
class Places:
    """Where the frame header's editable fields lie, in bits from the codestream's start."""

    scales: int = 0
    """With `blendings`, where a list with an entry for each extra channel starts."""
    blendings: int = 0
    duration: tuple[int, int] = (0, 0)
    table: int = 0
    """Padding leads from here to the sizes of the sections."""


class Frame(NamedTuple):
    start: int
    end: int
    """As its table of contents has it, so perhaps past the end of the codestream."""
    is_shown: bool
    """Whether it completes a picture, as previews, patches and all layers but the top do not."""
    area: int
    is_modular: bool
    ticks: int
    places: Places
    is_layer: bool
    """Whether it is drawn on the canvas, as previews and the sources of patches are not."""
    passes: int
    has_noise: bool
    is_plain: bool
    """Whether it has no name or extension, is no hidden layer, and lies within the canvas."""

    def set_duration(self, codestream: Reader, ticks: int) -> Splice:
        """For a frame of an animation that has a duration, and is to get another that is not 0."""
        return self._edit_header(codestream, (*self.places.duration, u32(ticks, _DURATION)))

    def with_fewer_channels(self, codestream: Reader, count: int) -> Splice:
        """Without the fields of the first extra channels, which have two bits each when plain."""
        starts = self.places.scales, self.places.blendings
        return self._edit_header(
            codestream, *((start, start + 2 * count, Run()) for start in starts)
        )

    def _edit_header(self, codestream: Reader, *changes: tuple[int, int, Run]) -> Splice:
        bits, new, position = Bits(codestream), Run(), 8 * self.start
        for start, end, run in changes:
            new, position = new + bits.between(position, start) + run, end
        new += bits.between(position, self.places.table)
        return Splice(self.start, -(-self.places.table // 8) - self.start, new.padded())


def walk(codestream: Reader, header: Header, start: int) -> Iterator[Frame]:
    """Each frame from byte `start` to the last."""
    orders = count(1)
    for number in count():
        limits.check("max_images", number + 1)
        preview = header.preview if number == 0 else None
        bits = Bits(codestream, start)
        fields = _Fields(bits, header, preview or header.size)
        sections = fields.sections()
        if sections * _SHORTEST_ENTRY > bits.left:
            raise CutShortError
        if bits.flag():
            if next(orders) > _FREE_ORDERS + start // _BYTES_PER_ORDER:
                raise invalid("it reorders far more frames than it has bytes for")
            _skip_permutation(bits, sections)
        fields.places.table = bits.position
        bits.align()
        end = sum(bits.u32(_SECTION) for _ in range(sections)) + bits.align()
        is_shown = not preview and (fields.is_last or fields.ticks > 0)
        area = fields.width * fields.height
        facts = fields.is_modular, fields.ticks, fields.places, fields.is_layer and not preview
        yield Frame(
            start, end, is_shown, area, *facts, fields.passes, fields.has_noise, fields.is_plain
        )
        if end > codestream.size:
            raise CutShortError
        if fields.is_last and not preview:
            return
        start = end


def _skip_permutation(bits: Bits, sections: int) -> None:
    stream, value = entropy.Stream(bits, 8), 0
    length = stream.read(min(sections.bit_length(), 7))
    if length > sections:
        raise invalid("a frame orders more sections than it has")
    for _ in range(length):
        value = stream.read(min(value.bit_length(), 7))
    stream.close()


class _Fields:
    """A frame's header, of which we keep what gives the length and the timing."""

    def __init__(self, bits: Bits, header: Header, canvas: Size) -> None:
        self._bits, self._header = bits, header
        self.width, self.height = canvas.width, canvas.height
        self._group = 256  # the side of one, in pixels of the canvas
        self.passes, self.is_layer, self.is_plain = 1, True, True
        self.is_modular, self.is_last, self.ticks = False, True, 0
        self.places, self.has_noise = Places(), False
        if not bits.flag():
            kind = bits.read(2)
            self.is_layer = kind in (_REGULAR, _UNPROGRESSIVE)
            self._read_coding(kind)
            if kind != _LOW_FREQUENCY:
                self._read_placing(kind)
            self.is_last &= self.is_layer
            self.is_plain &= not self.is_layer or self.is_last or self.ticks > 0
            self._skip_optional(bits.skip_name)
            self._skip_filters()
            self._skip_optional(bits.skip_extensions)

    def _skip_optional(self, skip: Callable[[], object]) -> None:
        """A name or extensions, which take two bits where there are none."""
        start = self._bits.position
        skip()
        self.is_plain &= self._bits.position - start == 2

    def sections(self) -> int:
        groups, coarse = (
            -(-self.width // side) * -(-self.height // side)
            for side in (self._group, 8 * self._group)
        )
        return 1 if groups == self.passes == 1 else 2 + coarse + groups * self.passes

    def _read_coding(self, kind: int) -> None:
        bits, header = self._bits, self._header
        self.is_modular, flags = bits.flag(), bits.u64()
        self.has_noise = bool(flags & _NOISE)
        is_ycbcr = not header.xyb and bits.flag()
        scale = 0
        if not flags & _USES_LOW_FREQUENCY:
            bits.skip(6 * is_ycbcr)  # subsampling
            scale = bits.read(2)
            self.places.scales = bits.position
            bits.skip(2 * len(header.channels))
        if self.is_modular:
            self._group = 128 << bits.read(2)
        elif header.xyb:
            bits.skip(6)  # the scales of the quantisers
        if kind != _REFERENCE:
            self.passes = bits.u32(_PASSES)
        if self.passes > 1:
            reductions = bits.u32(_REDUCTIONS)
            bits.skip(2 * (self.passes - 1) + 2 * reductions)
            for _ in range(reductions):
                bits.u32(_LAST_PASS)
        if kind == _LOW_FREQUENCY:
            scale += 3 * (bits.read(2) + 1)
        self._group <<= scale

    def _read_placing(self, kind: int) -> None:
        bits, header, covers = self._bits, self._header, True
        if bits.flag():
            left, top = (0 if kind == _REFERENCE else bits.signed(_EXTENT) for _ in "xy")
            width, height = bits.u32(_EXTENT), bits.u32(_EXTENT)
            margins = -left, -top, left + width - self.width, top + height - self.height
            covers, self.width, self.height = min(margins) >= 0, width, height
            self.is_plain &= kind == _REFERENCE or max(margins) <= 0
        if kind == _REFERENCE:
            bits.skip(3)  # where and when it is saved
            return
        replaces = self._read_blending(covers)
        self.places.blendings = bits.position
        for _ in header.channels:
            self._read_blending(covers)
        if header.animation:
            start, self.ticks = bits.position, bits.u32(_DURATION)
            self.places.duration = start, bits.position
            bits.skip(32 * header.animation.has_timecodes)
        self.is_last = bits.flag()
        if not self.is_last:
            is_saved = bits.read(2) or not self.ticks
            bits.skip(bool(is_saved and replaces))

    def _read_blending(self, covers: bool) -> bool:
        """Whether the channel owes nothing to earlier frames."""
        bits = self._bits
        mode = bits.u32(_MODE)
        if uses_alpha := bool(self._header.channels) and mode in (_BLEND, _WEIGHTED_ADD):
            bits.u32(_ALPHA_INDEX)
        bits.read(uses_alpha or mode == _MULTIPLY)  # clamping
        replaces = covers and mode == _REPLACE
        bits.read(0 if replaces else 2)  # the source
        return replaces

    def _skip_filters(self) -> None:
        bits = self._bits
        if bits.flag():
            return
        if bits.flag() and bits.flag():
            bits.skip(6 * HALF)
        if bits.read(2):  # the edge-preserving filter has sets of numbers, each behind a flag
            for numbers in (5, 3) if self.is_modular else (8, 5, 4):
                bits.skip(numbers * HALF * bits.flag())
            bits.skip(HALF * self.is_modular)
        self._skip_optional(bits.skip_extensions)
