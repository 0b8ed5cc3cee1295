"""What AV1 and HEVC streams say of themselves: depth, chroma, code points and loss.

The code points stand in for a missing colr box (ISO/IEC 23008-12 6.5.5).
"""

from contextlib import suppress
from typing import NamedTuple

from embedkit.containers.boxes import Fields, fourcc
from embedkit.containers.heif import av1, hevc
from embedkit.errors import DamagedFileError
from embedkit.profile import Cicp

CONFIGURATIONS = (b"av1C", b"hvcC")
_AV1_CHROMA = {"400": 0b111, "420": 0b011, "422": 0b010, "444": 0}  # monochrome, across, down


class Sampling(NamedTuple):
    depth: int
    chroma: str


def _read_configuration(kind: bytes, configuration: Fields) -> Sampling:
    if kind == b"hvcC":
        chroma, depth = configuration.take(18)[16:]
        return Sampling(8 + (depth & 7), ("400", "420", "422", "444")[chroma & 3])
    configuration.bits(17)
    high, twelve, monochrome, across, down = (configuration.bits(1) for _ in range(5))
    chroma_name = "400" if monochrome else "420" if down else "422" if across else "444"
    return Sampling(12 if high and twelve else 10 if high else 8, chroma_name)


class Headers(NamedTuple):
    kind: bytes
    configuration: bytes
    """The body of the box of that kind."""
    data: bytes
    """The start of the coded data."""

    @property
    def sampling(self) -> Sampling:
        """Decoders go by an AV1 stream's own header, where the av1C box disagrees with it."""
        if self.kind == b"av1C":
            with suppress(DamagedFileError):
                sequence = av1.read_sequence(self.configuration[4:] + self.data)
                return Sampling(sequence.depth, sequence.chroma)
        return _read_configuration(self.kind, Fields(self.configuration, fourcc(self.kind)))

    @property
    def av1_configuration(self) -> bytes:
        """The body of an av1C box that has the stream's own depth and chroma."""
        depth, chroma = self.sampling
        flags = (depth > 8) << 6 | (depth == 12) << 5 | _AV1_CHROMA[chroma] << 2
        old = self.configuration
        return old[:2] + bytes(byte & 0x83 | flags for byte in old[2:3]) + old[3:]

    @property
    def code_points(self) -> Cicp | None:
        with suppress(DamagedFileError):
            if self.kind == b"hvcC":
                return hevc.read_code_points(self.configuration)
            return av1.read_sequence(self.configuration[4:] + self.data).points
        return None

    @property
    def lossless(self) -> bool:
        with suppress(DamagedFileError):
            if self.kind == b"hvcC":
                return hevc.is_lossless(self.configuration)
            return av1.is_lossless(self.configuration[4:] + self.data)
        return False
