"""In place, the input is the only copy: what no option asked to lose must stay."""

import pytest

import embedkit
from embedkit import Profile, RefusedError
from embedkit.cli import main
from fixtures.make_jpeg import jpeg, ultra_hdr
from fixtures.make_tiff import written
from tests.operations.losses import LOSSES, P3, RGB, layered, lossless_jpeg, stack
from tests.outside import data
from tests.samples import codes, saved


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
