"""How a gain map relates the SDR and the HDR rendition of a picture (ISO 21496-1).

With a sample `v` of the map from 0 to 1, and in linear light whose SDR white is 1:

    hdr + hdr_offset = (sdr + sdr_offset) * 2 ** (low + (high - low) * v ** (1 / gamma))

The numbers have three notations: ISO 21496-1's, Adobe's XMP and Apple's.
ISO's is two versions (2 bytes each) and flags (1), and then fractions: the headrooms of the base
and of the alternate, and for each channel its minimum, maximum, gamma and the offsets of those two.
"""

import struct
from collections.abc import Iterator
from math import log2
from typing import NamedTuple

from embedkit.containers.ifd import Tag, Tiff
from embedkit.containers.metadata.xmp import tree
from embedkit.containers.metadata.xmp.contents import ADOBE_GAIN_MAP, APPLE_GAIN_MAP
from embedkit.errors import DamagedFileError, UnsupportedError
from embedkit.files.reader import BytesReader

ISO_VERSIONS = bytes(4)
USUAL_OFFSET = 1 / 64

_THREE_CHANNELS, _BASE_SPACE = 0x80, 0x40
_COMMON_DENOMINATOR, _BACKWARD = 0x08, 0x04  # of a draft, which libultrahdr still writes
_HEADROOMS, _CHANNEL = "II", "iiIii"  # The numerators of headrooms and of a gamma are unsigned.
_MOST_STOPS = 32
# In the order of a `Channel`, with their defaults (Ultra HDR 1.1, "HDR gain map metadata").
_XMP_FIELDS = {
    "GainMapMin": 0,
    "GainMapMax": None,
    "Gamma": 1,
    "OffsetSDR": USUAL_OFFSET,
    "OffsetHDR": USUAL_OFFSET,
}
_MAKER_NOTE, _APPLE_HEADROOM, _APPLE_GAIN = 37500, 33, 48
_APPLE_NOTE = b"Apple iOS\0"
_APPLE_DIRECTORY = 14
_DAMAGED = "its metadata is damaged"


class Channel(NamedTuple):
    low: float
    high: float
    gamma: float = 1
    sdr_offset: float = 0
    hdr_offset: float = 0


class Gains(NamedTuple):
    """What the samples of a gain map mean."""

    channels: tuple[Channel, ...]
    """One for all, or red, green and blue."""
    sdr_headroom: float
    """In stops, as is the next: a display with no more than this shows the SDR rendition."""
    hdr_headroom: float
    base_is_hdr: bool = False
    in_base_space: bool = True
    """Whether the formula holds in the primaries of the stored rendition, or of the other."""
    apple: bool = False
    """Whether `v` is instead on the sRGB curve, and runs in linear light from 1 to 2 ** high."""


class GainMap(NamedTuple):
    """The gain map of a file's primary image."""

    image: int
    """The index of the image that holds its samples."""
    gains: Gains
    alternate: int
    """The image whose colour signals are those of the rendition that is not stored."""


def from_iso(data: bytes) -> Gains:
    if any(data[:2]):
        raise UnsupportedError("its metadata is of a later version of ISO 21496-1")
    try:
        flags = data[4]
        numerators = _HEADROOMS + _CHANNEL * (3 if flags & _THREE_CHANNELS else 1)
        if flags & _COMMON_DENOMINATOR:
            below, *above = struct.unpack_from(f">I{numerators}", data, 5)
            numbers = [each / below for each in above]
        else:
            terms = struct.unpack_from(">" + "".join(f"{each}I" for each in numerators), data, 5)
            numbers = [above / below for above, below in zip(terms[::2], terms[1::2], strict=True)]
    except (IndexError, struct.error, ZeroDivisionError):
        raise DamagedFileError(_DAMAGED) from None
    base, alternate = numbers[:2]
    channels = [Channel(*numbers[at : at + 5]) for at in range(2, len(numbers), 5)]
    if base > alternate:
        channels = list(map(_swap_offsets, channels))
    backward = base > alternate or bool(flags & _BACKWARD)
    low, high = sorted((base, alternate))
    return _check_gains(Gains(tuple(channels), low, high, backward, bool(flags & _BASE_SPACE)))


def to_iso(gains: Gains) -> bytes:
    from fractions import Fraction  # slow to import

    channels, headrooms = gains.channels, (gains.sdr_headroom, gains.hdr_headroom)
    if gains.base_is_hdr:
        channels, headrooms = tuple(map(_swap_offsets, channels)), headrooms[::-1]
    flags = _THREE_CHANNELS * (len(channels) > 1) | _BASE_SPACE * gains.in_base_space
    numbers = (*headrooms, *(number for channel in channels for number in channel))
    fractions = (Fraction(number).limit_denominator(1 << 24) for number in numbers)
    fields = zip(_HEADROOMS + _CHANNEL * len(channels), fractions, strict=True)
    packed = (struct.pack(f">{kind}I", *each.as_integer_ratio()) for kind, each in fields)
    return ISO_VERSIONS + bytes([flags]) + b"".join(packed)


def from_xmp(packet: bytes, exif: bytes) -> Gains:
    """From the map's XMP. Older iPhones give the headroom only in the `exif` of the picture."""
    document = tree.parse(packet)
    nodes = {tree.name(node): node for node in tree.properties(document)} if document else {}

    def numbers(name: str, default: float | None, namespace: str = ADOBE_GAIN_MAP) -> list[float]:
        if (node := nodes.get((namespace, name))) is None:
            return [] if default is None else [default]
        return [float(tree.text(each)) for each in tree.items(node)] or [float(tree.text(node))]

    try:
        if highs := numbers("GainMapMax", None):
            columns = [numbers(*field) for field in _XMP_FIELDS.items()]
            rows = zip(*(each * 3 if len(each) == 1 else each for each in columns), strict=True)
            low, high = numbers("HDRCapacityMin", 0)[0], numbers("HDRCapacityMax", max(highs))[0]
            backward = tree.text(nodes.get((ADOBE_GAIN_MAP, "BaseRenditionIsHDR"))).lower()
            channels = tuple(Channel(*row) for row in rows)
            return _check_gains(Gains(channels, low, high, backward == "true"))
        stated = numbers("HDRGainMapHeadroom", None, APPLE_GAIN_MAP)
        stops = log2(stated[0]) if stated else _compute_apple_stops(exif)
    except ValueError:
        raise DamagedFileError(_DAMAGED) from None
    if stops is None:
        raise UnsupportedError("the file does not say how to apply it")
    return _check_gains(Gains((Channel(0, stops),), 0, stops, apple=True))


def to_xmp(gains: Gains) -> bytes:
    fields = {
        "Version": "1.0",
        "HDRCapacityMin": f"{gains.sdr_headroom:.6f}",
        "HDRCapacityMax": f"{gains.hdr_headroom:.6f}",
        "BaseRenditionIsHDR": str(gains.base_is_hdr),
    }
    arrays = ""
    for name, values in zip(_XMP_FIELDS, zip(*gains.channels, strict=True), strict=True):
        if len(set(values)) == 1:
            fields[name] = f"{values[0]:.6f}"
        else:
            items = "".join(f"<rdf:li>{value:.6f}</rdf:li>" for value in values)
            arrays += f"<hdrgm:{name}><rdf:Seq>{items}</rdf:Seq></hdrgm:{name}>"
    attributes = "".join(f' hdrgm:{name}="{value}"' for name, value in fields.items())
    start = f'<rdf:Description rdf:about="" xmlns:hdrgm="{ADOBE_GAIN_MAP}"{attributes}>'
    return tree.PACKET.format(f"{start}{arrays}</rdf:Description>").encode()


def _swap_offsets(channel: Channel) -> Channel:
    return channel._replace(sdr_offset=channel.hdr_offset, hdr_offset=channel.sdr_offset)


def _check_gains(gains: Gains) -> Gains:
    """`gains` if they are sane, with one channel where all three are alike."""
    channels = gains.channels
    numbers = (gains.sdr_headroom, gains.hdr_headroom, *(n for each in channels for n in each))
    if not all(abs(number) <= _MOST_STOPS for number in numbers) or any(
        each.gamma < 1 / _MOST_STOPS or each.low > each.high for each in channels
    ):
        raise DamagedFileError(_DAMAGED)
    if not 0 <= gains.sdr_headroom < gains.hdr_headroom:
        raise UnsupportedError("it adds no headroom")
    return gains._replace(channels=channels[:1] if len(set(channels)) == 1 else channels)


def _compute_apple_stops(exif: bytes) -> float | None:
    """By the formula of Apple's "Applying Apple HDR effect to your photos"."""
    try:
        fields = dict(_read_apple_numbers(exif))
    except DamagedFileError:
        return None
    if _APPLE_HEADROOM not in fields:
        return None
    gain = fields.get(_APPLE_GAIN, 0)
    if fields[_APPLE_HEADROOM] < 1:
        return 1.8 - 20 * gain if gain <= 0.01 else 1.601 - 0.101 * gain
    return 3 - 70 * gain if gain <= 0.01 else 2.303 - 0.303 * gain


def _read_apple_numbers(exif: bytes) -> Iterator[tuple[int, float]]:
    tiff = Tiff(BytesReader(exif))
    photo = tiff.child(tiff.ifd(tiff.first), Tag.EXIF_IFD)
    note = tiff.head(photo, _MAKER_NOTE, len(exif)) if photo else b""
    if note.startswith(_APPLE_NOTE):
        # The note's offsets count from its own start, so with TIFF's signature it reads as a TIFF.
        tiff = Tiff(BytesReader(b"MM\0*" + note[4:]))
        for tag, entry in tiff.ifd(_APPLE_DIRECTORY).tags.items():
            if tag in (_APPLE_HEADROOM, _APPLE_GAIN):
                yield tag, tiff.real(entry)
