"""Comparing two profiles by what they do: the colours that they give the same device values."""

from functools import partial

import numpy as np

from embedkit.errors import UnsupportedError, naming
from embedkit.files.input import Input
from embedkit.operations.compare.ciede2000 import delta_e
from embedkit.operations.compare.comparison import SAME_COLOURS, Comparison
from embedkit.operations.compare.volume import ToLab, measure_volume
from embedkit.pixels.raster import Samples, as_type
from embedkit.profile import DeviceClass, Profile
from embedkit.transform import Transform

_GRID_POINTS = 36_000  # 33 steps of RGB, 13 of CMYK
_OF_DEVICES = (DeviceClass.INPUT, DeviceClass.DISPLAY, DeviceClass.OUTPUT, DeviceClass.COLOR_SPACE)


def compare_profiles(one: Input, other: Input, limit: float | None) -> Comparison:
    profiles = first, second = _read_profile(one), _read_profile(other)
    if first == second and first.device_class not in _OF_DEVICES:
        return Comparison(other.name, None, None, 0.0, 0.0, passed=True)
    to_lab = _link_to_lab(first, one.name), _link_to_lab(second, other.name)
    volumes = measure_volume(to_lab[0], first.channels), measure_volume(to_lab[1], second.channels)
    if (first.model, first.channels) != (second.model, second.channels):
        models = " and ".join(each.model.label for each in profiles)
        return Comparison(other.name, f"the profiles are for {models}", gamut_volumes=volumes)
    mean, most = _measure_delta_e(*to_lab, first.channels)
    passed = most <= SAME_COLOURS and (limit is None or most <= limit)
    difference = None if passed else "the profiles give different colours"
    return Comparison(other.name, difference, None, mean, most, volumes, passed=passed)


def give_same_colours(one: Profile, other: Profile) -> bool:
    if (one.model, one.channels) != (other.model, other.channels):
        return False
    to_lab = _link_to_lab(one, ""), _link_to_lab(other, "")
    return _measure_delta_e(*to_lab, one.channels)[1] <= SAME_COLOURS


def _measure_delta_e(one: ToLab, other: ToLab, channels: int) -> tuple[float, float]:
    """The mean and the greatest difference over a grid of device values."""
    steps = min(max(int(_GRID_POINTS ** (1 / channels)), 2), 256)
    grid = np.indices([steps] * channels).reshape(channels, -1).T / (steps - 1)
    apart = delta_e(one(grid), other(grid))
    return float(apart.mean()), float(apart.max())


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
