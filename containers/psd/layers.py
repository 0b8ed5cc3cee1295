"""The "Layer and Mask Information Section", as far as it tells what the composite is worth."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress

from embedkit import limits
from embedkit.containers.psd.layout import Layers
from embedkit.errors import DamagedFileError
from embedkit.files.reader import Reader

_LAYER_COUNT = struct.Struct(">h")
_LAYER = struct.Struct(">4iH")  # bounds, channels
_BLENDING = struct.Struct(">10xBx")  # flags
_HIDDEN = 2  # among a layer's flags
_FILL = re.compile(rb"8BIM(?:SoCo|GdFl|PtFl|vscg)")
_LAYER_KEYS = (b"Layr", b"Lr16", b"Lr32")
_MERGED_ALPHA_KEYS = (b"Mtrn", b"Mt16", b"Mt32")
# The blocks whose length takes 8 bytes in a PSB.
_LONG_KEYS = (
    *_LAYER_KEYS,
    *_MERGED_ALPHA_KEYS,
    *(b"LMsk", b"Alph", b"FMsk", b"lnk2", b"FEid", b"FXid", b"PxSD"),
)


def read_section(reader: Reader, offset: int, is_long: bool) -> tuple[Reader, int]:
    """The bytes that follow their length, and where they end."""
    start = offset + (8 if is_long else 4)
    length = int.from_bytes(reader.read(offset, start - offset, "the layers"))
    return reader.window(start, length, "the layers"), start + length


def summarise_layers(section: Reader, is_psb: bool) -> Layers:
    found = Layers()
    with suppress(DamagedFileError):  # all that follows the first length is optional
        for key, block in _walk_blocks(section, is_psb):
            if key in _LAYER_KEYS and block.size:
                (count,) = block.unpack(_LAYER_COUNT, 0)
                found = Layers(abs(count), True, found.merged_alpha or count < 0)
                found = found._replace(painted=_has_painted_layer(block, abs(count), is_psb))
            elif key in _MERGED_ALPHA_KEYS:
                found = found._replace(merged_alpha=True)
    return found


def _walk_blocks(section: Reader, is_psb: bool) -> Iterator[tuple[bytes, Reader]]:
    """The layers of an 8-bit file, then the keyed blocks, where deeper files keep theirs."""
    block, offset = read_section(section, 0, is_psb)
    yield _LAYER_KEYS[0], block
    _, offset = read_section(section, offset, False)  # the global mask
    count = 0
    # Blocks are padded to 2 or to 4 bytes, as their writer reads the specification.
    while (skip := section.peek(offset, 6).find(b"8B")) >= 0:
        limits.check_chunks(count := count + 1)
        signature, key = (section.read(offset + skip + at, 4) for at in (0, 4))
        is_long = is_psb and (key in _LONG_KEYS or signature == b"8B64")
        block, offset = read_section(section, offset + skip + 8, is_long)
        yield key, block


def _has_painted_layer(block: Reader, count: int, is_psb: bool) -> bool:
    offset = _LAYER_COUNT.size
    for _ in range(count):
        top, left, bottom, right, channels = block.unpack(_LAYER, offset)
        offset += _LAYER.size + channels * (10 if is_psb else 6)
        (flags,) = block.unpack(_BLENDING, offset)
        extra, offset = read_section(block, offset + _BLENDING.size, False)
        has_pixels = top < bottom and left < right
        if not flags & _HIDDEN and (has_pixels or _FILL.search(extra.peek(0, 1 << 20))):
            return True
    return False
