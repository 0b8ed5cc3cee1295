"""The pixels of JPEG XL, by libjxl through imagecodecs.

imagecodecs passes on neither colours nor timing, and knows only one extra channel, alpha. So the
decoder is given a header that makes it deliver what we want, and the encoder's is put right.
"""

from embedkit.codecs.jxl.brotli import inflated
from embedkit.codecs.jxl.read import decode, decoding_memory
from embedkit.codecs.jxl.write import encode, encoding_memory, report_losses

__all__ = ["decode", "decoding_memory", "encode", "encoding_memory", "inflated", "report_losses"]
