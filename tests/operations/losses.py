"""Files that lose something in a conversion: how to make each, its options, and the warning."""

import io

import numpy as np
import tifffile

import embedkit
from embedkit import Profile
from fixtures.make_heif import Item, av1, heif, prof
from fixtures.make_jp2 import box, codestream, icc, jp2
from fixtures.make_jpeg import jpeg, ultra_hdr
from fixtures.make_tiff import written
from fixtures.scene import scene
from tests.samples import saved

RGB = scene(48, 32)
P3 = bytes(Profile.load("display-p3"))


def stack():
    """ImageJ's form for large stacks: one directory, and the other slices behind its pixels."""
    out = io.BytesIO()
    tifffile.imwrite(out, np.stack([RGB] * 3), imagej=True, truncate=True, iccprofile=P3)
    return out.getvalue()


def layered():
    layers = b"Adobe Photoshop Document Data Block\0" + b"8BIMLayr\0\0\0\4\0\0\0\0"
    return written(RGB, iccprofile=P3, extratags=[(37724, 7, len(layers), layers)])


def georeferenced():
    return written(RGB, iccprofile=P3, extratags=[(33550, 12, 3, (10.0, 10.0, 0.0))])


def lossless_jpeg():
    import imagecodecs

    return embedkit.embed(bytes(imagecodecs.jpeg8_encode(RGB, lossless=True)), "display-p3").data


def avif(*items):
    return heif(av1(RGB).having(prof(Profile(P3))), *items)


def unclear_rights():
    return jp2(codestream(RGB), icc(Profile(P3)), extra=box(b"jp2i", b"<owner>Ann</owner>"))


LOSSES = {
    "unknown item": (lambda: avif(Item(b"abcd", b"mine")), {}, "metadata-dropped"),
    "unknown box": (lambda: avif() + box(b"uuid", bytes(16), b"mine"), {}, "metadata-dropped"),
    "rights": (unclear_rights, {"strip_metadata": True, "keep": ["copyright"]}, "metadata-dropped"),
    "slices": (stack, {}, "images-dropped"),
    "layers": (layered, {}, "layers-dropped"),
    "georeference": (georeferenced, {"fit": 20}, "metadata-dropped"),
    "lossless coding": (lossless_jpeg, {}, "encoding-changed"),
    "gain map": (ultra_hdr, {"to": "cmyk"}, "gain-map-dropped"),
    "unreadable profile": (lambda: saved(RGB, "JPEG", P3[:100]), {}, "profile-damaged"),
    "profile of other pixels": (lambda: saved(RGB, "PNG", "sgray"), {}, "profile-mismatch"),
    "signs of damage": (lambda: jpeg(RGB, "display-p3")[:-2], {}, "damaged-pixels"),
}
