"""The headers of an HEVC stream: ITU-T H.265 7.3.2 and E.2.1, in ISO/IEC 14496-15's hvcC box."""

from embedkit.containers.boxes import Fields
from embedkit.profile import Cicp

_SEQUENCE_PARAMETER_SET, _PICTURE_PARAMETER_SET = 33, 34
_FIRST_NON_PICTURE = 32
_LENGTH_SIZE, _ARRAYS = 21, 22
_EXTENDED_ASPECT_RATIO = 255
# A unit never holds three zeros in a row (7.4.2), but encoders pad units with some.
_HOLE = bytes(64)


def code_points(configuration: bytes) -> Cicp | None:
    fields = _parameter_set(configuration, _SEQUENCE_PARAMETER_SET)
    return _sequence_points(fields) if fields else None


def size(configuration: bytes) -> tuple[int, int] | None:
    """Of the picture that a decoder gives."""
    fields = _parameter_set(configuration, _SEQUENCE_PARAMETER_SET)
    return _sequence_start(fields)[1] if fields else None


def is_lossless(configuration: bytes) -> bool:
    """Whether blocks may bypass the transform and the quantiser."""
    if (fields := _parameter_set(configuration, _PICTURE_PARAMETER_SET)) is None:
        return False
    fields.golomb(2)  # The numbers of the sets.
    fields.bits(7)
    fields.golomb(3)  # References, and the first quantiser.
    fields.bits(2)
    fields.golomb(fields.bits(1) + 2)  # Changes to the quantiser.
    return bool(fields.bits(4) & 1)


def is_intact(configuration: bytes, data: bytes) -> bool:
    """Whether the coded data is a run of whole units with no hole. libde265 decodes any."""
    prefix = (int.from_bytes(configuration[_LENGTH_SIZE:_ARRAYS]) & 3) + 1
    end = 0
    while length := int.from_bytes(data[end : end + prefix]):
        start, end = end + prefix, end + prefix + length
        if end > len(data):
            return False
        if data[start] >> 1 < _FIRST_NON_PICTURE and data.find(_HOLE, start, end) >= 0:
            return False
    return end > 0 and not data[end:].strip(b"\0")


def _parameter_set(configuration: bytes, wanted: int) -> Fields | None:
    arrays = Fields(configuration[_ARRAYS:], "hvcC")
    for _ in range(arrays.uint(1)):
        kind = arrays.uint(1) & 63
        for _ in range(arrays.uint(2)):
            unit = arrays.take(arrays.uint(2))
            if kind == wanted:
                return Fields(unit[2:].replace(b"\0\0\3", b"\0\0"), "a parameter set")
    return None


def _sequence_start(fields: Fields) -> tuple[int, tuple[int, int]]:
    """The number of further layers, and the size of the conformance window."""
    bits = fields.bits
    _, layers, _ = bits(4), bits(3), bits(97)
    present = [(bits(1), bits(1)) for _ in range(8 if layers else 0)][:layers]
    bits(sum(88 * profile + 8 * level for profile, level in present))
    chroma = fields.golomb(2)  # After the set's number.
    bits(chroma == 3)
    width, height = fields.golomb(), fields.golomb()
    if bits(1):  # Margins, in chroma samples.
        width -= (fields.golomb() + fields.golomb()) * (2 if chroma in (1, 2) else 1)
        height -= (fields.golomb() + fields.golomb()) * (2 if chroma == 1 else 1)
    return layers, (width, height)


def _sequence_points(fields: Fields) -> Cicp | None:
    bits, (layers, _) = fields.bits, _sequence_start(fields)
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
