"""The pixels of a bare JPEG 2000 codestream, which are read as those of JP2 are."""

from embedkit.pixels.jp2 import decode

__all__ = ["decode"]
