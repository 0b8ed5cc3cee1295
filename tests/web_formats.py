"""Shorthand for driving the PNG, GIF and WebP adapters and codecs on bytes."""

import io
from importlib import import_module

import numpy as np
from PIL import ImageSequence

from embedkit import codecs
from embedkit.codecs.codec import Decoding, Encoding
from embedkit.containers import EditContext, identify
from embedkit.files.reader import BytesReader
from embedkit.pixels.raster import Alpha, Picture, Raster
from embedkit.profile import ColorModel, Profile
from tests.samples import opened
from tests.transform import oracles

P3, ADOBE, SRGB = map(Profile.load, ("display-p3", "adobe-rgb", "srgb"))
EXIF = b"MM\0*\0\0\0\x08\0\x01\x01\x0f\0\x02\0\0\0\x04Cam\0\0\0\0\0"  # Make is "Cam"
IPTC = b"\x1c\x02\x00\x00\x02\x00\x04\x1c\x02\x5a\x00\x04Oslo"  # City is "Oslo"
XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF '
    b'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description rdf:about="" '
    b'xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmp:Label="Red"/></rdf:RDF></x:xmpmeta>'
)


class Warnings(list):
    """Collects the codes of the warnings that it is called with."""

    def __call__(self, code, message):
        self.append(code)


def unexpected(code, message):
    raise AssertionError(f"unexpected warning {code}: {message}")


def large_profile(size):
    """A sound profile of `size` bytes that does not compress."""
    data = bytes(P3) + np.random.default_rng(0).bytes(size - len(P3))
    return Profile(size.to_bytes(4, "big") + data[4:])


def _call(data, function, *arguments):
    reader = BytesReader(data)
    return getattr(identify(reader).adapter, function)(reader, *arguments)


def _edit(data, function, *arguments):
    return BytesReader(data).spliced(_call(data, function, *arguments)).whole()


def record(data):
    return _call(data, "survey").images[0]


def faults(data):
    return [fault.code for fault in _call(data, "survey").faults]


def with_profile(data, profile, warn=unexpected, recoloured=False):
    return _edit(data, "set_profiles", {0: profile}, EditContext(warn, recoloured=recoloured))


def metadata_of(data, warn=unexpected):
    return _call(data, "read_metadata", {0: _call(data, "survey").images[0]}, warn)[0]


def with_metadata(data, metadata, warn=unexpected):
    return _edit(data, "set_metadata", {0: metadata}, warn)


def inverse(table):
    return bytes(255 - code for code in table)


def inverted(data):
    return _edit(data, "recolour_palettes", inverse)


def decoded(data, warn=unexpected):
    """The picture, and the array of each of its rasters."""
    reader = BytesReader(data)
    codec = import_module(f"embedkit.codecs.{identify(reader).name}")
    with codec.decode(
        Decoding(reader, {0: record(data)}, warn, salvage=warn is not unexpected)
    ) as picture:
        return picture, [raster.array() for raster in picture.rasters]


def raster_of(samples, rows=3, **fields):
    """A raster that yields bands of `rows`."""
    height, width, channels = samples.shape
    gray = channels < 3 and "palette" not in fields
    return Raster(
        width,
        height,
        ColorModel.GRAY if gray else ColorModel.RGB,
        1 if gray else 3,
        fields.pop("bits", 8 * samples.itemsize),
        lambda: (samples[top : top + rows].copy() for top in range(0, height, rows)),
        alpha=Alpha.NONE if channels % 2 else Alpha.STRAIGHT,
        **fields,
    )


def encoded(format, *rasters, quality=None, **fields):
    out = io.BytesIO()
    codec = import_module(f"embedkit.codecs.{format}")
    codec.encode(Picture(rasters, **fields), Encoding(out, unexpected, quality))
    return out.getvalue()


def little_cms(colours, profile):
    """RGB of 0..1 in sRGB, by the unoptimised float pipeline."""
    rows = oracles.little_cms(colours.reshape(-1, 3), profile, SRGB, bpc=False)
    return rows.reshape(colours.shape).clip(0, 1)


def pillow_frames(data, mode="RGBA"):
    return [np.asarray(frame.convert(mode)) for frame in ImageSequence.Iterator(opened(data))]


def visible(raster, samples):
    """As RGBA, with black for what is wholly transparent."""
    if raster is not None and raster.palette is not None:
        opaque = np.full(len(raster.palette), 255, np.uint8)
        alpha = opaque if raster.palette_alpha is None else raster.palette_alpha
        samples = np.column_stack((raster.palette, alpha))[samples[..., 0]]
    if samples.shape[2] % 2:
        samples = np.dstack((samples, np.full_like(samples[..., 0], np.iinfo(samples.dtype).max)))
    samples = samples[..., [0, 0, 0, 1]] if samples.shape[2] == 2 else samples
    return samples * (samples[..., 3:] > 0)


def open_decoder(data):
    """Open a file's decoder and read no band, as a dry run does."""
    reader = BytesReader(data)
    format = identify(reader)
    request = Decoding(reader, {0: format.adapter.survey(reader).images[0]}, unexpected)
    with codecs.decoder(format.package).decode(request):
        pass
