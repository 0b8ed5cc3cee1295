"""What Photoshop's resources say of an image, for PSD, and for the EPS and PICT that it writes."""

from collections.abc import Iterator

from embedkit import limits
from embedkit.containers.metadata import photoshop
from embedkit.containers.metadata.photoshop import paths
from embedkit.containers.records import Metadata, Signal, damaged_signal, profile_signal
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader, Splice
from embedkit.findings import Warn


class Resources:
    """The blocks of a reader that holds nothing else, as far as they can be followed."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.blocks: list[photoshop.Resource] = []
        self.damage: DamagedFileError | None = None
        try:
            for block in photoshop.resources(reader):
                limits.check_chunks(len(self.blocks))
                self.blocks.append(block)
        except DamagedFileError as error:
            self.damage = error

    @property
    def end(self) -> int:
        """Where the last sound block ends."""
        return self.blocks[-1].offset + self.blocks[-1].length if self.blocks else 0

    @property
    def has_cut_profile(self) -> bool:
        """Whether the block that cannot be followed is a profile's."""
        return self.reader.peek(self.end, 6) == photoshop.pack(photoshop.ICC_PROFILE, b"")[:6]

    def each(self, id: int) -> Iterator[photoshop.Resource]:
        return (block for block in self.blocks if block.id == id)

    def data(self, id: int, most: int | None = None) -> bytes:
        """Up to `most` bytes of the first block with this ID; empty if there is none."""
        for block in self.each(id):
            return self.reader.read(block.data_offset, min(block.data_length, most or 1 << 32))
        return b""

    def signals(self) -> tuple[Signal, ...]:
        for block in self.each(photoshop.ICC_PROFILE):
            limits.check("max_profile_bytes", block.data_length)
            return (profile_signal(self.data(photoshop.ICC_PROFILE)),)
        if self.has_cut_profile:
            return (damaged_signal("its Photoshop resource is cut short"),)
        return ()

    def without_profiles(self) -> list[Splice]:
        splices = [Splice(each.offset, each.length) for each in self.each(photoshop.ICC_PROFILE)]
        if self.has_cut_profile:
            splices.append(Splice(self.end, self.reader.size - self.end))
        return splices

    def metadata(self, warn: Warn) -> Metadata:
        if self.damage:
            warn("metadata-damaged", f"some metadata may be missing: {self.damage}")
        ids = (photoshop.EXIF, photoshop.XMP, photoshop.IPTC)
        exif, xmp, iptc = (self.data(id) or None for id in ids)
        found = (block for block in self.blocks if block.id in paths.IDS)
        blocks = (self.reader.read(block.offset, block.length) for block in found)
        return Metadata(exif, xmp, iptc, paths=b"".join(b + bytes(len(b) % 2) for b in blocks))
