"""Comparing two profiles by what they do: the colours that they give the same device values."""

from functools import partial

import numpy as np

from embedkit.errors import UnsupportedError, naming
from embedkit.files.input import Input
from embedkit.operations.compare.ciede2000 import delta_e
from embedkit.operations.compare.comparison import Comparison
from embedkit.operations.compare.volume import ToLab, volume
from embedkit.pixels.raster import Samples, as_type
from embedkit.profile import DeviceClass, Profile
from embedkit.transform import Transform

_TOLERANCE = 0.5
_GRID_POINTS = 36_000  # 33 steps of RGB, 13 of CMYK
_OF_DEVICES = (DeviceClass.INPUT, DeviceClass.DISPLAY, DeviceClass.OUTPUT, DeviceClass.COLOR_SPACE)


def compare_profiles(one: Input, other: Input) -> Comparison:
    profiles = first, second = _profile(one), _profile(other)
    if first == second and first.device_class not in _OF_DEVICES:
        return Comparison(other.name, None, None, 0.0, 0.0)
    ways = _to_lab(first, one.name), _to_lab(second, other.name)
    volumes = volume(ways[0], first.channels), volume(ways[1], second.channels)
    if (first.model, first.channels) != (second.model, second.channels):
        models = " and ".join(each.model.label for each in profiles)
        return Comparison(other.name, f"the profiles are for {models}", gamut_volumes=volumes)
    steps = min(max(int(_GRID_POINTS ** (1 / first.channels)), 2), 256)
    grid = np.indices([steps] * first.channels).reshape(first.channels, -1).T / (steps - 1)
    apart = delta_e(ways[0](grid), ways[1](grid))
    mean, most = float(apart.mean()), float(apart.max())
    difference = None if most <= _TOLERANCE else "the profiles give different colours"
    return Comparison(other.name, difference, None, mean, most, volumes)


def _profile(file: Input) -> Profile:
    with naming(file.name):
        return Profile(file.profile_bytes())


def _to_lab(profile: Profile, name: str) -> ToLab:
    with naming(name):
        if profile.device_class in (DeviceClass.LINK, DeviceClass.ABSTRACT):
            raise UnsupportedError("the profile describes no device whose colours can be compared")
        return partial(_applied, Transform(profile, "lab", bpc=False))


def _applied(transform: Transform, device: Samples) -> Samples:
    """By way of integers, whose range is the device's even where that is Lab or XYZ."""
    return transform.apply(as_type(device, np.dtype(np.uint16)), dtype=np.float64)
