"""The fields of Exif that bear on colour and orientation (Exif 2.32 4.6, DCF 2.0 4.5).

A blob is a TIFF structure, from its byte-order mark on. Edits are made where the fields stand,
because maker notes hold offsets that only their makers understand. Damage is never an error here:
what cannot be read counts as absent, and is left as it is.
"""

from collections.abc import Container
from typing import NamedTuple

from embedkit.containers import exif_colour
from embedkit.containers.tiff_ifd import COLORIMETRY, Entry, Ifd, Tag, Tiff, Type
from embedkit.errors import DamagedFileError
from embedkit.reader import BytesReader
from embedkit.records import Resolution, Signal

_SRGB, _ADOBE_RGB, _UNCALIBRATED = 1, 2, 0xFFFF
_DCF_SRGB, _DCF_ADOBE_RGB = b"R98", b"R03"
_STALE = COLORIMETRY | {Tag.ICC_PROFILE}
_SWAPPED_BY_A_QUARTER_TURN = (
    (Tag.WIDTH, Tag.HEIGHT),
    (Tag.X_RESOLUTION, Tag.Y_RESOLUTION),
    (Tag.PIXEL_X_DIMENSION, Tag.PIXEL_Y_DIMENSION),
)


class ExifFacts(NamedTuple):
    orientation: int = 1
    adobe_rgb: bool = False
    resolution: Resolution | None = None
    thumbnail: bytes | None = None
    """A JPEG file."""


def facts(blob: bytes) -> ExifFacts:
    try:
        exif = _Exif(blob)
    except DamagedFileError:
        return ExifFacts()
    return ExifFacts(
        exif.orientation,
        exif.declares_adobe_rgb(),
        exif.resolution(exif.main),
        blob[exif.thumbnail()] or None,
    )


def signals(blob: bytes) -> tuple[Signal, ...]:
    """The colour spaces that it declares, in order of precedence."""
    try:
        tiff = Tiff(BytesReader(blob))
        return exif_colour.signals(tiff, tiff.ifd(tiff.first))
    except DamagedFileError:
        return ()


def updated(
    blob: bytes, *, srgb: bool, upright: bool = False, thumbnail: bytes | None = None
) -> bytes:
    """The blob made true for pixels that were converted, to sRGB or to another space.

    `upright` says that they were also turned. A `thumbnail` takes the place of the JPEG that is
    there, and an empty one removes it.
    """
    try:
        exif = _Exif(blob)
    except DamagedFileError:
        return blob
    if upright:
        exif.set_upright()
    if thumbnail is not None:
        exif.set_thumbnail(thumbnail)
    exif.set_colour(srgb)
    return bytes(exif.edited)


class _Exif(Tiff):
    """Reads the original blob, and writes into a copy."""

    def __init__(self, blob: bytes) -> None:
        super().__init__(BytesReader(blob))
        self.edited = bytearray(blob)
        self.main = self.ifd(self.first)
        self.photo = self.child(self.main, Tag.EXIF_IFD)
        self.interop = self.child(self.photo, Tag.INTEROP_IFD)
        self.preview = self.ifd_or_none(self.main.next) if self.main.next != self.first else None
        orientation = self.number(self.main, Tag.ORIENTATION)
        self.orientation = orientation if 1 <= orientation <= 8 else 1

    def declares_adobe_rgb(self) -> bool:
        """Whether it marks a DCF option file."""
        space = self.number(self.photo, Tag.COLOR_SPACE)
        # Editors that convert to sRGB set ColorSpace, but often leave the camera's index behind.
        if space in (_SRGB, _ADOBE_RGB):
            return space == _ADOBE_RGB
        return self._dcf_index() == _DCF_ADOBE_RGB

    def thumbnail(self) -> slice:
        start = self.number(self.preview, Tag.JPEG_OFFSET)
        length = max(0, self.number(self.preview, Tag.JPEG_LENGTH))
        found = self.reader.peek(start, 2) == b"\xff\xd8"
        return slice(start, min(start + length, self.reader.size)) if found else slice(0, 0)

    def set_upright(self) -> None:
        for ifd in filter(None, (self.main, self.photo, self.preview)):
            self._set(ifd, Tag.ORIENTATION, Type.SHORT, 1)
            for pair in _SWAPPED_BY_A_QUARTER_TURN if self.orientation > 4 else ():
                x, y = map(ifd.tags.get, pair)
                if x and y:
                    self._write(x.position + 2, self._raw(y)[2:])
                    self._write(y.position + 2, self._raw(x)[2:])

    def set_thumbnail(self, jpeg: bytes) -> None:
        if self.preview is None:
            return
        old = self.thumbnail()
        spare = self._is_spare(old)
        if old.stop and spare and self._is_last(old):
            del self.edited[old.start :]
        elif spare:
            self._write(old.start, bytes(old.stop - old.start))
        if jpeg and old.stop:
            start = old.start if spare and len(jpeg) <= old.stop - old.start else len(self.edited)
            self._write(start, jpeg)
            self._set(self.preview, Tag.JPEG_OFFSET, Type.LONG, start)
            self._set(self.preview, Tag.JPEG_LENGTH, Type.LONG, len(jpeg))
        else:
            word = self.layout.word.size
            self._write(self.main.offset + self.main.length - word, bytes(word))

    def set_colour(self, srgb: bool) -> None:
        """Comes last, as it moves entries."""
        interop, stale = self.interop, set(_STALE)
        if interop and self._dcf_index() in (_DCF_SRGB, _DCF_ADOBE_RGB):
            if srgb:
                self._write(interop.tags[Tag.INTEROP_INDEX].offset, _DCF_SRGB)
            elif len(interop.entries) > 1:
                self._remove(interop, {Tag.INTEROP_INDEX})
            else:
                stale.add(Tag.INTEROP_IFD)
        for ifd in filter(None, (self.main, self.photo, self.preview)):
            self._set(ifd, Tag.COLOR_SPACE, Type.SHORT, _SRGB if srgb else _UNCALIBRATED)
            self._remove(ifd, stale)
            profile = ifd.tags.get(Tag.ICC_PROFILE)
            if profile and self.holds(profile) and self.value(profile)[36:40] == b"acsp":
                self._write(profile.offset, bytes(profile.length))

    def _dcf_index(self) -> bytes:
        entry = self.interop.tags.get(Tag.INTEROP_INDEX) if self.interop else None
        return self.reader.peek(entry.offset, min(entry.length, 3)) if entry else b""

    def _is_spare(self, span: slice) -> bool:
        """Whether nothing else lies in a range, as it does when a thumbnail's length is wrong."""
        gps = self.child(self.main, Tag.GPS_IFD)
        parts: list[Ifd | Entry] = []
        for ifd in filter(None, (self.main, self.preview, self.photo, self.interop, gps)):
            parts += ifd, *ifd.entries
        return not any(span.start - part.length < part.offset < span.stop for part in parts)

    def _is_last(self, span: slice) -> bool:
        """Whether only padding follows a range."""
        rest = slice(span.stop, self.reader.size)
        return not self.edited[rest].strip(b"\0") and self._is_spare(rest)

    def _raw(self, entry: Entry) -> bytes:
        return self.reader.read(entry.position, self.layout.entry.size)

    def _write(self, offset: int, data: bytes) -> None:
        self.edited[offset : offset + len(data)] = data

    def _set(self, ifd: Ifd, tag: Tag, type: Type, number: int) -> None:
        if entry := ifd.tags.get(tag):
            value = self.layout.pack(type, number)
            self._write(entry.position, self.layout.pack_entry(tag, type, 1, value))

    def _remove(self, ifd: Ifd, tags: Container[int]) -> None:
        size = self.layout.entry.size
        kept = [entry.position for entry in ifd.entries if entry.tag not in tags]
        if len(kept) < len(ifd.entries):
            pointer = self.edited[ifd.entries[-1].position + size : ifd.offset + ifd.length]
            table = b"".join(self.edited[at : at + size] for at in kept) + pointer
            table = self.layout.tally.pack(len(kept)) + table
            self._write(ifd.offset, table.ljust(ifd.length, b"\0"))
