"""The headers of an AV1 stream: sections 5.5 and 5.9 of the AV1 specification."""

from collections.abc import Iterable, Iterator

from embedkit import limits
from embedkit.containers.boxes import Fields
from embedkit.containers.heif.layout import Coded
from embedkit.errors import DamagedFileError
from embedkit.profile import Cicp

_SEQUENCE_HEADER, _FRAME_HEADER, _TILE_GROUP, _FRAME = 1, 3, 4, 6
_HOLE = bytes(256)
_BY_FRAME = 2
_SHOWN_KEY_FRAME = 0b0001
_KEY_FRAME, _SWITCH_FRAME = 0, 3
_REFERENCE_FRAMES, _LONGEST_HEADER = 8, 1024
_PLANES = {"400": 1.5, "420": 1.5, "422": 2, "444": 3}
_WIDEST_TILE, _LARGEST_TILE, _MOST_TILES = 4096, 4096 * 2304, 64


class Sequence:
    """The sequence header (5.5), as far as its subsampling."""

    def __init__(self, fields: Fields) -> None:
        bits = fields.bits
        profile, _, self.reduced = bits(3), bits(1), bits(1)
        bits(5 * self.reduced)  # The level.
        timed = not self.reduced and _skip_operating_points(fields)
        across, down = bits(4) + 1, bits(4) + 1
        self.size = bits(across) + 1, bits(down) + 1
        self.largest_frame = 1 << across + down
        self.timed = timed
        self.id_bits = id_bits = bits(4) + bits(3) + 3 if not self.reduced and bits(1) else 0
        # Whether frames have neither IDs nor the fields of a decoder model.
        self.plain = not timed and not id_bits
        self.block = 128 if bits(3) & 4 else 64
        self.screen_tools, self.integer_motion, self.order_bits = _BY_FRAME, _BY_FRAME, 0
        if not self.reduced:
            order_hints = bits(5) & 1
            bits(2 * order_hints)
            self.screen_tools = _BY_FRAME if bits(1) else bits(1)
            if self.screen_tools and not bits(1):
                self.integer_motion = bits(1)
            self.order_bits = bits(3) + 1 if order_hints else 0
        self.superresolution = bool(bits(3) & 4)
        self.depth = (12 if profile == 2 and bits(1) else 10) if bits(1) else 8
        is_gray = bits(profile != 1)
        codes = (bits(8), bits(8), bits(8)) if bits(1) else None
        is_rgb = codes == (1, 13, 0) and not is_gray
        full_range = is_rgb or bool(bits(1))
        self.points = codes and Cicp(*codes, full_range)
        self.chroma = "400" if is_gray else "444" if is_rgb or profile == 1 else "420"
        if self.chroma == "420" and profile == 2:
            across = self.depth < 12 or bits(1)
            down = self.depth == 12 and across and bits(1)
            self.chroma = "420" if down else "422" if across else "444"


def measure_stream(samples: Iterable[bytes]) -> Coded:
    """Any sample may start a new sequence, and hold frames that are never shown."""
    sequence, pixels, planes, size, frames = None, 0, 0.0, 1, 0
    for number, (kind, head) in enumerate(unit for each in samples for unit in _read_units(each)):
        limits.check_chunks(number)
        if kind == _SEQUENCE_HEADER:
            sequence = Sequence(Fields(head, "AV1"))
        elif sequence and kind in (_FRAME_HEADER, _FRAME):
            (width, height), frames = sequence.size, frames + 1
            resized = _may_resize(Fields(head + bytes(8), "AV1"), sequence)
            pixels = max(pixels, sequence.largest_frame if resized else width * height)
            planes = max(planes, _PLANES[sequence.chroma])
            size = max(size, 1 + (sequence.depth > 8))
    if not frames:
        raise DamagedFileError("the file is damaged: its AV1 data holds no frame")
    # Film grain and restoration each take a copy of the frame.
    return Coded(pixels, planes, size, frames, min(frames, _REFERENCE_FRAMES + 1) + 1)


def _may_resize(fields: Fields, sequence: Sequence) -> bool:
    """Whether a frame may give its own size (5.9.2), which dav1d does not hold to the maximum."""
    bits = fields.bits
    if sequence.reduced or bits(1):  # The repeat of an earlier frame.
        return False
    kind, shown = bits(2), bits(1)
    if sequence.timed or kind == _SWITCH_FRAME:
        return True
    bits((not shown) + (kind != _KEY_FRAME or not shown) + 1)
    screen_tools = bits(1) if sequence.screen_tools == _BY_FRAME else sequence.screen_tools
    bits((bool(screen_tools) and sequence.integer_motion == _BY_FRAME) + sequence.id_bits)
    return bool(bits(1))


def is_intact(data: bytes) -> bool:
    """Whether the last tile ends in its trailing bit, not in the zeros of a stopped download."""
    kinds = [kind for kind, _ in _read_units(data)] if data.endswith(_HOLE) else []
    return not kinds or kinds[-1] not in (_TILE_GROUP, _FRAME)


def read_sequence(data: bytes) -> Sequence:
    return Sequence(_find_unit(data, _SEQUENCE_HEADER))


def is_lossless(data: bytes) -> bool:
    """Whether the first frame's quantiser index is 0. One with an unusual header counts as not."""
    sequence = read_sequence(data)
    bits = (fields := _find_unit(data, _FRAME_HEADER, _FRAME)).bits
    if not sequence.plain or not (sequence.reduced or bits(4) == _SHOWN_KEY_FRAME):
        return False
    fixed_probabilities = bits(1)
    screen_tools = bits(1) if sequence.screen_tools == _BY_FRAME else sequence.screen_tools
    bits(bool(screen_tools) and sequence.integer_motion == _BY_FRAME)
    if not sequence.reduced and bits(1):  # A size of its own.
        return False
    bits(sequence.order_bits)
    if sequence.superresolution and bits(1):
        return False
    bits(32 * bits(1) + screen_tools)  # The size as shown, and block copying.
    bits(not (sequence.reduced or fixed_probabilities))
    return _skip_even_tiles(fields, sequence) and bits(8) == 0


def _skip_even_tiles(fields: Fields, sequence: Sequence) -> bool:
    """False if the tiles are not evenly spaced (5.9.15)."""

    def count_halvings(blocks: int, most: int = 1) -> int:
        return ((blocks - 1) // most).bit_length()

    def read_count(least: int, blocks: int) -> int:
        while least < count_halvings(min(blocks, _MOST_TILES)) and fields.bits(1):
            least += 1
        return least

    if not fields.bits(1):
        return False
    columns, rows = (-(-side // sequence.block) for side in sequence.size)
    across = read_count(count_halvings(columns, _WIDEST_TILE // sequence.block), columns)
    down = read_count(
        max(0, count_halvings(columns * rows, _LARGEST_TILE // sequence.block**2) - across), rows
    )
    fields.bits(across + down and across + down + 2)
    return True


def _find_unit(data: bytes, *kinds: int) -> Fields:
    """At the start of the first open bitstream unit of these kinds."""
    return Fields(next((head for kind, head in _read_units(data) if kind in kinds), b""), "AV1")


def _read_units(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The kind of each unit, and the start of its body."""
    for kind, _, body, end in walk_units(data):
        yield kind, data[body : min(end, body + _LONGEST_HEADER)]


def walk_units(data: bytes) -> Iterator[tuple[int, int, int, int]]:
    """The kind, start, body and end of each open bitstream unit (5.3)."""
    offset = 0
    while (start := offset) < len(data):
        header, size = data[offset], 0
        offset += 1 + (header >> 2 & 1)
        for place, byte in enumerate(data[offset : offset + 8] if header & 2 else b""):
            size, offset = size | (byte & 0x7F) << 7 * place, offset + 1
            if byte < 0x80:
                break
        end = offset + size if header & 2 else max(offset, len(data))
        yield header >> 3 & 15, start, offset, end
        offset = end


def _skip_operating_points(fields: Fields) -> bool:
    """Whether they have a decoder model."""
    bits, delay = fields.bits, 0
    if bits(1):  # Timing.
        bits(64)
        if bits(1):
            fields.golomb()
        if bits(1):  # A decoder model.
            delay = bits(5) + 1
            bits(42)
    display_delays = bits(1)
    for _ in range(bits(5) + 1):
        bits(12)
        bits(bits(5) > 7)  # The level, and above 7 a tier.
        if delay and bits(1):
            bits(2 * delay + 1)
        if display_delays and bits(1):
            bits(4)
    return delay > 0
