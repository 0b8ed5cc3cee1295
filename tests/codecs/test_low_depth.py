"""Samples of under 8 bits keep their depth only while a conversion leaves their levels alone."""

import io

import numpy as np
import pytest
import tifffile

import embedkit
from embedkit import Profile
from fixtures.make_jp2 import codestream, enumerated, jp2
from fixtures.make_png import png
from tests.samples import distance, pixels


def ramp(format, bits):
    levels = np.arange(1 << bits, dtype=np.uint8).repeat(8)[None, :, None].repeat(8, 0)
    if format == "png":
        return png(levels, bits=bits)
    if format == "jp2":
        return jp2(codestream(levels, bits), enumerated(17))
    out = io.BytesIO()
    tifffile.imwrite(out, levels[..., 0], bitspersample=bits, photometric="minisblack")
    return out.getvalue()


def depth(data):
    return embedkit.inspect(data).images[0].depth


@pytest.mark.parametrize("format", ["png", "tiff", "jp2"])
@pytest.mark.parametrize("bits", [2, 4])
def test_gray_is_widened_when_its_curve_changes(format, bits):
    result = embedkit.to_srgb(ramp(format, bits), from_=Profile.gray(1.0)).data
    light = np.linspace(0, 1, 1 << bits)
    expected = 255 * np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)
    assert depth(result) == 8
    assert distance(pixels(result)[0, ::8, 0], expected) < 1


@pytest.mark.parametrize("format", ["png", "tiff", "jp2"])
def test_levels_that_stay_keep_their_depth(format):
    assert depth(embedkit.to_srgb(ramp("png", 4), format=format).data) == 4
    assert depth(embedkit.to_srgb(ramp(format, 1), from_=Profile.gray(1.0)).data) == 1
