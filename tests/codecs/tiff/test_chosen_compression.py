"""--compression, as tifffile and libtiff read its results."""

import io

import numpy as np
import PIL
import pytest
import tifffile

import embedkit
from tests import outside
from tests.processes import WINDOWS
from tests.samples import FIXTURES, codes, distance, pixels

TAGS = {"none": 1, "lzw": 5, "deflate": 8, "zstd": 50000, "jpeg": 7}
MODELS = {
    "gray": ("minisblack", 1, 0, "sgray"),
    "gray-alpha": ("minisblack", 1, 1, "sgray"),
    "rgb": ("rgb", 3, 0, "srgb"),
    "rgb-alpha": ("rgb", 3, 1, "srgb"),
    "cmyk": ("separated", 4, 0, "cmyk"),
    "cmyk-alpha": ("separated", 4, 1, "cmyk"),
}


def first_page(data):
    page = tifffile.TiffFile(io.BytesIO(data)).pages[0]
    array = page.asarray()
    return page, np.atleast_3d(np.moveaxis(array, 0, -1) if page.axes == "SYX" else array)


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("scheme", TAGS)
def test_every_depth_and_model_is_compressed_as_asked(scheme, model, dtype, tmp_path):
    photometric, colours, alpha, profile = MODELS[model]
    ramp = np.indices((24, 40, colours + alpha)).sum(axis=0) / 70
    samples = (ramp if dtype == "float32" else ramp * np.iinfo(dtype).max).astype(dtype)
    plain = io.BytesIO()
    tifffile.imwrite(plain, samples.squeeze(), photometric=photometric, extrasamples=[2] * alpha)
    tagged = embedkit.embed(plain.getvalue(), profile).data  # so that a copy would otherwise do
    result = embedkit.convert(tagged, to=profile, compression=scheme)
    page, written = first_page(result.data)
    assert page.compression == TAGS[scheme]
    if scheme == "jpeg":
        assert distance(written, ramp * 255) < 6
        assert ("depth-reduced" in codes(result)) == (dtype != "uint8")
    else:
        assert np.array_equal(written, samples)
    (tmp_path / "ours.tif").write_bytes(result.data)
    outside.run("tiffcp", "-c", "none", tmp_path / "ours.tif", tmp_path / "libtiff.tif")
    assert distance(first_page((tmp_path / "libtiff.tif").read_bytes())[1], written) <= 1


@pytest.mark.parametrize("scheme", TAGS)
@pytest.mark.parametrize(
    "name", ["fax.tif", "jpeg-ycbcr.tif", "gray-2-bit.png", "palette-adobe-rgb.png"]
)
def test_other_codings_give_way(name, scheme):
    usual = embedkit.convert(FIXTURES / name, format="png").data
    data = embedkit.convert(FIXTURES / name, format="tiff", compression=scheme).data
    assert first_page(data)[0].compression == TAGS[scheme]
    if scheme == "zstd" and (WINDOWS or PIL.__version__.startswith("11.")):
        pytest.skip("this Pillow's libtiff has no Zstandard")
    error = np.abs(pixels(data, "RGB").astype(int) - pixels(usual, "RGBA")[..., :3]).mean()
    assert error <= (5 if scheme == "jpeg" else 0)


def test_lab_survives_jpeg_where_its_axes_cross_zero():
    photo = FIXTURES / "photo.jpg"
    lab = embedkit.convert(photo, to="lab", format="tiff", compression="jpeg", quality=98).data
    back, direct = (embedkit.convert(each, format="png").data for each in (lab, photo))
    assert np.abs(pixels(back).astype(int) - pixels(direct)).mean() < 3


def test_other_formats_say_that_they_ignore_it():
    assert "compression-ignored" in codes(
        embedkit.convert(FIXTURES / "photo.jpg", compression="lzw")
    )
