"""Metadata that several formats hold: Exif, XMP, Photoshop resources and content credentials."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

TRAILER = "data after the image"
"""The label of the block in which cameras keep previews, depth maps and unedited originals."""

TIFF_MARKS = (b"II*\0", b"MM\0*")
"""How an Exif structure starts."""

XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
"""That of a box of XMP (XMP part 3)."""

JPEG_SCAN = re.compile(
    rb"\xff\xda\0(?:\x08\x01|\x0a\x02|\x0c\x03)(?:[^\xff]++|\xff[\0\xd0-\xd7])*+"
)
"""A scan's header and its coded pixels (T.81 B.2.3), which give away a preview in private data."""

_reads_xmp = ContextVar("embedkit_reads_xmp", default=True)


def reads_xmp() -> bool:
    """If not, `read_metadata` may leave out a picture's XMP that it would have to unpack."""
    return _reads_xmp.get()


@contextmanager
def reading_xmp(wanted: bool) -> Iterator[None]:
    token = _reads_xmp.set(wanted)
    try:
        yield
    finally:
        _reads_xmp.reset(token)
