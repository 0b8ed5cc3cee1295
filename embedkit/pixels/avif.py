from embedkit.pixels.heif.avif import CAPACITY, decode, encode

__all__ = ["CAPACITY", "decode", "encode"]
