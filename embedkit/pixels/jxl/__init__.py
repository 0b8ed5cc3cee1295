"""The pixels of JPEG XL, by libjxl through imagecodecs.

imagecodecs passes on neither colours nor timing, and knows only one extra channel, alpha. So the
decoder is given a header that makes it deliver what we want, and the encoder's is put right.
"""

from embedkit.pixels.jxl.brotli import inflated
from embedkit.pixels.jxl.read import decode, decoding_memory
from embedkit.pixels.jxl.write import encode, encoding_memory

__all__ = ["decode", "decoding_memory", "encode", "encoding_memory", "inflated"]
