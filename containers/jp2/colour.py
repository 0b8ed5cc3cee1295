"""The Colour Specification box.

ITU-T T.800 I.5.3.3 as changed by Amendment 6, and T.801 M.11.7.2 for JPX.

    method:1  precedence:1  approximation:1  (enumerated space:4 [parameters] | profile)
"""

import struct
from typing import NamedTuple

from embedkit import limits
from embedkit.containers.boxes import Box, pack
from embedkit.containers.jp2.spaces import CMYK, JP2_SPACES, LAB, LAB_PARAMETERS, SPACES, Method
from embedkit.containers.records import Signal, damaged_signal, profile_signal
from embedkit.files.reader import Reader
from embedkit.profile import Cicp, ColorModel, Profile

_CODE_POINTS = struct.Struct(">HHHB")
CMYK_FALLBACK = pack(b"colr", struct.pack(">BbBI", Method.ENUMERATED, -1, 3, CMYK))
"""To follow a CMYK profile, with less precedence and as no more than a reasonable approximation.

OpenJPEG and Pillow pass over method 3, and without this would show the inks as RGBA.
"""
PROFILE_FEATURES = {Method.RESTRICTED_ICC: 43, Method.ANY_ICC: 44}


class Specification(NamedTuple):
    """What one colr box says."""

    box: Box
    method: int
    signal: Signal | None = None
    space: int | None = None
    parameters: tuple[int, ...] = ()

    @property
    def is_profile(self) -> bool:
        return self.method in PROFILE_FEATURES

    @property
    def is_of_jp2(self) -> bool:
        """Whether a reader of plain JP2 heeds it (tables I.9 and I.10)."""
        return self.method == Method.RESTRICTED_ICC or self.space in JP2_SPACES

    @property
    def profile(self) -> Profile | None:
        value = self.signal and self.signal.value
        return value if isinstance(value, Profile) else None

    @property
    def model(self) -> ColorModel | None:
        """None if the box is of no use."""
        if self.profile is not None:
            return self.profile.model
        return SPACES[self.space].model if self.space in SPACES else None


def read_specification(reader: Reader, box: Box) -> Specification:
    head = reader.read(box.body, min(box.length, 7 + LAB_PARAMETERS.size))
    method, rest = head[0] if head else 0, head[3:]
    if method in PROFILE_FEATURES:
        if box.is_cut or not rest:
            return Specification(box, method, damaged_signal("its colr box is cut short"))
        limits.check("max_profile_bytes", box.length - 3)
        return Specification(box, method, profile_signal(reader.read(box.body + 3, box.length - 3)))
    if method == Method.ENUMERATED and len(rest) >= 4:
        space = int.from_bytes(rest[:4])
        name = SPACES[space].profile if space in SPACES else None
        given = space == LAB and len(rest) == 4 + LAB_PARAMETERS.size
        parameters = LAB_PARAMETERS.unpack(rest[4:]) if given else ()
        return Specification(box, method, Signal("colr", name) if name else None, space, parameters)
    if method == Method.CODE_POINTS and len(rest) >= _CODE_POINTS.size:
        primaries, transfer, matrix, flags = _CODE_POINTS.unpack_from(rest)
        points = Cicp(primaries, transfer, matrix, bool(flags & 0x80))
        return Specification(box, method, Signal("colr", points))
    return Specification(box, method)
