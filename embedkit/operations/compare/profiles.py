"""Comparing two profiles by what they do: the colours that they give the same device values."""

from functools import partial

import numpy as np

from embedkit.errors import UnsupportedError, naming
from embedkit.files.input import Input
from embedkit.operations.compare.ciede2000 import delta_e
from embedkit.operations.compare.comparison import Comparison
from embedkit.operations.compare.volume import ToLab, measure_volume
from embedkit.pixels.raster import Samples, as_type
from embedkit.profile import DeviceClass, Profile
from embedkit.transform import Transform

_TOLERANCE = 0.5
_GRID_POINTS = 36_000  # 33 steps of RGB, 13 of CMYK
_OF_DEVICES = (DeviceClass.INPUT, DeviceClass.DISPLAY, DeviceClass.OUTPUT, DeviceClass.COLOR_SPACE)


def compare_profiles(one: Input, other: Input) -> Comparison:
    profiles = first, second = _read_profile(one), _read_profile(other)
    if first == second and first.device_class not in _OF_DEVICES:
        return Comparison(other.name, None, None, 0.0, 0.0)
    to_lab = _link_to_lab(first, one.name), _link_to_lab(second, other.name)
    volumes = measure_volume(to_lab[0], first.channels), measure_volume(to_lab[1], second.channels)
    if (first.model, first.channels) != (second.model, second.channels):
        models = " and ".join(each.model.label for each in profiles)
        return Comparison(other.name, f"the profiles are for {models}", gamut_volumes=volumes)
    steps = min(max(int(_GRID_POINTS ** (1 / first.channels)), 2), 256)
    grid = np.indices([steps] * first.channels).reshape(first.channels, -1).T / (steps - 1)
    apart = delta_e(to_lab[0](grid), to_lab[1](grid))
    mean, most = float(apart.mean()), float(apart.max())
    difference = None if most <= _TOLERANCE else "the profiles give different colours"
    return Comparison(other.name, difference, None, mean, most, volumes)


def _read_profile(file: Input) -> Profile:
    with naming(file.name):
        return Profile(file.profile_bytes())


def _link_to_lab(profile: Profile, name: str) -> ToLab:
    with naming(name):
        if profile.device_class in (DeviceClass.LINK, DeviceClass.ABSTRACT):
            raise UnsupportedError("the profile describes no device whose colours can be compared")
        return partial(_apply_transform, Transform(profile, "lab", bpc=False))


def _apply_transform(transform: Transform, device: Samples) -> Samples:
    """Go by way of integers, whose range is the device's even where that is Lab or XYZ."""
    return transform.apply(as_type(device, np.dtype(np.uint16)), dtype=np.float64)
