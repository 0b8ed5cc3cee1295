"""The headers of an HEVC stream: ITU-T H.265 7.3.2 and E.2.1, in ISO/IEC 14496-15's hvcC box."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain

from embedkit import limits
from embedkit.containers.boxes import Fields
from embedkit.containers.heif.layout import Coded
from embedkit.profile import Cicp

_SEQUENCE_PARAMETER_SET, _PICTURE_PARAMETER_SET = 33, 34
_FIRST_NON_PICTURE = 32
_INSTANT_REFRESHES = (19, 20)
_REFERENCE_FRAMES, _LONGEST_HEADER = 16, 1024
_LENGTH_SIZE, _ARRAYS = 21, 22
_EXTENDED_ASPECT_RATIO = 255
# A unit never holds three zeros in a row (7.4.2), but encoders pad units with some.
_HOLE = bytes(64)
_NOT_ZERO = re.compile(rb"[^\0]")


def read_code_points(configuration: bytes) -> Cicp | None:
    fields = _find_parameter_set(configuration, _SEQUENCE_PARAMETER_SET)
    return _read_sequence_points(fields) if fields else None


def read_size(configuration: bytes) -> tuple[int, int] | None:
    """The size of the picture that a decoder gives."""
    unit = _find_unit(configuration, _SEQUENCE_PARAMETER_SET)
    return _measure_sequence(unit[:_LONGEST_HEADER])[0] if unit else None


@lru_cache(8)  # The tiles of a grid have the same one.
def _measure_sequence(unit: bytes) -> tuple[tuple[int, int], int, int, bool]:
    """A sequence parameter set's size, coded area and chroma, and whether it has over 8 bits."""
    fields = _read_payload(unit)
    _, size, area, chroma = _read_sequence_start(fields)
    return size, area, chroma, bool(fields.golomb() + fields.golomb())


def measure_stream(configurations: list[bytes], data: bytes) -> Coded:
    """The data may bring parameter sets of its own, and any number of pictures."""
    pixels, planes, size, frames, held = 0, 0.0, 1, 0, 0
    # Releases of libheif differ on whether a unit's length always takes four bytes.
    prefixes = {4, *map(_prefix_size, configurations)}
    in_band = (
        data[at : min(end, at + _LONGEST_HEADER)]
        for n in prefixes
        for at, end in _walk_units(data, n)
    )
    for number, unit in enumerate(chain(*map(_read_configured_units, configurations), in_band)):
        limits.check_chunks(number)
        kind = int.from_bytes(unit[:1]) >> 1 & 63
        if kind == _SEQUENCE_PARAMETER_SET:
            _, area, chroma, is_deep = _measure_sequence(unit[:_LONGEST_HEADER])
            size = max(size, 1 + is_deep)
            pixels = max(pixels, area)
            planes = max(planes, (1, 1.5, 2, 3)[min(chroma, 3)])
        elif kind < _FIRST_NON_PICTURE and unit[2:3] >= b"\x80":  # A picture's first slice.
            # libde265 makes up the frames that any other kind of picture refers to.
            frames, held = (
                frames + 1,
                held + 1 + _REFERENCE_FRAMES * (kind not in _INSTANT_REFRESHES),
            )
    return Coded(pixels, planes, size, max(frames, 1), held + 1)


def is_lossless(configuration: bytes) -> bool:
    """Whether blocks may bypass the transform and the quantiser."""
    if (fields := _find_parameter_set(configuration, _PICTURE_PARAMETER_SET)) is None:
        return False
    fields.golomb(2)  # The numbers of the sets.
    fields.bits(7)
    fields.golomb(3)  # References, and the first quantiser.
    fields.bits(2)
    fields.golomb(fields.bits(1) + 2)  # Changes to the quantiser.
    return bool(fields.bits(4) & 1)


def is_intact(configuration: bytes, data: bytes) -> bool:
    """Whether the coded data is a run of whole units with no hole. libde265 decodes any."""
    end = 0
    prefix = _prefix_size(configuration)
    for start, stop in _walk_units(data, prefix):
        is_after_gap, end = start > end + prefix, stop
        if is_after_gap or end > len(data):
            return False
        if data[start] >> 1 < _FIRST_NON_PICTURE and data.find(_HOLE, start, end) >= 0:
            return False
    return end > 0


def _prefix_size(configuration: bytes) -> int:
    return (int.from_bytes(configuration[_LENGTH_SIZE:_ARRAYS]) & 3) + 1


def _walk_units(data: bytes, prefix: int) -> Iterator[tuple[int, int]]:
    """The start and the end of each unit, whose length takes `prefix` bytes."""
    end = 0
    while found := _NOT_ZERO.search(data, end):
        end += (found.start() - end) // prefix * prefix  # past units of no length
        start, end = end + prefix, end + prefix + int.from_bytes(data[end : end + prefix])
        yield start, end


def _read_configured_units(configuration: bytes) -> Iterator[bytes]:
    arrays = Fields(configuration[_ARRAYS:], "hvcC")
    for _ in range(arrays.uint(1)):
        arrays.uint(1)  # A decoder goes by the kind in the unit itself.
        yield from (arrays.take(arrays.uint(2)) for _ in range(arrays.uint(2)))


def _read_payload(unit: bytes) -> Fields:
    return Fields(unit[2:].replace(b"\0\0\3", b"\0\0"), "a parameter set")


def _find_unit(configuration: bytes, wanted: int) -> bytes | None:
    units = _read_configured_units(configuration)
    return next((unit for unit in units if unit and unit[0] >> 1 == wanted), None)


def _find_parameter_set(configuration: bytes, wanted: int) -> Fields | None:
    return _read_payload(unit) if (unit := _find_unit(configuration, wanted)) else None


def _read_sequence_start(fields: Fields) -> tuple[int, tuple[int, int], int, int]:
    """The number of further layers, the conformance window's size, the coded area and chroma."""
    bits = fields.bits
    _, layers, _ = bits(4), bits(3), bits(97)
    present = [(bits(1), bits(1)) for _ in range(8 if layers else 0)][:layers]
    bits(sum(88 * profile + 8 * level for profile, level in present))
    chroma = fields.golomb(2)  # After the set's number.
    bits(chroma == 3)
    width, height = fields.golomb(), fields.golomb()
    area = width * height
    if bits(1):  # Margins, in chroma samples.
        width -= (fields.golomb() + fields.golomb()) * (2 if chroma in (1, 2) else 1)
        height -= (fields.golomb() + fields.golomb()) * (2 if chroma == 1 else 1)
    return layers, (width, height), area, chroma


def _read_sequence_points(fields: Fields) -> Cicp | None:
    bits, (layers, *_) = fields.bits, _read_sequence_start(fields)
    order_bits = fields.golomb(3) + 4
    fields.golomb(3 * (layers + 1 if bits(1) else 1) + 6)  # Buffering and block sizes.
    if bits(1) and bits(1):
        _skip_scaling_lists(fields)
    bits(2)
    if bits(1):  # Pulse code modulation.
        bits(8)
        fields.golomb(2)
        bits(1)
    _skip_reference_sets(fields)
    if bits(1):  # Long-term references.
        bits(fields.golomb() * (order_bits + 1))
    bits(2)
    if not bits(1):  # Video usability information.
        return None
    if bits(1) and bits(8) == _EXTENDED_ASPECT_RATIO:
        bits(32)
    bits(bits(1))  # Overscan.
    if not bits(1):
        return None
    _, full_range, described = bits(3), bits(1), bits(1)
    return Cicp(bits(8), bits(8), bits(8), bool(full_range)) if described else None


def _skip_scaling_lists(fields: Fields) -> None:
    for size, matrices in enumerate((6, 6, 6, 2)):
        for _ in range(matrices):
            fields.golomb((64 if size else 16) + (size > 1) if fields.bits(1) else 1)


def _skip_reference_sets(fields: Fields) -> None:
    pictures = 0
    for number in range(fields.golomb()):
        if number and fields.bits(1):  # Predicted from the set before.
            fields.bits(1)
            fields.golomb()
            pictures = sum(fields.bits(1) or fields.bits(1) for _ in range(pictures + 1))
        else:
            pictures = fields.golomb() + fields.golomb()
            for _ in range(pictures):
                fields.golomb()
                fields.bits(1)
