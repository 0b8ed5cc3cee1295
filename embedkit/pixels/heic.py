"""The pixels of HEIC files. They are decoded, never written."""

from embedkit.pixels.heif import decode

__all__ = ["decode"]
