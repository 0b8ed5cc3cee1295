"""The fields of Exif that bear on colour and geometry (Exif 2.32 4.6, DCF 2.0 4.5).

A blob is a TIFF structure, from its byte-order mark on. Edits are made where the fields stand,
because maker notes hold offsets that only their makers understand. Damage is never an error here:
what cannot be read counts as absent, and is left as it is.
"""

from collections.abc import Container
from typing import NamedTuple

from embedkit.containers.ifd import COLORIMETRY, PIXEL_DATA, Entry, Ifd, Tag, Tiff, Type
from embedkit.containers.metadata import JPEG_SCAN
from embedkit.containers.metadata.exif import colour
from embedkit.containers.metadata.exif.colour import DCF_ADOBE_RGB, DCF_SRGB, SRGB, UNCALIBRATED
from embedkit.containers.metadata.geometry import Geometry
from embedkit.containers.records import Resolution, Signal
from embedkit.errors import DamagedFileError
from embedkit.files.reader import BytesReader, Reader

_STALE = COLORIMETRY | {Tag.ICC_PROFILE}
# Photoshop and phones copy TIFF's account of how the pixels are stored into any format's Exif.
_STORAGE = frozenset(
    (
        *(Tag.BITS_PER_SAMPLE, Tag.COMPRESSION, Tag.PHOTOMETRIC, Tag.SAMPLES_PER_PIXEL),
        *(Tag.STRIP_OFFSETS, Tag.ROWS_PER_STRIP, Tag.STRIP_BYTE_COUNTS, Tag.PLANAR_CONFIGURATION),
        *(Tag.TILE_WIDTH, Tag.TILE_LENGTH, Tag.TILE_OFFSETS, Tag.TILE_BYTE_COUNTS),
        *(Tag.YCBCR_SUBSAMPLING, 37122),  # 37122 is CompressedBitsPerPixel.
    )
)
_SIZES = ((Tag.WIDTH, Tag.HEIGHT), (Tag.PIXEL_X_DIMENSION, Tag.PIXEL_Y_DIMENSION))
_RELATED_SIZE = (4097, 4098)
_RESOLUTIONS = ((Tag.X_RESOLUTION, Tag.Y_RESOLUTION), (41486, 41487))  # and of the focal plane
_SUBJECTS = (37396, 41492)  # area, location


class ExifFacts(NamedTuple):
    orientation: int = 1
    resolution: Resolution | None = None
    thumbnail: bytes | None = None
    """A JPEG file."""


def read_facts(blob: bytes) -> ExifFacts:
    try:
        exif = _Exif(blob)
    except DamagedFileError:
        return ExifFacts()
    return ExifFacts(
        exif.orientation, exif.resolution(exif.main), blob[exif.locate_thumbnail()] or None
    )


def read_orientation(structure: Reader, directory: int = 0) -> int:
    """That of the `directory` at an offset, or else of the first."""
    try:
        tiff = Tiff(structure)
        orientation = tiff.number(tiff.ifd(directory or tiff.first), Tag.ORIENTATION)
    except DamagedFileError:
        return 1
    return orientation if 1 <= orientation <= 8 else 1


def signals(blob: bytes) -> tuple[Signal, ...]:
    """The colour spaces that the blob declares, in order of precedence."""
    try:
        tiff = Tiff(BytesReader(blob))
        return colour.signals(tiff, tiff.ifd(tiff.first))
    except DamagedFileError:
        return ()


def update_blob(
    blob: bytes,
    *,
    srgb: bool | None,
    upright: bool = False,
    thumbnail: bytes | None = None,
    geometry: Geometry | None = None,
    recoded: bool = False,
) -> bytes:
    """The blob made true for pixels that were converted, to sRGB or to another space.

    If `srgb` is None, the colours are as they were, and so are the fields that state them.
    `upright` says that they were also turned: as `geometry` has it, or else by the blob's own
    orientation. `recoded` says that they are stored anew. A `thumbnail` takes the place of the JPEG
    that is there, and empty bytes remove that JPEG.
    """
    try:
        exif = _Exif(blob)
    except DamagedFileError:
        return blob
    if upright:
        exif.set_upright(geometry or Geometry(exif.orientation))
    if geometry:
        exif.set_geometry(geometry)
    if geometry and geometry.window:
        exif.blank_previews()
    if thumbnail is not None:
        exif.set_thumbnail(thumbnail)
    exif.finish(srgb, _STORAGE if recoded else frozenset())
    return bytes(exif.edited)


def without_thumbnail(blob: bytes) -> bytes:
    """The blob without its thumbnail, which is shorter only if the thumbnail came last."""
    try:
        exif = _Exif(blob)
    except DamagedFileError:
        return blob
    exif.set_thumbnail(b"")
    return bytes(exif.edited)


class _Exif(Tiff):
    """Reads the original blob, and writes into a copy."""

    def __init__(self, blob: bytes) -> None:
        super().__init__(BytesReader(blob))
        self.edited = bytearray(blob)
        self.cropped_away: set[int] = set()
        self.main = self.ifd(self.first)
        self.photo = self.child(self.main, Tag.EXIF_IFD)
        self.interop = self.child(self.photo, Tag.INTEROP_IFD)
        self.preview = self.ifd_or_none(self.main.next) if self.main.next != self.first else None
        orientation = self.number(self.main, Tag.ORIENTATION)
        self.orientation = orientation if 1 <= orientation <= 8 else 1

    def locate_thumbnail(self) -> slice:
        start = self.number(self.preview, Tag.JPEG_OFFSET)
        length = max(0, self.number(self.preview, Tag.JPEG_LENGTH))
        found = self.reader.peek(start, 2) == b"\xff\xd8"
        return slice(start, min(start + length, self.reader.size)) if found else slice(0, 0)

    def set_upright(self, geometry: Geometry) -> None:
        for ifd in filter(None, (self.main, self.photo, self.preview)):
            self._set(ifd, Tag.ORIENTATION, Type.SHORT, 1)
            for pair in (*_SIZES, *_RESOLUTIONS) if geometry.swaps else ():
                x, y = map(ifd.tags.get, pair)
                if x and y:
                    self._write(x.position + 2, self._read_entry(y)[2:])
                    self._write(y.position + 2, self._read_entry(x)[2:])

    def set_geometry(self, geometry: Geometry) -> None:
        places = (*zip((self.main, self.photo), _SIZES, strict=True), (self.interop, _RELATED_SIZE))
        for ifd, pair in places:
            for tag, side in zip(pair, geometry.after, strict=True):
                if ifd and (geometry.swaps or self.number(ifd, tag) != side):
                    self._set(ifd, tag, Type.LONG if side > 0xFFFF else Type.SHORT, side)
        for ifd, pair in zip((self.main, self.photo), _RESOLUTIONS, strict=True):
            self._scale_resolution(ifd, pair, geometry)
        for tag in _SUBJECTS if geometry.moves else ():
            entry = self.photo.tags.get(tag) if self.photo else None
            if entry and entry.type == Type.SHORT and 2 <= entry.number <= 4 and self.holds(entry):
                area = [min(n, 0xFFFF) for n in geometry.subject(list(self.integers(entry)))]
                self._write(entry.offset, self.dialect.pack(Type.SHORT, *area))
                if not area:
                    self.cropped_away.add(tag)

    def _scale_resolution(self, ifd: Ifd | None, pair: tuple[int, int], geometry: Geometry) -> None:
        """Fewer pixels span the same print, or the same sensor."""
        x, y = (ifd.tags.get(tag) if ifd else None for tag in pair)
        if not (x and y) or geometry.scale == (1, 1):
            return
        entries = (y, x) if geometry.swaps else (x, y)  # as `set_upright` has left them
        dots = Resolution(self.real(entries[0]), self.real(entries[1])).scaled(*geometry.scale)
        for entry, value in zip(entries, dots[:2], strict=True):
            if entry.type == Type.RATIONAL and self.holds(entry) and 0 < value < 1 << 31:
                from fractions import Fraction  # slow to import, and needed only for shrinking

                ratio = Fraction(value).limit_denominator(min(int((1 << 31) / value), 10_000))
                self._write(entry.offset, self.dialect.pack(Type.LONG, *ratio.as_integer_ratio()))

    def blank_previews(self) -> None:
        """Erase the pixels of every JPEG, since those of a maker note show the whole picture."""
        note = self.photo.tags.get(Tag.MAKER_NOTE) if self.photo else None
        end = note.offset + note.length if note else 0  # A preview that is cut short stops here.
        parts = self.edited[:end], self.edited[end:]
        self.edited[:] = b"".join(JPEG_SCAN.sub(lambda scan: bytes(len(scan[0])), p) for p in parts)

    def _locate_strips(self) -> slice:
        """The pixels of a thumbnail that is no JPEG."""
        lists = (self.numbers(self.preview, tag) for tag in PIXEL_DATA[0])
        edges = [n for at, length in zip(*lists, strict=False) for n in (at, at + length)]
        start, end = min(edges, default=0), min(max(edges, default=0), self.reader.size)
        return slice(start, end) if self.dialect.header_length <= start < end else slice(0, 0)

    def set_thumbnail(self, jpeg: bytes) -> None:
        if self.preview is None:
            return
        old = self.locate_thumbnail()
        old = old if old.stop or jpeg else self._locate_strips()
        spare, rest = self._is_spare(old), slice(old.stop, self.reader.size)
        only_padding_follows = not self.edited[rest].strip(b"\0") and self._is_spare(rest)
        if old.stop and spare and only_padding_follows:
            del self.edited[old.start :]
        elif spare:
            self._write(old.start, bytes(old.stop - old.start))
        if jpeg and old.stop:
            start = old.start if spare and len(jpeg) <= old.stop - old.start else len(self.edited)
            self._write(start, jpeg)
            self._set(self.preview, Tag.JPEG_OFFSET, Type.LONG, start)
            self._set(self.preview, Tag.JPEG_LENGTH, Type.LONG, len(jpeg))
        else:
            word = self.dialect.word.size
            self._write(self.main.offset + self.main.length - word, bytes(word))

    def finish(self, srgb: bool | None, untrue: frozenset[int]) -> None:
        """State the colours, and remove the main image's `untrue` tags, which moves entries."""
        stale = set() if srgb is None else self._set_colour(srgb)
        for ifd in filter(None, (self.main, self.photo, self.preview)):
            self._remove(ifd, stale if ifd is self.preview else stale | untrue | self.cropped_away)

    def _set_colour(self, srgb: bool) -> set[int]:
        """Return the tags that must go."""
        interop, stale = self.interop, set[int](_STALE)
        if interop and colour.dcf_index(self, interop) in (DCF_SRGB, DCF_ADOBE_RGB):
            if srgb:
                self._write(interop.tags[Tag.INTEROP_INDEX].offset, DCF_SRGB)
            elif len(interop.entries) > 1:
                self._remove(interop, {Tag.INTEROP_INDEX})
            else:
                stale.add(Tag.INTEROP_IFD)
        for ifd in filter(None, (self.main, self.photo, self.preview)):
            self._set(ifd, Tag.COLOR_SPACE, Type.SHORT, SRGB if srgb else UNCALIBRATED)
            profile = ifd.tags.get(Tag.ICC_PROFILE)
            if profile and self.holds(profile) and self.value(profile)[36:40] == b"acsp":
                self._write(profile.offset, bytes(profile.length))
        return stale

    def _is_spare(self, span: slice) -> bool:
        """Whether nothing else lies in a range, which a thumbnail's wrong length may cover."""
        gps = self.child(self.main, Tag.GPS_IFD)
        parts: list[Ifd | Entry] = []
        for ifd in filter(None, (self.main, self.preview, self.photo, self.interop, gps)):
            parts += ifd, *ifd.entries
        return not any(span.start - part.length < part.offset < span.stop for part in parts)

    def _read_entry(self, entry: Entry) -> bytes:
        return self.reader.read(entry.position, self.dialect.entry.size)

    def _write(self, offset: int, data: bytes) -> None:
        self.edited[offset : offset + len(data)] = data

    def _set(self, ifd: Ifd, tag: int, type: Type, number: int) -> None:
        if entry := ifd.tags.get(tag):
            value = self.dialect.pack(type, number)
            self._write(entry.position, self.dialect.pack_entry(tag, type, 1, value))

    def _remove(self, ifd: Ifd, tags: Container[int]) -> None:
        size = self.dialect.entry.size
        kept = [entry.position for entry in ifd.entries if entry.tag not in tags]
        if len(kept) < len(ifd.entries):
            pointer = self.edited[ifd.entries[-1].position + size : ifd.offset + ifd.length]
            table = b"".join(self.edited[at : at + size] for at in kept) + pointer
            table = self.dialect.tally.pack(len(kept)) + table
            self._write(ifd.offset, table.ljust(ifd.length, b"\0"))
