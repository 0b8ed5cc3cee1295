"""Whole JPEG 2000 codestreams in memory, through the OpenJPEG that imagecodecs brings along.

Only bare codestreams go to imagecodecs: given a JP2 file, it would apply the embedded profile.
"""

import io
from collections.abc import Sequence

import imagecodecs
import numpy as np

from embedkit.containers.boxes import pack
from embedkit.containers.jp2.codestream import Codestream, Coding, Component, redeclare_depth
from embedkit.containers.jp2.header import pack_preamble
from embedkit.containers.jp2.spaces import SRGB, pack_enumerated
from embedkit.errors import UnsupportedError, library_errors
from embedkit.pixels.overlap import threads
from embedkit.pixels.raster import Samples

_DECODING = "decode the JPEG 2000 codestream"


def is_subsampled(stream: Codestream) -> bool:
    return any((each.dx, each.dy) != (1, 1) for each in stream.components)


def undoes_ycc(stream: Codestream) -> bool:
    """Whether imagecodecs takes a codestream for sYCC, and returns RGB."""
    steps = [(each.dx, each.dy) for each in stream.components]
    alike = len({each[:2] for each in stream.components}) == 1
    return alike and steps in ([(1, 1), (2, 2), (2, 2)], [(1, 1), (2, 1), (2, 1)])


def decode(data: bytes, stream: Codestream) -> Sequence[Samples]:
    """A plane of each component."""
    components = stream.components
    mixed = len({each[:2] for each in components}) > 1
    bits = max(each.bits for each in components)
    if mixed:
        # imagecodecs wants one type. Declared signed and deep, each comes with no level shift.
        data = redeclare_depth(data, len(components), Component(bits, signed=True))
    with library_errors(_DECODING):
        array = imagecodecs.jpeg2k_decode(data, planar=True, numthreads=threads())
    planes = list(array.reshape(-1, *array.shape[-2:]))
    if not mixed:
        return planes
    pairs = zip(planes, components, strict=True)
    return [_restore_plane(plane, each, bits, stream.coding.reversible) for plane, each in pairs]


def _restore_plane(plane: Samples, component: Component, bits: int, reversible: bool) -> Samples:
    """Quantisation steps follow the declared depth, so irreversible samples come scaled by it."""
    values = plane.astype(np.int32)
    if not reversible and (surplus := bits - component.bits):
        values = values + (1 << surplus - 1) >> surplus
    half = 1 << component.bits - 1
    restored: Samples = values.clip(-half, half - 1) + (0 if component.signed else half)
    return restored


def require_within_pillow(stream: Codestream) -> None:
    count = len(stream.components)
    is_8_bit = {each[:2] for each in stream.components} == {(8, False)}
    # Pillow rounds the size of a subsampled tile down, and so shears one that does not divide.
    edges = (*stream.area, *stream.first_tile)
    divides = not any(
        x % each.dx or y % each.dy
        for x, y in zip(edges[::2], edges[1::2], strict=True)
        for each in stream.components
    )
    if count not in (3, 4) or stream.step > 1 or not (is_8_bit and divides):
        raise UnsupportedError(
            "subsampled components of this kind are decoded only by the system's OpenJPEG; "
            "install libopenjp2"
        )


def decode_subsampled(data: bytes, stream: Codestream) -> Sequence[Samples]:
    """imagecodecs refuses subsampled components. Pillow enlarges them, if they have 8 bits."""
    from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

    # Called RGB, the samples come as they are.
    size = stream.area.width, stream.area.height
    head = pack_preamble(size, stream.components, pack_enumerated(SRGB, 8))
    with library_errors(_DECODING):
        image = Jpeg2KImageFile(io.BytesIO(head + pack(b"jp2c", data)))
        return list(np.moveaxis(np.asarray(image), 2, 0))


def encode(codes: Samples, bits: int, coding: Coding, psnr: float | None = None) -> bytes:
    """One tile, without loss unless a `psnr` is given."""
    with library_errors("encode the JPEG 2000 codestream"):
        return bytes(
            imagecodecs.jpeg2k_encode(
                codes,
                psnr,  # type: ignore[arg-type]  # The level may be a float.
                codecformat="j2k",
                planar=False,
                bitspersample=bits,
                resolutions=coding.levels + 1,
                reversible=coding.reversible,
                mct=coding.decorrelated,
                numthreads=threads(),
            )
        )
