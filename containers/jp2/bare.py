"""The boxes that make a JP2 file of a bare codestream: ITU-T T.800 I.5."""

import struct

from embedkit.containers.boxes import MAX_UINT32, pack
from embedkit.containers.jp2.colour import PLAIN_SPACES, Method, enumerated, pack_specification
from embedkit.containers.jp2.image import Image
from embedkit.files.reader import Reader, Splice

_IMAGE_HEADER = struct.Struct(">IIHBBBx")
_DEFINITION = struct.Struct(">HHH")
_WAVELET_COMPRESSION, _VARIED_DEPTHS, _UNSPECIFIED = 7, 0xFF, 0xFFFF


def wrapped(stream: Reader, image: Image) -> Reader:
    """A JP2 file that says of the codestream what `image` takes it to be."""
    record, layout = image.record, image.layout
    assert layout.codestream is not None, "a bare codestream is known only by its header"
    depths = bytes(each.bits - 1 | each.signed << 7 for each in layout.codestream.components)
    varied = len(set(depths)) > 1
    size, depth = (
        (record.height, record.width, len(depths)),
        _VARIED_DEPTHS if varied else depths[0],
    )
    space = enumerated(layout.space or PLAIN_SPACES[record.model], record.depth)
    boxes = [
        pack(b"ihdr", _IMAGE_HEADER.pack(*size, depth, _WAVELET_COMPRESSION, 0)),
        pack(b"bpcc", depths) if varied else b"",
        pack_specification(Method.ENUMERATED, space, jpx=False),
    ]
    if len(depths) > len(layout.colours):
        meanings = [(0, colour + 1) for colour in range(len(layout.colours))]
        meanings += [(1, 0)] * record.alpha + [(_UNSPECIFIED, _UNSPECIFIED)] * len(layout.extras)
        rows = (_DEFINITION.pack(number, *meaning) for number, meaning in enumerate(meanings))
        boxes.append(pack(b"cdef", len(meanings).to_bytes(2), *rows))
    length = stream.size + 8
    head = pack(b"jP  ", b"\r\n\x87\n") + pack(b"ftyp", b"jp2 ", bytes(4), b"jp2 ")
    head += pack(b"jp2h", *boxes) + (length if length <= MAX_UINT32 else 0).to_bytes(4) + b"jp2c"
    return stream.spliced([Splice(0, 0, head)])
