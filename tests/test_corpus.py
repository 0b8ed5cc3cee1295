"""Real files from public test suites, against their manifest, ExifTool and Little CMS."""

import hashlib
import io
import warnings

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import embedkit
from tests.outside import corpus, run
from tests.samples import distance, little_cms, padded_profile

RASTER = ("jpeg", "tiff", "gif", "jp2", "png", "webp", "heif", "psd")


def independently_decoded(data):
    """The first image by Pillow or else by tifffile; None if neither decodes it."""
    with warnings.catch_warnings(action="ignore"):
        if data[4:6] == b"jP" and b"pclr" in data:  # Pillow fails on a palette beside a profile
            return imagecodecs.jpeg2k_decode(data[data.index(b"jp2c") + 4 :])
        try:
            image = Image.open(io.BytesIO(data))
            image.load()
        except Exception:
            try:
                return tifffile.imread(io.BytesIO(data), key=0)
            except Exception:
                return None
    return image


@pytest.mark.parametrize("row", corpus())
def test_the_profile_is_the_manifests(row):
    profile = embedkit.extract(row["path"])
    assert (profile and hashlib.sha256(bytes(profile)).hexdigest()) == row["profile_sha256"]


@pytest.mark.parametrize("row", corpus())
def test_a_large_profile_is_read_back_by_exiftool_and_the_pixels_are_the_same(row):
    data = row["path"].read_bytes()
    info = embedkit.inspect(data)
    profile = padded_profile(70_000, info.images[info.primary].model)
    result = embedkit.embed(data, profile, force=True, jpx=True).data
    assert embedkit.extract(result) == profile
    if row["container"] in RASTER and (before := independently_decoded(data)) is not None:
        np.testing.assert_array_equal(independently_decoded(result), before)
    if row["container"] != "pict":  # ExifTool reads no profile from PICT
        assert run("exiftool", "-b", "-ICC_Profile", "-", stdin=result) == bytes(profile)


@pytest.mark.parametrize("row", corpus())
def test_it_converts_to_png_unless_no_other_library_decodes_it(row):
    try:
        result = embedkit.to_srgb(row["path"], format="png", index=0)
    except embedkit.EmbedkitError as error:
        refusal = str(error)
    else:
        assert imagecodecs.png_decode(result.data).size
        assert embedkit.to_srgb(result.data, strict=True).action == "copied"
        return
    assert refusal.startswith(f"{row['path']}: ")
    if row["container"] == "eps":
        assert "rasterize=" in refusal
    else:
        assert independently_decoded(row["path"].read_bytes()) is None


@pytest.mark.parametrize("row", [p for p in corpus(*RASTER) if p.values[0]["profile_sha256"]])
def test_a_tagged_file_matches_little_cms(row):
    image = independently_decoded(row["path"].read_bytes())
    record = embedkit.inspect(row["path"]).images[0]
    if not isinstance(image, Image.Image) or record.depth != 8:
        pytest.skip("Pillow does not decode it at its depth")
    mode = {"gray": "L", "rgb": "RGB", "cmyk": "CMYK"}[record.model]
    if row["container"] == "jpeg":  # A PNG made of it is turned.
        image = ImageOps.exif_transpose(image)
    samples = np.atleast_3d(image.convert(mode))[::3, ::3]
    if row["container"] == "psd" and row["path"].read_bytes()[13] > len(image.getbands()):
        # Pillow misplaces the planes of a composite that has more channels than its mode.
        raw = run("convert", f"{row['path']}[0]", "-depth", "8", f"{record.model}:-")
        samples = np.frombuffer(raw, np.uint8).reshape(record.height, record.width, -1)[::3, ::3]
    result = embedkit.to_srgb(row["path"], format="png", index=0).data
    ours = np.asarray(Image.open(io.BytesIO(result)).convert("RGBA"))[::3, ::3]
    if record.details.get("composite") == "blank":  # Pillow shows the placeholder, not the layers
        layers = pytest.importorskip("psd_tools").PSDImage.open(row["path"])
        assert [layer.bbox for layer in layers] == [(0, 0, 0, 0)]
        assert not ours[..., 3].any()
        return
    opaque = ours[..., 3] == 255
    assert distance(ours[opaque][:, :3], little_cms(samples, record.profile)[opaque]) <= 1


@pytest.mark.parametrize("row", corpus())
def test_a_sound_file_is_not_taken_for_cut(row):
    assert "pixels-cut-short" not in [finding.code for finding in embedkit.check(row["path"])]
