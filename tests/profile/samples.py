"""Profiles for tests: real ones from the outside data, and ways to damage one byte by byte."""

import struct
from functools import cache

import pytest

import embedkit
from embedkit.profile import Profile
from tests import outside

SRGB = Profile.load("srgb")


def real_profiles(folders=("*",)):
    """As test parameters, a path to each profile file, and to one image for each embedded one."""
    if outside.DATA is None:
        return []
    rows = [param.values[0] for param in outside.corpus()]
    images = {row["profile_sha256"]: row["path"] for row in rows if row["profile_sha256"]}
    files = (path for folder in folders for path in outside.DATA.glob(f"profiles/{folder}/*.icc"))
    return [pytest.param(path, id=path.name) for path in [*sorted(files), *images.values()]]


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
