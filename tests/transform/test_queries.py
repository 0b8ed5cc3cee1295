"""Named colours and the out-of-gamut test."""

import numpy as np
import pytest

from embedkit.errors import ProfileError
from embedkit.profile import Profile, tags
from embedkit.transform import named_color, out_of_gamut
from tests.transform import made
from tests.transform.oracles import little_cms

BRICK = tags.NamedColor("Brick", (0x7F80, 0xA800, 0x9E00), (0, 0xCCCC, 0xFFFF, 0x3333))
BOOK = made.build(
    "nmcl", "CMYK", "Lab ", {"ncl2": tags.NamedColors((BRICK,), 4, "House ", " C")}, made.V2
)


@pytest.mark.parametrize("name", ["Brick", "House Brick C", "house brick c"])
def test_a_named_colour_is_in_the_legacy_lab_encoding(name):
    assert named_color(BOOK, name) == pytest.approx([50, 40, 30], abs=1e-4)


def test_a_named_colour_converts_to_any_target():
    expected = little_cms([[50, 40, 30]], "lab", "srgb")[0]
    assert named_color(BOOK, "Brick", "srgb") == pytest.approx(expected, abs=1e-4)


def test_a_named_colour_may_be_in_xyz():
    white = tags.NamedColors((tags.NamedColor("Paper", (0x7B6B, 0x8000, 0x6996)),))
    book = made.build("nmcl", "RGB ", "XYZ ", {"ncl2": white})
    assert named_color(book, "Paper") == pytest.approx([100, 0, 0], abs=0.01)
    with pytest.raises(ProfileError, match="no device values"):
        named_color(book, "Paper", None)


def test_a_named_colour_has_device_values():
    assert named_color(BOOK, "Brick", None) == pytest.approx([0, 0.8, 1, 0.2])
    old = tags.LegacyNamedColors((tags.NamedColor("Red", device=(255, 51, 0)),))
    book = made.build("nmcl", "RGB ", "Lab ", {"ncol": old}, made.V2)
    assert named_color(book, "Red", None) == pytest.approx([1, 0.2, 0])


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(ProfileError, match="did you mean 'Brick'"):
        named_color(BOOK, "Brik")
    with pytest.raises(ProfileError, match="no named colours"):
        named_color("srgb", "Brick")


def test_the_gamut_tag_decides():
    straight = made.table([0, 1])
    too_light = made.clut(lambda lab: (lab[..., :1] > 0.6) * 1.0, (5, 5, 5))
    gamut = tags.Lut16((straight,) * 3, too_light, (straight,))
    press = Profile.load("cmyk").edit({"gamt": gamut})
    assert out_of_gamut([[40.0, 90, -90], [80, 0, 0]], "lab", press).tolist() == [False, True]


def test_without_a_gamut_tag_a_colour_must_survive_the_round_trip():
    pixels = made.codes(3).reshape(1, -1, 3)
    linear = little_cms(pixels[0] / 255, "display-p3", "linear-srgb")
    beyond = np.maximum(-linear, linear - 1).max(axis=1)
    outside = out_of_gamut(pixels, "display-p3", "srgb")[0]
    assert outside[beyond > 0.03].all()
    assert not outside[beyond < 1e-4].any()


@pytest.mark.parametrize("edit", [{}, {"gamt": None}])
def test_a_press_shows_gray_but_not_pure_green(edit):
    press = Profile.load("cmyk").edit(edit)
    assert out_of_gamut([[0.5, 0.5, 0.5], [0, 1, 0]], "srgb", press).tolist() == [False, True]
