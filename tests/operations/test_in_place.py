"""In place, the input is the only copy: what no option asked to lose must stay."""

import io

import numpy as np
import pytest
import tifffile

import embedkit
from embedkit import Profile, RefusedError
from embedkit.cli import main
from fixtures.make_jpeg import jpeg, ultra_hdr
from fixtures.make_tiff import written
from fixtures.scene import scene
from tests.outside import data
from tests.samples import codes, saved

RGB = scene(48, 32)
P3 = bytes(Profile.load("display-p3"))


def stack():
    """ImageJ's form for large stacks: one directory, and the other slices behind its pixels."""
    out = io.BytesIO()
    tifffile.imwrite(out, np.stack([RGB] * 3), imagej=True, truncate=True, iccprofile=P3)
    return out.getvalue()


def layered():
    layers = b"Adobe Photoshop Document Data Block\0" + b"8BIMLayr\0\0\0\4\0\0\0\0"
    return written(RGB, iccprofile=P3, extratags=[(37724, 7, len(layers), layers)])


def georeferenced():
    return written(RGB, iccprofile=P3, extratags=[(33550, 12, 3, (10.0, 10.0, 0.0))])


def lossless_jpeg():
    import imagecodecs

    return embedkit.embed(bytes(imagecodecs.jpeg8_encode(RGB, lossless=True)), "display-p3").data


LOSSES = {
    "slices": (stack, {}, "images-dropped"),
    "layers": (layered, {}, "layers-dropped"),
    "georeference": (georeferenced, {"fit": 20}, "metadata-dropped"),
    "lossless coding": (lossless_jpeg, {}, "encoding-changed"),
    "gain map": (ultra_hdr, {"to": "cmyk"}, "gain-map-dropped"),
    "unreadable profile": (lambda: saved(RGB, "JPEG", P3[:100]), {}, "profile-damaged"),
    "profile of other pixels": (lambda: saved(RGB, "PNG", "sgray"), {}, "profile-mismatch"),
    "signs of damage": (lambda: jpeg(RGB, "display-p3")[:-2], {}, "damaged-pixels"),
}


@pytest.mark.parametrize(("make", "options", "code"), LOSSES.values(), ids=LOSSES)
def test_a_loss_is_refused_in_place_until_it_is_forced(make, options, code, tmp_path):
    (path := tmp_path / "only").write_bytes(before := make())
    with pytest.raises(RefusedError, match=r"only: left as it was.*force=True"):
        embedkit.convert(path, in_place=True, **options)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])
    copy = embedkit.convert(path, **options)
    assert code in codes(copy)
    assert code in codes(embedkit.convert(path, in_place=True, force=True, **options))
    assert path.read_bytes() == copy.data


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (layered, {"strip_metadata": True}),
        (ultra_hdr, {"strip_metadata": True}),
        (lossless_jpeg, {"quality": 80}),
        (lambda: saved(RGB, "JPEG", P3[:100]), {"from_": "display-p3"}),
        (lambda: written(RGB.astype("u2") * 257, iccprofile=P3), {"depth": 8}),
        (lambda: jpeg(RGB)[:-2], {}),  # Only tagged, it still lacks its end marker.
    ],
)
def test_what_an_option_asks_to_lose_goes(make, options, tmp_path):
    (path := tmp_path / "only").write_bytes(make())
    embedkit.convert(path, in_place=True, **options)
    assert embedkit.extract(path) == Profile.load("srgb")


def test_quiet_does_not_hide_the_refusal(tmp_path, capsys):
    (path := tmp_path / "stack.tif").write_bytes(stack())
    assert main(["convert", "-q", "--in-place", str(path)]) == 1
    assert "--force" in capsys.readouterr().err


@pytest.mark.parametrize(
    "words",
    [
        "stack-p3.tif",
        "layers.tif",
        "lossless16.jpg",
        "damaged-profile.jpg",
        "ultra-hdr.jpg --to cmyk",
    ],
)
def test_the_outside_cases_stay_whole(words, tmp_path):
    name, *flags = words.split()
    (path := tmp_path / name).write_bytes(before := data(f"cases/loss/{name}").read_bytes())
    assert main(["convert", "--in-place", str(path), *flags]) == 1
    assert path.read_bytes() == before
