"""The boxes that make a JP2 file of a bare codestream: ITU-T T.800 I.5."""

from embedkit.containers.boxes.header import HEADER, MAX_UINT32
from embedkit.containers.jp2.header import (
    OPACITY,
    PREMULTIPLIED_OPACITY,
    pack_definitions,
    preamble,
)
from embedkit.containers.jp2.layout import Jp2Layout
from embedkit.containers.jp2.spaces import PLAIN_SPACES, enumerated
from embedkit.containers.records import ImageRecord
from embedkit.files.reader import Reader, Splice


def wrapped(stream: Reader, record: ImageRecord[Jp2Layout], more: bytes = b"") -> Reader:
    """A JP2 file that says of the codestream what `record` takes it to be.

    `more` are further header boxes.
    """
    layout = record.layout
    assert layout.codestream is not None, "a bare codestream is known only by its header"
    space = enumerated(layout.space or PLAIN_SPACES[record.model], record.depth)
    opacity = PREMULTIPLIED_OPACITY if layout.premultiplied else OPACITY if record.alpha else None
    cdef = pack_definitions(len(layout.colours), opacity, len(layout.extras))
    head = preamble((record.width, record.height), layout.codestream.components, space, cdef, more)
    length = HEADER.size + stream.size
    head += HEADER.pack(length if length <= MAX_UINT32 else 0, b"jp2c")
    return stream.spliced([Splice(0, 0, head)])
