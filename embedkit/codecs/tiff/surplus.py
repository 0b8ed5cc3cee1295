"""Whether bytes follow the last block of a JPEG strip or tile, before its end marker."""

from embedkit.codecs.codec import Decoding
from embedkit.codecs.jpeg import damage
from embedkit.codecs.tiff.directory import Directory, guard_libraries
from embedkit.containers.tiff.codes import Compression
from embedkit.containers.tiff.layout import TiffLayout
from embedkit.files.reader import BytesReader


def has_surplus(request: Decoding[TiffLayout]) -> bool:
    [index] = request.images
    with guard_libraries():
        image = Directory(request, index)
    if image.storage.compression != Compression.JPEG or image.storage.bits != 8:
        return False
    spans = {span for span in zip(image.offsets, image.counts, strict=True) if span[1]}
    segments = (image.reader.read(*span, "the pixel data") for span in spans)
    streams = map(BytesReader, map(image.storage.join_jpeg_tables, segments))
    return any(damage.find_fault(each, strict=True) is damage.SURPLUS for each in streams)
