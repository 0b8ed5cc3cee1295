"""The generated samples, and how other libraries read and convert them."""

import io
import random
from pathlib import Path

import numpy as np
from PIL import Image

from embedkit import Profile
from embedkit.profile.tags import Text
from tests.transform import oracles

FIXTURES = Path(__file__).parent.parent / "fixtures"
SAMPLES = sorted(path for path in FIXTURES.glob("*.*") if path.suffix != ".py")

_BUILT_IN = {"gray": "sgray", "cmyk": "cmyk", "lab": "lab"}


def padded_profile(size, model="rgb"):
    """A sound profile for pixels of `model`, with `size` bytes of text that hardly compresses."""
    text = random.Random(size).randbytes(size // 2).hex()
    return Profile.load(_BUILT_IN.get(model, "adobe-rgb")).edit({"targ": Text(text)})


def opened(data):
    return Image.open(io.BytesIO(data))


def pixels(data, mode=None):
    """As Pillow decodes them."""
    image = opened(data)
    return np.atleast_3d(np.asarray(image.convert(mode) if mode else image))


def saved(samples, format, profile=None, **options):
    """As Pillow encodes them."""
    image = samples if isinstance(samples, Image.Image) else Image.fromarray(samples.squeeze())
    if profile is not None:
        options["icc_profile"] = (
            profile if isinstance(profile, bytes) else bytes(Profile.load(profile))
        )
    out = io.BytesIO()
    image.save(out, format, **options)
    return out.getvalue()


def little_cms(samples, source, target="srgb", intent="relative", bpc=True):
    """Little CMS's unoptimised float result, clipped and rounded to the type of `samples`."""
    top = np.iinfo(samples.dtype).max
    rows = samples.reshape(-1, Profile.load(source).channels) / top
    result = oracles.little_cms(rows, source, target, intent, bpc).clip(0, 1) * top
    return result.round().astype(samples.dtype).reshape(*samples.shape[:-1], -1)


def distance(one, other):
    """The greatest difference between two arrays of one shape."""
    assert np.shape(one) == np.shape(other)
    return np.abs(np.asarray(one, float) - np.asarray(other, float)).max()


def codes(result):
    return [warning.code for warning in result.warnings]


def mpf_images(data):
    """The images that an MPF index points at, as Pillow reads the index."""
    base = data.index(b"MPF\0") + 4
    entries = opened(data)._getmp()[0xB002]
    starts = [entry["DataOffset"] and base + entry["DataOffset"] for entry in entries]
    return [data[start:][: entry["Size"]] for start, entry in zip(starts, entries, strict=True)]
