"""Metadata that several formats hold: Exif, XMP, Photoshop resources and content credentials."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

TRAILER = "data after the image"
"""The label of the block in which cameras keep previews, depth maps and unedited originals."""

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
