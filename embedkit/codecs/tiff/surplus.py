"""Whether bytes follow the last block of a JPEG strip or tile, before its end marker."""

from embedkit.codecs.codec import Decoding
from embedkit.codecs.jpeg import damage
from embedkit.codecs.tiff.directory import Directory, quietly
from embedkit.containers.tiff.codes import Compression
from embedkit.containers.tiff.layout import TiffLayout
from embedkit.files.reader import joined


def has_surplus(request: Decoding[TiffLayout]) -> bool:
    [index] = request.images
    with quietly():
        image = Directory(request, index)
    if image.storage.compression != Compression.JPEG or image.storage.bits != 8:
        return False
    # The tables are a stream of their own, whose end marker and the segment's start marker go.
    head = (image.storage.jpeg_tables or b"\xff\xd8\xff\xd9")[:-2]
    spans = {span for span in zip(image.offsets, image.counts, strict=True) if span[1]}
    streams = (joined([head, image.reader.window(at + 2, length - 2)]) for at, length in spans)
    return any(damage.find_fault(each, strict=True) is damage.SURPLUS for each in streams)
