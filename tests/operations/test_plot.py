from xml.etree import ElementTree

import numpy as np
import pytest

import embedkit
from embedkit import Profile
from embedkit.operations.plot import plot
from fixtures.make_jpeg import camera_exif
from tests.samples import opened, saved

pytest.importorskip("matplotlib")


def test_a_matrix_gamut_has_its_published_primaries_and_curve(tmp_path):
    [adobe, cmyk, *_] = plot(["adobe-rgb", "cmyk", "sgray", "lab"], tmp_path / "a.png")
    for primary in [(0.64, 0.33), (0.21, 0.71), (0.15, 0.06)]:
        assert np.abs(adobe.outline - primary).sum(axis=1).min() < 0.001
    assert adobe.curves == pytest.approx(
        np.tile(np.linspace(0, 1, 256) ** (563 / 256), (3, 1)), abs=1e-3
    )
    assert (cmyk.curves.shape, cmyk.clipped) == ((4, 256), None)
    assert opened((tmp_path / "a.png").read_bytes()).format == "PNG"


@pytest.mark.parametrize(("profile", "share"), [("display-p3", 0.25), ("srgb", 0)])
def test_the_share_of_pixels_that_clip(tmp_path, profile, share):
    image = np.full((8, 8, 3), 255, np.uint8)
    image[:2] = (0, 255, 0)
    [gamut] = plot([saved(image, "PNG", profile)], tmp_path / "a.png")
    assert gamut.clipped == share


def test_the_preview_is_upright(tmp_path):
    image = saved(np.zeros((4, 8, 3), "u1"), "JPEG", exif=camera_exif(orientation=6))
    [gamut] = plot([image], tmp_path / "a.png")
    assert gamut.clipping.mask.shape == (8, 4)


def test_a_description_stays_text_in_svg(tmp_path):
    profile = Profile.load("rec2020").edit({"desc": "--><script>$\\frac$\x1b写"})
    plot([bytes(profile)], tmp_path / "a.svg")
    tags = {
        element.tag.rpartition("}")[2] for element in ElementTree.parse(tmp_path / "a.svg").iter()
    }
    assert "svg" in tags
    assert "script" not in tags


def test_an_input_is_not_overwritten(tmp_path):
    (tmp_path / "a.png").write_bytes(saved(np.zeros((4, 4, 3), "u1"), "PNG"))
    with pytest.raises(embedkit.RefusedError, match="overwrite"):
        plot([tmp_path / "a.png"], tmp_path / "a.png")


@pytest.mark.parametrize(("against", "share"), [("p3", 0), ("srgb", 0.25), ("cmyk", 0.5)])
def test_clipping_against_another_profile(tmp_path, against, share):
    image = np.full((8, 8, 3), 128, np.uint8)
    image[:2], image[2:4], image[4] = (0, 255, 0), (20, 20, 230), 0
    [gamut] = embedkit.plot(saved(image, "PNG", "display-p3"), tmp_path / "a.png", against=against)
    assert gamut.clipped == share


def test_legends_lie_outside_the_axes(tmp_path, monkeypatch):
    from matplotlib.figure import Figure

    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    plot(["cmyk", Profile.load("prophoto"), "sgray"], tmp_path / "a.png", against="cmyk")
    monkeypatch.undo()
    figures[0].draw_without_rendering()
    for axes in figures[0].axes:
        box = axes.get_legend().get_window_extent()
        assert 0 <= box.y0 < box.y1 < axes.bbox.y0
