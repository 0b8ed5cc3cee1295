"""The quick ways through common TIFFs give the samples that tifffile wrote, and miss no damage."""

import io

import numpy as np
import pytest
import tifffile

import embedkit

NOISE = np.random.default_rng(1).integers(0, 1 << 16, (150, 700, 3), np.uint16)


def write(**options):
    tifffile.imwrite(out := io.BytesIO(), NOISE, rowsperstrip=16, **options)
    return out.getvalue()


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("options", [{}, {"compression": "lzw", "predictor": True}])
def test_long_strips_and_a_short_last_one_become_groups_of_tiles(options, byteorder):
    result = embedkit.convert(write(byteorder=byteorder, **options), to="source", tile=256)
    assert np.array_equal(tifffile.imread(io.BytesIO(result.data)), NOISE)


def test_a_wrong_code_in_a_long_lzw_strip_is_found():
    data = bytearray(write(compression="lzw"))
    start = tifffile.TiffFile(io.BytesIO(data)).pages[0].dataoffsets[2] + 9
    data[start : start + 50] = b"\xff" * 50
    findings = embedkit.check(bytes(data), pixels=True)
    assert findings
    assert findings.pixel_sha256 is None
