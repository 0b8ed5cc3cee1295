"""The pixels of JP2 and JPX files, over OpenJPEG.

imagecodecs does the work wherever it can. glymur, where the system has libopenjp2, takes over for
what imagecodecs lacks: tiles one at a time, subsampled components and the choice of coding style.
"""

from embedkit.codecs.jp2.read import decode, decoding_memory
from embedkit.codecs.jp2.write import encode, encoding_memory, report_losses, revise_metadata

__all__ = [
    "decode",
    "decoding_memory",
    "encode",
    "encoding_memory",
    "report_losses",
    "revise_metadata",
]
