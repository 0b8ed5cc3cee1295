"""Colour signals and profiles that tests of several operations share."""

import numpy as np
from PIL import PngImagePlugin

import embedkit
from embedkit import Profile
from embedkit.profile.tags import RawTag


def to_png(data, **options):
    return embedkit.convert(data, format="png", **options)


def chunks(**payloads):
    info = PngImagePlugin.PngInfo()
    for name, payload in payloads.items():
        info.add(name.encode(), payload)
    return info


def srgb_encoded(linear, top=255):
    """IEC 61966-2-1."""
    return top * np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)


def negating_link():
    """An RGB DeviceLink whose table is 1 - x."""
    corners = (1 - np.indices((2, 2, 2)).reshape(3, -1).T) * 255
    table = bytes((3, 3, 2, 0)) + (np.eye(3) * 65536).astype(">i4").tobytes()
    table += bytes(range(256)) * 3 + corners.astype("u1").tobytes() + bytes(range(256)) * 3
    link = {"A2B0": RawTag("mft1", table)}
    return Profile.load("srgb").edit(link, device_class="link", pcs="RGB ")
