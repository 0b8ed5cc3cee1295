"""Chains of profiles, and profiles that cannot be linked."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from embedkit.errors import EmbedkitError, ProfileError
from embedkit.profile import Profile, tags
from embedkit.profile.header import INTENTS
from embedkit.transform import Transform
from tests import outside
from tests.transform import made
from tests.transform.oracles import icc_reference, little_cms

RGB = made.codes(3, 200) / 255


def transicc(folder, link, values):
    path = folder / "link.icc"
    path.write_bytes(bytes(link))
    scale = {"rgb": 255, "cmyk": 100, "lab": 1}
    text = "\n".join(" ".join(map(str, row)) for row in values * scale[link.model])
    output = outside.run("transicc", "-n", "-l", path, stdin=text.encode())
    return np.array(output.split(), float).reshape(len(values), -1) / scale[link.pcs]


@pytest.mark.parametrize("kind", ["mft2", "mAB "])
@pytest.mark.parametrize(
    "spaces", [("RGB ", "CMYK"), ("CMYK", "CMYK"), ("Lab ", "Lab "), ("Lab ", "RGB ")]
)
def test_a_lone_device_link_agrees_with_little_cms(spaces, kind, tmp_path):
    link = made.link(*spaces, kind)
    values = np.random.default_rng(0).random((50, link.channels))
    if link.model == "lab":
        values = values * (100, 200, 200) - (0, 100, 100)
    tolerance = 0.03 if link.pcs == "lab" else 2e-4
    expected = transicc(tmp_path, link, values)
    assert Transform.chain([link]).apply(values) == pytest.approx(expected, abs=tolerance)


def test_profiles_beside_a_device_link_only_name_its_spaces():
    link = made.link("RGB ", "CMYK")
    expected = Transform.chain([link]).apply(RGB)
    for transform in (
        Transform(link, "cmyk"),
        Transform("srgb", link),
        Transform("srgb", "cmyk", via=[link]),
    ):
        assert np.array_equal(transform.apply(RGB), expected)


def test_a_profile_after_a_device_link_is_the_next_source():
    link = made.link("RGB ", "CMYK")
    expected = little_cms(Transform.chain([link]).apply(RGB), "cmyk", "linear-srgb")
    result = Transform.chain([link, "cmyk", "linear-srgb"]).apply(RGB)
    assert result == pytest.approx(expected, abs=5e-4)


def test_device_links_follow_one_another():
    first, second = made.link("RGB ", "5CLR"), made.link("5CLR", "GRAY")
    expected = Transform.chain([second]).apply(Transform.chain([first]).apply(RGB))
    assert Transform(first, second).apply(RGB) == pytest.approx(expected, abs=1e-5)


def test_spaces_that_do_not_meet_are_refused():
    with pytest.raises(ProfileError, match=r"takes RGB values, but .* gives CMYK"):
        Transform(made.link("RGB ", "CMYK"), "srgb")


def test_abstract_profiles_act_in_their_own_pcs_and_in_order():
    drain = made.abstract(np.diag([1, 0, 0]))
    dim = made.abstract(np.eye(3) / 2, space="XYZ ")
    luminance = little_cms(RGB, "srgb", "xyz")[:, [1, 1, 1]]
    result = Transform("srgb", "linear-srgb", via=[drain, dim, dim]).apply(RGB)
    assert result == pytest.approx(luminance / 4, abs=1e-4)


def test_an_abstract_profile_may_stand_at_either_end():
    lighten = made.abstract(np.eye(3), [10, 0, 0])
    assert Transform("srgb", lighten).apply([0.0, 0, 0]) == pytest.approx([10, 0, 0], abs=1e-4)
    assert Transform(lighten, "srgb").apply([90.0, 0, 0]) == pytest.approx([1, 1, 1], abs=1e-4)


@pytest.mark.parametrize("via", [["cmyk"], ["cmyk", "cmyk"]])
def test_a_device_in_between_gives_a_proof(via):
    expected = little_cms(little_cms(RGB, "srgb", "cmyk"), "cmyk", "linear-srgb")
    assert Transform("srgb", "linear-srgb", via=via).apply(RGB) == pytest.approx(expected, abs=1e-3)


def test_a_lone_device_profile_leads_to_its_pcs():
    expected = little_cms(RGB, "srgb", "xyz")
    assert Transform.chain(["srgb"]).apply(RGB) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("channels", [2, 5, 6])
def test_n_channel_tables_reproduce_what_is_linear(channels, tmp_path):
    mix = np.random.default_rng(0).random((channels, 3)) / channels / 2
    table = tags.LutAToB(
        channels,
        3,
        (tags.Curve(),) * 3,
        clut=made.clut(lambda x: x @ mix, (3,) * channels),
        a_curves=(tags.Curve(),) * channels,
    )
    profile = made.build("scnr", f"{channels}CLR", "XYZ ", {"A2B0": table})
    values = made.codes(channels, 100) / 255
    result = Transform(profile, "xyz").apply(values)
    assert result == pytest.approx(values @ mix * 65535 / 32768, abs=1e-4)
    assert result == pytest.approx(icc_reference(values, [profile], tmp_path) * 2, abs=1e-4)


@pytest.mark.parametrize(
    ("edit", "text"),
    [
        ({"tags": {"rXYZ": None}}, "holds no transform from"),
        ({"tags": {"rXYZ": tags.Curve()}}, "rXYZ tag does not hold an XYZ"),
        ({"tags": {"gTRC": tags.XYZ.of(1, 1, 1)}}, "gTRC tag does not hold a curve"),
        ({"tags": {"A2B0": tags.Curve()}}, "A2B0 tag does not hold a table"),
        ({"tags": {"A2B0": made.lut("mft2", 4, 3)}}, "from 4 channels to 3"),
        ({"color_space": "????"}, "is unknown"),
        ({"color_space": "CMYK"}, "holds no transform from"),
        ({"pcs": "CMYK"}, "not to XYZ or Lab"),
    ],
)
def test_a_source_that_cannot_be_linked_is_refused_at_once(edit, text):
    with pytest.raises(ProfileError, match=text):
        Transform(Profile.load("srgb").edit(**edit), "srgb")


@pytest.mark.parametrize(
    ("content", "text"),
    [
        ({"rXYZ": tags.XYZ.of(0, 0, 0)}, "span no colour space"),
        ({"rTRC": tags.Curve.from_gamma(0)}, "does not rise"),
        ({"rTRC": tags.Curve.from_samples([0.5, 0.5])}, "does not rise"),
    ],
)
def test_a_target_that_has_no_inverse_is_refused_at_once(content, text):
    with pytest.raises(ProfileError, match=text):
        Transform("srgb", Profile.load("srgb").edit(content))


def test_a_broken_table_that_only_compensation_reads_does_not_stop_a_transform():
    press = made.lut_profile("CMYK", "Lab ", "mft2")
    pixels = made.codes(4)
    result = Transform(press.edit({"B2A0": tags.Curve()}), "srgb").apply(pixels)
    assert np.array_equal(result, Transform(press, "srgb", bpc=False).apply(pixels))


SEEDS = [
    bytes(Profile.load("srgb")),
    bytes(Profile.load("sgray")),
    bytes(
        made.build("prtr", "RGB ", "Lab ", dict.fromkeys(["A2B0", "B2A0"], made.lut("mAB ", 3, 3)))
    ),
    bytes(made.abstract(np.eye(3))),
]


@pytest.mark.filterwarnings("error")
@settings(max_examples=150)
@given(
    seed=st.sampled_from(SEEDS),
    changes=st.lists(st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 0x7F, 0x80, 0xFF]))),
    intent=st.sampled_from(INTENTS),
    as_target=st.booleans(),
)
def test_a_damaged_profile_fails_when_linked_or_not_at_all(seed, changes, intent, as_target):
    data = bytearray(seed)
    for place, value in changes:
        data[-1 - int(place * (len(data) - 1))] = value
    try:
        transform = Transform.chain(["srgb", data] if as_target else [data, "srgb"], intent=intent)
    except EmbedkitError:
        return
    pixels = made.codes(transform.source_channels, 8)
    assert transform.is_identity in (False, True)
    assert transform.apply(pixels).shape == (len(pixels), transform.target_channels)
    assert np.isfinite(transform.apply(pixels / 255)).all()
