"""How a content credential is known in each format (C2PA 2.1, 11.1.4 and Annex A)."""

from embedkit.containers.records import CREDENTIAL, Block, BlockKind
from embedkit.findings import Warn

TIFF_TAG = 0xCD41
PNG_CHUNK = b"caBX"
RIFF_CHUNK = b"C2PA"
GIF_APPLICATION = b"C2PA_GIF"
BOX_UUID = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")
"""Of the top-level uuid box of a HEIC or an AVIF."""

_STORE = b"jumdc2pa"  # a description box, and the start of its type's UUID
_LOOK = 40


def is_store(head: bytes) -> bool:
    """Whether a JUMBF box, or JPEG's first APP11 payload of one, starts as a manifest store."""
    return _STORE in head[:_LOOK]


def block(data: bytes) -> Block:
    return Block(CREDENTIAL, data, kind=BlockKind.CREDENTIAL)


def warn_dropped(warn: Warn) -> None:
    warn("credential-dropped", "the content credentials are left out: they sign the old pixels")
