"""Pictures of six flat patches, with each orientation and each colour signal that browsers heed."""

import struct

import numpy as np
from PIL import Image

from embedkit import Profile
from embedkit.containers.jxl.codestream.colour import Colour
from embedkit.profile.colorimetry import P3
from fixtures import make_jxl
from fixtures.make_heif import Item, av1, heif, nclx
from fixtures.make_png import chunk, deflated, header
from tests.samples import saved

SIDE = 16
_COLOURS = [[(16, 16, 16), (170, 90, 70), (90, 150, 100)], [(80, 100, 170), (64,) * 3, (230,) * 3]]
_SRGB_POINTS = (31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)
_ADOBE_POINTS = (31270, 32900, 64000, 33000, 21000, 71000, 15000, 6000)


def patches(values):
    return np.asarray(values).repeat(SIDE, 0).repeat(SIDE, 1)


def pq(nits):
    """SMPTE ST 2084."""
    power = (np.asarray(nits) / 10_000) ** 0.1593017578125
    return ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375


def pq_codes(nits, bits=16):
    return np.rint(pq(nits) * (2**bits - 1)).astype("u2")


def box(kind, body):
    return (8 + len(body)).to_bytes(4) + kind + body


def png(samples, **chunks):
    height, width, channels = samples.shape
    bits = 8 * samples.itemsize
    parts = [header(width, height, bits, {1: 0, 2: 4, 3: 2, 4: 6}[channels])]
    parts += [chunk(name.encode(), body) for name, body in chunks.items()]
    return b"".join((*parts, chunk(b"IDAT", deflated(samples, bits)), chunk(b"IEND")))


def avif(samples, *properties, bits=8, exif=None):
    image = av1(samples, bits)
    items = [image._replace(properties=(*image.properties, *properties))]
    if exif:
        items.append(Item(b"Exif", (6).to_bytes(4) + exif, references=((b"cdsc", (1,)),)))
    return heif(*items)


def clli(brightest, average=0):
    return struct.pack(">II", round(brightest * 10_000), round(average * 10_000))


RGB = patches(_COLOURS).astype("u1")
GRAY = RGB[..., 1:2]
NITS = patches([[(2,) * 3, (90, 40, 30), (40, 80, 50)], [(30, 40, 90), (50,) * 3, (203,) * 3]])
"""A picture that peaks at reference white."""


def _exif(orientation):
    exif = Image.Exif()
    exif[0x112] = orientation
    return exif.tobytes()


def orientations():
    for n in range(1, 9):
        yield f"jpeg-{n}", saved(RGB, "JPEG", exif=_exif(n), quality=98, subsampling=0)
        yield f"png-{n}", saved(RGB, "PNG", "display-p3", exif=_exif(n))
        yield f"jxl-{n}", make_jxl.codestream(RGB, orientation=n)
        turns = [box(b"irot", bytes([n % 4])), *[box(b"imir", bytes([n % 2]))] * (n > 4)]
        yield f"avif-{n}", avif(RGB, nclx(1, 13), *turns)
    yield "avif-exif-alone", avif(RGB, nclx(1, 13), exif=_exif(6))
    yield "avif-exif-and-irot", avif(RGB, nclx(1, 13), box(b"irot", b"\3"), exif=_exif(6))


def signals():
    gamma = {"gAMA": (45455).to_bytes(4)}
    for name in ("display-p3", "adobe-rgb", "prophoto", "rec709", "rec2020", "linear-srgb"):
        yield f"png-{name}", saved(RGB, "PNG", name)
    yield "jpeg-p3", saved(RGB, "JPEG", "display-p3", quality=98, subsampling=0)
    yield "webp-p3", saved(RGB, "WEBP", "display-p3", lossless=True)
    yield "jxl-p3", make_jxl.codestream(RGB, colour=Colour(primaries=P3))
    yield "jxl-xyb", make_jxl.codestream(RGB, distance=0.3)
    yield "gray-profile", saved(GRAY, "PNG", Profile.gray(1.8))
    yield "gray-gamma-alone", png(GRAY, **gamma)
    yield "gamma-alone", png(RGB, **gamma)
    yield "gamma-1.8", png(RGB, gAMA=(55556).to_bytes(4))
    for code in (42_800, 43_600, 45_000, 47_400, 48_200):
        yield f"gamma-code-{code}", png(RGB, gAMA=code.to_bytes(4))
    yield "gamma-and-srgb-points", png(RGB, **gamma, cHRM=struct.pack(">8I", *_SRGB_POINTS))
    yield "gray-gamma-and-points", png(GRAY, **gamma, cHRM=struct.pack(">8I", *_SRGB_POINTS))
    yield "gamma-and-adobe-points", png(RGB, **gamma, cHRM=struct.pack(">8I", *_ADOBE_POINTS))
    yield "srgb-chunk", png(RGB, sRGB=b"\0", gAMA=(100_000).to_bytes(4))
    for primaries, transfer in ((1, 1), (1, 6), (9, 14), (9, 15), (12, 13), (1, 4), (1, 8)):
        yield f"nclx-{primaries}-{transfer}", avif(RGB, nclx(primaries, transfer))
    # Chromium darkens a PNG's video curve, but not an AVIF's. We take both as sRGB's.
    for primaries, transfer in ((12, 13), (9, 13), (1, 4), (1, 8)):
        yield f"cicp-{primaries}-{transfer}", png(RGB, cICP=bytes((primaries, transfer, 0, 1)))


def hdr():
    yield "png-pq", png(pq_codes(NITS), cICP=b"\x09\x10\0\1", cLLI=clli(203, 80))
    level = box(b"clli", struct.pack(">HH", 203, 80))
    yield "avif-pq", avif(pq_codes(NITS, 10), nclx(9, 16), level, bits=10)
