"""What AV1 and HEVC streams say of themselves: depth, chroma and code points.

The code points stand in for a missing colr box (ISO/IEC 23008-12 6.5.5). They are read from the
AV1 sequence header (AV1 5.5) and from the HEVC sequence parameter set (ITU-T H.265 7.3.2.2, E.2.1).
"""

from contextlib import suppress
from typing import NamedTuple

from embedkit.containers.boxes import Fields
from embedkit.errors import DamagedFileError
from embedkit.profile import Cicp

CONFIGURATIONS = (b"av1C", b"hvcC")

_SEQUENCE_HEADER = 1
_SEQUENCE_PARAMETER_SET = 33
_EXTENDED_ASPECT_RATIO = 255


class Sampling(NamedTuple):
    depth: int = 8
    chroma: str = "420"


def sampling(kind: bytes, configuration: Fields) -> Sampling:
    if kind == b"hvcC":
        chroma, depth = configuration.take(18)[16:]
        return Sampling(8 + (depth & 7), ("400", "420", "422", "444")[chroma & 3])
    configuration.bits(17)
    high, twelve, monochrome, across, down = (configuration.bits(1) for _ in range(5))
    chroma_name = "400" if monochrome else "420" if down else "422" if across else "444"
    return Sampling(12 if high and twelve else 10 if high else 8, chroma_name)


def code_points(kind: bytes, configuration: bytes, data: bytes) -> Cicp | None:
    """From a configuration box's body or the start of the coded data; None if they give none."""
    with suppress(DamagedFileError):
        if kind == b"hvcC":
            return _hevc(Fields(configuration[22:], "hvcC"))
        return _av1(Fields(configuration[4:] + data, "AV1"))
    return None


def _av1(units: Fields) -> Cicp | None:
    while True:
        _, kind, extended, sized, _ = map(units.bits, (1, 4, 1, 1, 1))
        units.take(extended)
        size = place = 0
        while sized and place < 56:
            sized = units.bits(1)
            size, place = size | units.bits(7) << place, place + 7
        if kind == _SEQUENCE_HEADER:
            return _av1_sequence_header(units)
        units.take(size)


def _av1_sequence_header(fields: Fields) -> Cicp | None:
    bits = fields.bits
    profile, _, reduced = bits(3), bits(1), bits(1)
    if reduced:
        bits(5)
    else:
        _skip_av1_operating_points(fields)
    bits(bits(4) + bits(4) + 2)  # The largest frame.
    if not reduced and bits(1):  # Frame numbers.
        bits(7)
    bits(3)
    if not reduced:
        bits(4)
        order_hints = bits(1)
        bits(2 * order_hints)
        if (bits(1) or bits(1)) and not bits(1):  # Screen content tools, and integer motion.
            bits(1)
        bits(3 * order_hints)
    bits(3)
    if bits(1) and profile == 2:  # The depth.
        bits(1)
    bits(profile != 1)  # Monochrome.
    if not bits(1):
        return None
    points = bits(8), bits(8), bits(8)
    return Cicp(*points, points == (1, 13, 0) or bool(bits(1)))


def _skip_av1_operating_points(fields: Fields) -> None:
    bits, delay = fields.bits, 0
    if bits(1):  # Timing.
        bits(64)
        if bits(1):
            _golomb(fields)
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


def _hevc(arrays: Fields) -> Cicp | None:
    for _ in range(arrays.uint(1)):
        kind = arrays.uint(1) & 63
        for _ in range(arrays.uint(2)):
            unit = arrays.take(arrays.uint(2))
            if kind == _SEQUENCE_PARAMETER_SET:
                return _hevc_parameter_set(Fields(unit[2:].replace(b"\0\0\3", b"\0\0"), "SPS"))
    return None


def _hevc_parameter_set(fields: Fields) -> Cicp | None:
    bits = fields.bits
    _, layers, _ = bits(4), bits(3), bits(97)
    present = [(bits(1), bits(1)) for _ in range(8 if layers else 0)][:layers]
    bits(sum(88 * profile + 8 * level for profile, level in present))
    bits(_golomb(fields, 2) == 3)  # The set's number and the chroma format.
    _golomb(fields, 2)  # The size.
    _golomb(fields, 4 * bits(1))  # The conformance window.
    order_bits = _golomb(fields, 3) + 4
    _golomb(fields, 3 * (layers + 1 if bits(1) else 1) + 6)  # Buffering and block sizes.
    if bits(1) and bits(1):
        _skip_scaling_lists(fields)
    bits(2)
    if bits(1):  # Pulse code modulation.
        bits(8)
        _golomb(fields, 2)
        bits(1)
    _skip_reference_sets(fields)
    if bits(1):  # Long-term references.
        bits(_golomb(fields) * (order_bits + 1))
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
            _golomb(fields, (64 if size else 16) + (size > 1) if fields.bits(1) else 1)


def _skip_reference_sets(fields: Fields) -> None:
    pictures = 0
    for number in range(_golomb(fields)):
        if number and fields.bits(1):  # Predicted from the set before.
            fields.bits(1)
            _golomb(fields)
            pictures = sum(fields.bits(1) or fields.bits(1) for _ in range(pictures + 1))
        else:
            pictures = _golomb(fields) + _golomb(fields)
            for _ in range(pictures):
                _golomb(fields)
                fields.bits(1)


def _golomb(fields: Fields, count: int = 1) -> int:
    """The last of `count` exponential Golomb codes."""
    value = 0
    for _ in range(count):
        zeros = 0
        while zeros < 32 and not fields.bits(1):
            zeros += 1
        value = (1 << zeros) - 1 + fields.bits(zeros)
    return value
