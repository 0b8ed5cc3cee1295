from embedkit.pixels.heif import decode, encode
from embedkit.pixels.heif.avif import CAPACITY

__all__ = ["CAPACITY", "decode", "encode"]
