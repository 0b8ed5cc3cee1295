"""A profile that has lost its end but not its colours is used, and is never passed on as sound."""

import pytest
from PIL import Image

import embedkit
from embedkit.errors import ProfileError
from embedkit.profile import Profile

CUT = bytes(Profile.load("adobe-rgb").edit({"dmnd": "A maker with a long name"}))[:-20]


@pytest.fixture
def image(tmp_path):
    Image.new("RGB", (8, 8), (61, 160, 80)).save(tmp_path / "in.png", icc_profile=CUT)
    return tmp_path / "in.png"


def test_it_gives_its_colours_with_a_warning(image, tmp_path):
    result = embedkit.convert(image, tmp_path / "out.png")
    assert [warning.code for warning in result.warnings] == ["profile-damaged"]
    with Image.open(tmp_path / "out.png") as converted:
        assert converted.getpixel((0, 0)) == pytest.approx((0, 161, 73), abs=1)


def test_it_is_neither_extracted_nor_embedded(image, tmp_path):
    with pytest.raises(ProfileError, match="cut short"):
        embedkit.extract(image)
    with pytest.raises(ProfileError, match="cut short"):
        embedkit.embed(image, CUT, tmp_path / "out.png")
    with pytest.raises(ProfileError, match="cut short"):
        embedkit.convert(image, tmp_path / "out.png", to=CUT)
