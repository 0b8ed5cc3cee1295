"""A profile in a JPEG's APP2 segments (ICC.1:1998-09 B.4).

FF E2  length (2)  "ICC_PROFILE" 00  number (1, from 1)  count (1)  a piece of the profile
"""

from collections.abc import Iterator
from typing import NamedTuple

from embedkit import limits
from embedkit.containers.jpeg.segments import EXIF, ICC, JFIF, JFXX, PHOTOSHOP, SPIFF, Header
from embedkit.containers.records import Damaged, Signal, damaged_signal, profile_signal
from embedkit.containers.rules import ERROR, WARNING, Rules
from embedkit.errors import DamagedFileError, RefusedError
from embedkit.files.reader import BytesReader, Reader, Splice
from embedkit.findings import Finding
from embedkit.profile import Profile

_NUMBERING = 2
_MAX_CHUNKS = 255
MAX_PROFILE = _MAX_CHUNKS * (ICC.room - _NUMBERING)
_SPIFF_END = b"\0\0\0\1\xff\xd8"
_RULES = Rules(
    "ICC.1:1998-09",
    {
        "jpeg-chunk-repeated": (ERROR, "B.4"),
        "jpeg-chunk-order": (WARNING, "B.4"),
        "jpeg-chunk-numbers": (ERROR, "B.4"),
        "jpeg-chunk-count": (ERROR, "B.4"),
        "jpeg-chunk-padding": (WARNING, "B.4"),
    },
)


class _Chunk(NamedTuple):
    number: int
    total: int
    data: bytes


def read(reader: Reader, header: Header) -> tuple[Signal | None, list[Finding]]:
    """The image's profile, and what is wrong with the way in which it is stored."""
    segments = header.all(ICC)
    if not segments:
        _, data = _split_photoshop_profile(reader, header)
        return (None if data is None else profile_signal(data)), []
    sizes = (max(0, s.end - s.body_offset(ICC) - _NUMBERING) for s in segments)
    limits.check("max_profile_bytes", sum(sizes))
    bodies = [segment.body(reader, ICC).ljust(_NUMBERING, b"\0") for segment in segments]
    chunks = [_Chunk(body[0], body[1], body[_NUMBERING:]) for body in bodies]
    if len(chunks) == 1 == chunks[0].number == chunks[0].total:  # as nearly every file has it
        signal = profile_signal(chunks[0].data)
        return signal, _check_padding(signal, len(chunks[0].data))
    signal, stored = _assemble(chunks)
    return signal, [*_check_numbering(chunks), *_check_padding(signal, stored)]


def _assemble(chunks: list[_Chunk]) -> tuple[Signal, int]:
    """The profile, and how many bytes its chunks hold."""
    # Reversed, so that of a number stored twice the first stands.
    by_number = {chunk.number: chunk.data for chunk in reversed(chunks)}
    first = min(min(by_number), 1)
    missing = sorted(set(range(first, max(by_number) + 1)) - by_number.keys())
    data = b"".join(by_number[number] for number in sorted(by_number))
    signal = profile_signal(data)
    if not isinstance(signal.value, Damaged) and not missing:
        return signal, len(data)
    if len({chunk.number for chunk in chunks}) == 1 and len(set(chunks)) == len(chunks):
        # Some writers give every chunk the same number; their order is then the file's.
        data = b"".join(chunk.data for chunk in chunks)
        if not isinstance((joined := profile_signal(data)).value, Damaged):
            return joined, len(data)
    missing = missing or list(range(max(by_number) + 1, first + chunks[0].total))
    if missing:
        signal = damaged_signal(f"chunk {missing[0]} of {chunks[0].total} is missing")
    return signal, len(data)


def _check_numbering(chunks: list[_Chunk]) -> Iterator[Finding]:
    numbers = [chunk.number for chunk in chunks]
    distinct = sorted(set(numbers))
    if len(distinct) < len(numbers):
        message = "A chunk number is used more than once."
        yield _RULES.make_finding("jpeg-chunk-repeated", message)
    elif numbers != distinct:
        message = "The profile's chunks are out of order, which some readers cannot follow."
        yield _RULES.make_finding("jpeg-chunk-order", message)
    if distinct != list(range(1, len(distinct) + 1)):
        message = f"The profile's chunks are not numbered from 1 to {len(distinct)}."
        yield _RULES.make_finding("jpeg-chunk-numbers", message)
    if {chunk.total for chunk in chunks} != {len(distinct)}:
        message = f"The profile has {len(distinct)} chunks, but not all of them say so."
        yield _RULES.make_finding("jpeg-chunk-count", message)


def _check_padding(signal: Signal, stored: int) -> list[Finding]:
    if isinstance(signal.value, Profile) and (padding := stored - len(signal.value)):
        message = f"The last chunk holds {padding:,} bytes that are no part of the profile."
        return [_RULES.make_finding("jpeg-chunk-padding", message)]
    return []


def write(reader: Reader, header: Header, profile: Profile | None) -> list[Splice]:
    old = header.all(ICC)
    splices = [Splice(segment.offset, segment.length) for segment in old]
    resources, stale = _split_photoshop_profile(reader, header)
    if stale is not None:
        first, *rest = header.all(PHOTOSHOP)
        splices += [Splice(first.offset, first.length, PHOTOSHOP.pack_run(resources))]
        splices += [Splice(segment.offset, segment.length) for segment in rest]
    if profile is None:
        return splices
    if len(profile) > MAX_PROFILE:
        raise RefusedError(
            f"JPEG holds a profile of at most {MAX_PROFILE:,} bytes, and this one has "
            f"{len(profile):,}",
            remedy="use a smaller profile, or a format such as TIFF",
        )
    place = header.after(JFIF, JFXX, EXIF)
    if header.all(SPIFF):
        # SPIFF's directory follows its header, and ends in a second start marker (ITU-T T.84 F.2).
        ends = (s.end for s in header.segments if s.marker == SPIFF.marker and s.head == _SPIFF_END)
        place = max(place, next(ends, place))
    if old and place < old[0].offset < header.frame.offset:
        place = old[0].offset
    pieces = ICC.pieces(bytes(profile), _NUMBERING)
    chunks = (ICC.pack(bytes((n, len(pieces))) + piece) for n, piece in enumerate(pieces, 1))
    return [*splices, Splice(place, 0, b"".join(chunks))]


def _split_photoshop_profile(reader: Reader, header: Header) -> tuple[bytes, bytes | None]:
    """The APP13 resources less the profile that some writers put there, and that profile."""
    if not (data := header.joined(reader, PHOTOSHOP)):
        return data, None
    from embedkit.containers.metadata import photoshop

    try:
        for found in photoshop.resources(BytesReader(data)):
            if found.id == photoshop.ICC_PROFILE:
                rest = data[: found.offset] + data[found.offset + found.length :]
                return rest, data[found.data_offset : found.data_offset + found.data_length]
    except DamagedFileError:
        pass  # broken resources are no reason to refuse the image
    return data, None
