"""The arrays that a transform takes, and the transform as an object."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from embedkit import limits
from embedkit.errors import LimitError
from embedkit.profile import Profile, tags
from embedkit.transform import Transform
from tests import outside
from tests.processes import printed_by
from tests.transform import made


def noise(*shape):
    return np.random.default_rng(0).integers(0, 256, shape, np.uint8)


@pytest.fixture
def p3():
    return Transform("display-p3", "srgb")


@pytest.mark.parametrize("shape", [(3,), (0, 3), (5, 0, 3), (7, 3), (2, 3, 4, 5, 3)])
def test_any_leading_shape_is_kept(p3, shape):
    pixels = noise(*shape)
    assert np.array_equal(p3.apply(pixels), p3.apply(pixels.reshape(-1, 3)).reshape(shape))


@pytest.mark.parametrize("dtype", ["u1", "<u2", ">u2", "f2", "f4", ">f4", "f8"])
def test_the_result_has_the_type_of_the_input(p3, dtype):
    assert p3.apply(np.zeros(3, dtype)).dtype == dtype


def test_alpha_is_carried_and_rescaled(engine):
    transform = Transform("cmyk", "srgb")
    pixels = noise(300, 5)
    alpha = pixels[:, -1]
    assert np.array_equal(transform.apply(pixels)[:, :3], transform.apply(pixels[:, :4]))
    assert np.array_equal(transform.apply(pixels)[:, 3], alpha)
    assert np.array_equal(transform.apply(pixels, dtype="u2")[:, 3], alpha * np.uint16(257))
    assert transform.apply(pixels, dtype="f4")[:, 3] == pytest.approx(alpha / 255)
    assert np.array_equal(transform.apply(pixels / 255)[:, 3], alpha / 255)

    deep = np.repeat(np.arange(65536, dtype=np.uint16)[:, None], 5, axis=1)
    assert np.array_equal(transform.apply(deep, dtype="u1")[:, 3], np.rint(deep[:, 4] / 257))


def test_integer_lab_and_xyz_are_in_the_v4_encodings():
    white = np.full(3, 255, np.uint8)
    assert Transform("srgb", "lab").apply(white).tolist() == [255, 128, 128]
    assert Transform("srgb", "lab").apply(white, dtype="u2").tolist() == [0xFFFF, 0x8080, 0x8080]
    xyz = Transform("srgb", "xyz").apply(white, dtype="u2").tolist()
    assert xyz == pytest.approx([0x7B6B, 0x8000, 0x6996], abs=1)


@pytest.mark.parametrize(
    ("source", "given", "result"),
    [
        ("display-p3", np.s_[:, :, :3], np.s_[:, :, :3]),
        ("display-p3", np.s_[:], np.s_[:]),
        ("cmyk", np.s_[:], np.s_[:, :, :3]),
        ("sgray", np.s_[:, :, :1], np.s_[:, :, :3]),
        ("display-p3", np.s_[:, :-1], np.s_[:, 1:]),
        ("display-p3", np.s_[:], np.s_[::-1]),
    ],
    ids=["RGBX", "RGBA", "CMYK to RGBX", "gray to RGBX", "shifted", "flipped"],
)
def test_out_may_share_memory_with_the_input(source, given, result, engine):
    transform = Transform(source, "srgb")
    buffer = noise(40, 301, 4)
    expected = buffer.copy()
    expected[result] = transform.apply(buffer[given])
    out = buffer[result]
    assert transform.apply(buffer[given], out=out) is out
    assert np.array_equal(buffer, expected)


def test_converting_in_place_takes_little_memory(engine):
    transform, buffer = Transform("cmyk", "srgb"), noise(600, 1700, 4)
    transform.apply(buffer[:1])
    tracemalloc.start()
    transform.apply(buffer, out=buffer[..., :3], threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (50_000 if engine else 3_000_000)


@pytest.mark.parametrize("shape", [(600_001, 3), (2, 300_001, 3), (1, 777, 777, 3)])
def test_results_do_not_depend_on_the_thread_count(shape, engine):
    transform, pixels = Transform("display-p3", "srgb"), noise(*shape)
    assert np.array_equal(transform.apply(pixels, threads=3), transform.apply(pixels, threads=1))


def test_threads_may_share_a_fresh_transform():
    transform, pixels = Transform(Profile.gray(2.345), "srgb"), noise(20_000, 1)
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(transform.apply, [pixels] * 16))
    assert all(np.array_equal(result, transform.apply(pixels)) for result in results)


@pytest.mark.parametrize(
    ("array", "options", "error", "text"),
    [
        (np.zeros((4, 5)), {}, ValueError, "last axis of 3"),
        (np.zeros(()), {}, ValueError, "last axis of 3"),
        (np.zeros(3, int), {}, TypeError, "uint8, uint16 or float"),
        (np.zeros(3), {"dtype": "i2"}, TypeError, "uint8, uint16 or float"),
        (np.zeros(3), {"out": np.zeros(4)}, ValueError, "shape"),
        (np.zeros(3), {"out": np.zeros(3), "dtype": "u1"}, ValueError, "dtype"),
        (np.zeros(3), {"out": np.frombuffer(bytes(24))}, ValueError, "read-only"),
        (np.zeros(3), {"out": [0, 0, 0]}, TypeError, "NumPy array"),
        (np.zeros(3), {"threads": 0}, ValueError, "at least 1"),
    ],
)
def test_a_wrong_call_is_explained(p3, array, options, error, text):
    with pytest.raises(error, match=text):
        p3.apply(array, **options)


def test_wrong_options_are_explained():
    with pytest.raises(ValueError, match="perceptual, relative"):
        Transform("srgb", "srgb", intent="vivid")
    with pytest.raises(TypeError, match="list of profiles"):
        Transform("srgb", "srgb", via="cmyk")
    with pytest.raises(ValueError, match="at least one"):
        Transform.chain([])


def test_a_transform_pickles_with_its_options():
    transform = Transform("9-16-0-1", "cmyk", intent="perceptual", bpc=False, gray=True)
    copy = pickle.loads(pickle.dumps(transform))
    assert (copy.source_model, copy.target_model, copy.target_channels) == ("gray", "cmyk", 4)
    assert np.array_equal(copy.apply(made.codes(1)), transform.apply(made.codes(1)))


def test_the_cache_is_keyed_by_content_and_bounded():
    def pipeline(gamma):
        return Transform(bytes(Profile.gray(gamma)), "sgray")._pipeline

    first = pipeline(1.5)
    assert pipeline(1.5) is first
    assert all(pipeline(2 + step / 64) is not first for step in range(40))
    assert pipeline(1.5) is not first


def test_the_cache_does_not_get_round_a_limit():
    data = bytes(Profile.load("cmyk"))
    Transform(data, "srgb")
    with limits.override({"max_clut_entries": 100}), pytest.raises(LimitError):
        Transform(data, "srgb")


def test_without_the_extension_numpy_does_the_work():
    script = """
import sys
sys.modules["embedkit.transform._kernels"] = None
from embedkit.transform import Transform
from embedkit.transform.execution import engine
print(engine.engine_name(), Transform("sgray", "srgb").apply([0.4], dtype="u1")[0])
"""
    assert printed_by(script, "-W", "error").split() == ["NumPy", "102"]


@pytest.mark.parametrize("pcs", ["XYZ ", "Lab "])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_gray_stays_exactly_neutral(pcs, dtype, engine):
    # As in most real profiles, this one's colorants do not quite add up to the white.
    target = Profile.load("srgb").edit({"rXYZ": tags.XYZ.of(0.4361, 0.2225, 0.0141)})
    transform = Transform(Profile.gray(1.8).edit(pcs=pcs), target)
    for ramp in (np.arange(65536, dtype=np.uint16), np.linspace(0, 1, 5000)):
        assert not np.ptp(transform.apply(ramp[:, None], dtype=dtype), axis=1).any()


def test_gray_paper_keeps_its_tint_under_the_absolute_intent():
    paper = Profile.gray(2.2).edit({"wtpt": tags.XYZ.of(0.85, 0.88, 0.6)})
    red, _, blue = Transform(paper, "srgb", intent="absolute").apply([1.0])
    assert red - blue > 0.05


def test_an_rgb_profile_can_describe_gray_pixels():
    gray = made.codes(1)
    expected = Transform("adobe-rgb", "srgb").apply(np.repeat(gray, 3, axis=1) / 255)
    result = Transform("adobe-rgb", "srgb", gray=True).apply(gray, dtype=float)
    assert result == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("target", ["srgb", "sgray"])
@pytest.mark.parametrize("has_table", [False, True])
def test_gray_follows_the_neutral_axis_of_an_rgb_profile(target, has_table):
    curve = tags.ParametricCurve(0, (1.8,))
    profile = made.with_curve(curve)
    if has_table:
        halved = np.transpose([profile.tags[f"{c}XYZ"].value for c in "rgb"]) / 2
        table = tags.LutAToB(3, 3, (tags.Curve(),) * 3, (*halved.flat, 0, 0, 0), (curve,) * 3)
        profile = made.build("scnr", "RGB ", "XYZ ", {"A2B0": table})
    assert set(Transform(profile, target, gray=True).apply(np.uint8([100]))) == {119}


def sampled_srgb(black=0.0):
    x = np.linspace(0, 1, 1024)
    light = np.where(x <= 0.04045, x / 12.92, ((x + 0.055) / 1.055) ** 2.4)
    return tags.Curve.from_samples(black + (1 - black) * light)


@pytest.mark.parametrize(
    ("source", "target", "options", "expected"),
    [
        ("srgb", "srgb", {}, True),
        ("1-13-0-1", "srgb", {}, True),
        ("1-13-0-0", "srgb", {}, False),
        (made.with_curve(sampled_srgb()), "srgb", {}, True),
        (made.with_curve(sampled_srgb(0.01)), "srgb", {}, True),
        (made.with_curve(sampled_srgb(0.01)), "srgb", {"bpc": False}, False),
        (made.with_curve(tags.Curve.from_gamma(2.2)), "srgb", {}, False),
        (Profile.load("display-p3").edit({"desc": "sRGB"}), "srgb", {}, False),
        (Profile.load("srgb").edit({"A2B0": made.lut("mAB ", 3, 3)}), "srgb", {}, False),
        (Profile.load("srgb").edit({"rXYZ": tags.XYZ.of(0.43, 0.2225, 0.0139)}), "srgb", {}, False),
        (Profile.gray(sampled_srgb()), "sgray", {}, True),
        (Profile.gray(2.2), "sgray", {}, False),
        ("sgray", "srgb", {}, False),
        (Profile.load("cmyk").edit({"desc": "Renamed"}), "cmyk", {}, True),
        (made.lut_profile("CMYK", "Lab ", "mft2"), "cmyk", {}, False),
        ("srgb", "srgb", {"via": ["cmyk"]}, False),
        ("rec2100-pq", "rec2100-pq", {}, True),
        ("lab", "lab", {}, True),
    ],
)
def test_identity_is_decided_by_behaviour(source, target, options, expected):
    assert Transform(source, target, **options).is_identity is expected


@pytest.mark.parametrize("name", ["sRGB-v4", "sRGB-v2-nano", "sGrey-v4"])
def test_real_srgb_profiles_equal_the_built_in(name):
    profile = Profile.load(outside.data(f"profiles/rgb-gray/{name}.icc"))
    assert Transform(profile, "sgray" if profile.channels == 1 else "srgb").is_identity


@pytest.mark.parametrize("space", ["RGB ", "YCbr"])
@pytest.mark.parametrize("intent", ["perceptual", "relative"])
def test_a_tinted_darkest_colour_leaves_gray_neutral(space, intent):
    transform = Transform(made.ycc(space), "srgb", intent=intent)
    assert np.ptp(transform.apply([0.5, 0.5, 0.5])) < 0.5 / 255
