"""Profiles for tests: real ones from the outside data, and ways to damage one byte by byte."""

import struct
from functools import cache

import pytest

import embedkit
from embedkit.profile import Profile
from tests import outside

SRGB = Profile.load("srgb")


def real_profiles():
    """As test parameters, a path to each profile file, and to one image for each embedded one."""
    if outside.DATA is None:
        return []
    rows = [param.values[0] for param in outside.corpus()]
    images = {row["profile_sha256"]: row["path"] for row in rows if row["profile_sha256"]}
    paths = [*sorted(outside.DATA.glob("profiles/*/*.icc")), *images.values()]
    return [pytest.param(path, id=path.name) for path in paths]


@cache
def read(path):
    return Profile.load(path) if path.suffix == ".icc" else embedkit.extract(path)


def patched(profile, offset, replacement):
    """The bytes with some overwritten, and without an ID that would give the change away."""
    data = bytearray(bytes(profile))
    data[84:100] = bytes(16)
    data[offset : offset + len(replacement)] = replacement
    return bytes(data)


def patched_tag(profile, signature, offset, replacement):
    return patched(profile, profile.tags.entry(signature).offset + offset, replacement)


def patched_entry(profile, signature, /, **changes):
    entry = profile.tags.entry(signature)
    name, offset, size = entry._replace(**changes)
    row = struct.pack(">4sII", name.encode("latin-1"), offset, size)
    return patched(profile, 132 + 12 * profile.tags.entries.index(entry), row)


def little_cms(values, source, target, intent=1, flags=0):
    """Rows of floats through the unoptimised pipeline. CMYK is in per cent."""
    imagecodecs, np = pytest.importorskip("imagecodecs"), pytest.importorskip("numpy")
    result = imagecodecs.cms_transform(
        np.array(values, "f4")[None],
        bytes(source),
        bytes(target),
        colorspace=source.model.value,
        outcolorspace=target.model.value,
        intent=intent,
        flags=imagecodecs.CMS.FLAGS.NOOPTIMIZE | flags,
    )
    return result.reshape(len(values), -1).astype(float)
