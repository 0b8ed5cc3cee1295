"""The blocks of metadata that say how large a pixel is, after shrinking, cropping or turning."""

import re
import struct

from embedkit.containers.metadata.geometry import Geometry
from embedkit.containers.records import Block, BlockKind, Metadata, Resolution
from embedkit.findings import Warn

_RESOLUTION_INFO = re.compile(rb"(?<=8BIM\x03\xed\0\0\0\0\0\x10).{16}", re.DOTALL)
_DOTS = struct.Struct(">I4sI4s")  # across and down in 16.16, each with its units


def rescale_blocks(metadata: Metadata, geometry: Geometry, warn: Warn) -> Metadata:
    """Photoshop's resolution follows the pixels. What would now measure wrongly is dropped."""
    is_shrunk = geometry.scale != (1, 1)
    if not is_shrunk and geometry.turn == 1 and not geometry.window:
        return metadata

    def resolution(found: re.Match[bytes]) -> bytes:
        x, x_units, y, y_units = _DOTS.unpack(found[0])
        dots = Resolution(*geometry.sides(x, y)).scaled(*geometry.scale)
        x, y = (min(round(each), 0xFFFFFFFF) for each in (dots.x, dots.y))
        return _DOTS.pack(x, x_units, y, y_units)

    def restate(block: Block) -> Block:
        if block.kind is not BlockKind.PHOTOSHOP:
            return block
        return block._replace(data=_RESOLUTION_INFO.sub(resolution, block.data))

    if lost := dict.fromkeys(b.label for b in metadata.blocks if b.kind is BlockKind.MEASURING):
        how = "cropped" if geometry.window else "shrunk" if is_shrunk else "turned"
        warn("georeference-dropped", f"left out, as untrue of the {how} image: {', '.join(lost)}")
    kept = (block for block in metadata.blocks if block.kind is not BlockKind.MEASURING)
    return metadata._replace(blocks=tuple(map(restate, kept)))
