"""Every engine against the reference pipeline. .ci/asan runs these under AddressSanitizer."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from embedkit.profile import Profile, tags
from embedkit.transform import Transform
from embedkit.transform.curves import Power
from embedkit.transform.execution import engine as engines
from embedkit.transform.execution.engine import Engine, engine_name
from embedkit.transform.execution.program import lower
from embedkit.transform.execution.runner import top_code
from embedkit.transform.stages import LARGEST, Curves, evaluate
from tests.transform import made
from tests.transform.presses import weak_press

SAMPLED = made.with_curve(tags.Curve.from_samples(np.linspace(0, 1, 26) ** 2))
PAIRS = {
    "matrix": ("display-p3", "srgb"),
    "to gamma": ("prophoto", "adobe-rgb"),
    "linear": ("linear-srgb", "srgb"),
    "sampled curves": (SAMPLED, SAMPLED),
    "gray": ("sgray", "srgb"),
    "to gray": ("srgb", "sgray"),
    "gray table": (made.lut_profile("GRAY", "Lab ", "mft2"), "srgb"),
    "3-D": (made.lut_profile("RGB ", "XYZ ", "mAB "), "linear-srgb"),
    "4-D": (made.lut_profile("CMYK", "Lab ", "mAB "), "srgb"),
    "trilinear": ("srgb", made.lut_profile("CMYK", "Lab ", "mft2")),
    "from Lab": ("lab", "srgb"),
    "to Lab": ("srgb", "lab"),
    "PQ": ("9-16-9-0", "srgb"),
    "HLG": ("9-18-0-1", "srgb"),
    "to PQ": ("srgb", "9-16-0-1"),
    "to HLG": ("srgb", "9-18-9-0"),
}
# Some pipelines have no kernel. The tests of layouts cover those too.
NUMPY_ONLY = {"5-D": (made.lut_profile("5CLR", "Lab ", "mft2"), "srgb")}
TYPES = ["u1", "u2", "f4"]
ALL_TYPES = [*TYPES, "f2", "f8", ">u2", "<u2", ">f4", ">f8"]


def reference(transform, pixels, dtype):
    """The unoptimised stages, in double precision and unrounded."""
    source, stages, target = transform._pipeline.linked
    top = top_code(np.dtype(dtype))
    ends = source.from_samples(top_code(pixels.dtype)), target.from_samples(top).inverse()
    planes = pixels.reshape(-1, source.channels).T.astype(float)
    result = evaluate([ends[0], *stages, ends[1]], planes).T.reshape(*pixels.shape[:-1], -1)
    return result.clip(0, top) if top else result


def samples(transform, shape, dtype, seed=0):
    values = np.random.default_rng(seed).uniform(-0.1, 1.1, shape).clip(0, 1)
    values[..., ::5, :] /= 20
    if top := top_code(np.dtype(dtype)):
        return np.rint(values * top).astype(dtype)
    if transform.source_model == "lab":
        values[..., :3] = values[..., :3] * (100, 255, 255) - (0, 128, 128)
    return values.astype(dtype)


@pytest.mark.parametrize("pair", PAIRS)
def test_each_pair_of_types_matches_the_reference(pair, engine):
    transform = Transform(*PAIRS[pair])
    for given_type in TYPES:
        pixels = samples(transform, (3001, transform.source_channels), given_type)
        for dtype in TYPES:
            expected = reference(transform, pixels, dtype)
            error = np.abs(transform.apply(pixels, dtype=dtype) - expected)
            # Single precision shows where a pure gamma rises from zero at an infinite slope.
            limit = {"u1": 0.75, "u2": 1.5, "f4": 2e-5 * np.abs(expected).max()}[dtype]
            assert np.quantile(error, 0.998) <= limit, (given_type, dtype)
            assert error.max() <= limit * (1 if dtype == "u1" else 50), (given_type, dtype)

            tops = top_code(pixels.dtype), top_code(np.dtype(dtype))
            has_program = transform._pipeline.runner(*tops, engine).program is not None
            assert has_program == (engine is not Engine.NUMPY)


@pytest.mark.parametrize("source", ["display-p3", "adobe-rgb", "rec2020"])
def test_8_bit_results_are_nearly_always_the_nearest_code(source, engine):
    transform = Transform(source, "srgb")
    pixels = np.random.default_rng(0).integers(0, 256, (60_000, 3), np.uint8)
    error = np.abs(transform.apply(pixels) - reference(transform, pixels, "u1"))
    assert error.max() < 0.7
    assert (error > 0.5).mean() < 0.02


def test_every_16_bit_shadow_of_a_linear_source_is_exact(engine):
    light = np.arange(4096) / 65535
    expected = np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    pixels = np.repeat(np.arange(4096, dtype=np.uint16)[:, None], 3, axis=1)
    transform = Transform("linear-srgb", "srgb")
    assert np.abs(transform.apply(pixels)[:, 0] - 65535 * expected).max() < 1.5
    assert np.abs(transform.apply(pixels, dtype="u1")[:, 0] - 255 * expected).max() < 0.65


@pytest.mark.parametrize("gamma", [1 / 2.9, 1 / 2.2, 0.9, 1.8, 2.4, 2.9])
def test_a_power_has_single_precision_at_every_magnitude(gamma, engine):
    if engine is Engine.NUMPY:
        pytest.skip("this is about the kernels")
    for least, most, tolerance in [(-38, 24, 1e-6), (-42, 39, 1e-5)]:
        x = np.append(np.exp2(np.linspace(least, most, 20_001)), [0, 1]).astype("f4")[:, None]
        result = np.empty_like(x)
        engines.kernels.run(*lower([Curves((Power(gamma),))], 1), x, result, False, 1, engine)
        assert np.allclose(result, (x.astype(float) ** gamma).clip(0, LARGEST), tolerance, 0)
        assert result[-2:, 0].tolist() == [0, 1]


@pytest.mark.parametrize("space", ["display-p3", "adobe-rgb", "prophoto"])
def test_every_16_bit_gray_is_nearly_the_nearest_code(space, engine):
    transform = Transform(space, "srgb")
    pixels = np.repeat(np.arange(65536, dtype=np.uint16)[:, None], 3, axis=1)
    assert np.abs(transform.apply(pixels) - reference(transform, pixels, "u2")).max() < 0.6


@pytest.mark.parametrize("width", [15, 16, 17, 128, 129, 256, 300])
@pytest.mark.parametrize("alpha", [False, True])
@pytest.mark.parametrize("space", ["display-p3", "prophoto", "cmyk"])
def test_8_bit_pixels_are_the_same_in_words_as_sample_by_sample(width, alpha, space, engine):
    transform = Transform(space, "srgb")
    pixels = samples(transform, (2, width, transform.source_channels + alpha), "u1")
    expected = transform.apply(np.asfortranarray(pixels))
    for given_layout, layout in product(["packed", "padded", "padded first"], repeat=2):
        source, _ = lay_out(given_layout, pixels.shape, "u1")
        target, written = lay_out(layout, expected.shape, "u1")
        model, wanted = lay_out(layout, expected.shape, "u1")
        source[...], model[...] = pixels, expected
        transform.apply(source, out=target)
        assert written.tobytes() == wanted.tobytes()
        assert np.array_equal(transform.apply(source, out=source[..., : 3 + alpha]), expected)


@pytest.mark.parametrize("layout", ["packed", "padded"])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_two_colours_and_alpha_are_not_taken_for_three_colours(layout, dtype, engine):
    square = tags.SegmentedCurve((), (tags.FormulaSegment(0, (2, 1, 0, 0)),))
    to_gray = made.matrix_element([[60, 30], [0, 0], [0, 0]], [10, 0, 0])
    table = made.pipeline(tags.CurveSetElement((square, square)), to_gray)
    transform = Transform(made.build("scnr", "2CLR", "Lab ", {"D2B0": table}), "srgb", bpc=False)
    pixels, _ = lay_out(layout, (1, 300, 3), "u1")
    pixels[...] = samples(transform, pixels.shape, "u1")
    lightness = (pixels[..., :2] / 255) ** 2 @ [[60], [30]] + 10
    gray = 1.055 * ((lightness + 16) / 116) ** (3 / 2.4) - 0.055  # CIE 15, IEC 61966-2-1
    result = transform.apply(pixels, dtype=dtype) / (np.iinfo(dtype).max / 255)
    assert np.abs(result[..., :3] - 255 * gray).max() < 1
    assert np.array_equal(result[..., 3], pixels[..., 2])


LAYOUTS = ["packed", "padded", "padded first", "planar", "reversed", "sparse", "unaligned", "crop"]


def lay_out(layout, shape, dtype):
    """An array in a buffer that has no byte to spare, and that buffer."""
    rows, width, channels = shape
    size = np.dtype(dtype).itemsize
    strides = {
        "padded": (width * (channels + 1), channels + 1, 1),
        "padded first": (width * (channels + 1), channels + 1, 1),
        "planar": (width, 1, rows * width),
        "sparse": (width * channels * 6, channels * 6, 2),
        "crop": ((width + 3) * channels, channels, 1),
    }.get(layout, (width * channels, channels, 1))
    offset = {"unaligned": 1, "padded first": size}.get(layout, 0)
    length = offset + size * (1 + sum((n - 1) * s for n, s in zip(shape, strides, strict=True)))
    buffer = np.full(length, 0xA5, np.uint8)
    array = np.ndarray(shape, dtype, buffer, offset, [size * stride for stride in strides])
    return (array[::-1, ::-1, ::-1] if layout == "reversed" else array), buffer


@settings(max_examples=150)
@given(
    pair=st.sampled_from([*(PAIRS | NUMPY_ONLY)]),
    rows=st.integers(1, 3),
    width=st.integers(1, 70) | st.sampled_from([127, 128, 255, 256, 257, 512, 529]),
    alpha=st.booleans(),
    types=st.just(("u1", "u1")) | st.tuples(*[st.sampled_from(ALL_TYPES)] * 2),
    layouts=st.tuples(*[st.sampled_from(LAYOUTS)] * 2),
)
def test_any_layout_gives_the_same_result_and_touches_nothing_else(
    engine, pair, rows, width, alpha, types, layouts
):
    transform = Transform(*(PAIRS | NUMPY_ONLY)[pair])
    pixels = samples(transform, (rows, width, transform.source_channels + alpha), types[0], width)
    expected = transform.apply(pixels, dtype=types[1])

    source, _ = lay_out(layouts[0], pixels.shape, types[0])
    source[...] = pixels
    target, written = lay_out(layouts[1], expected.shape, types[1])
    model, wanted = lay_out(layouts[1], expected.shape, types[1])
    model[...] = expected
    transform.apply(source, out=target)
    assert written.tobytes() == wanted.tobytes()

    exact = reference(transform, pixels[..., : transform.source_channels], types[1])
    full_scale = top_code(expected.dtype) or max(np.abs(exact).max(), 1)
    assert np.abs(expected[..., : transform.target_channels] - exact).max() < full_scale / 255


@pytest.mark.parametrize("pair", PAIRS | NUMPY_ONLY)
def test_nan_counts_as_zero_and_no_result_is_infinite(pair, engine):
    transform = Transform(*(PAIRS | NUMPY_ONLY)[pair])
    odd = [np.nan, np.inf, -np.inf, 3e38, -3e38, 1e-42, 0.5]
    pixels = np.random.default_rng(0).choice(odd, (200, transform.source_channels + 1))
    for given_type, dtype in [("f4", "f4"), ("f8", "f2"), ("f4", "u1"), ("f4", "u2")]:
        result = transform.apply(pixels.astype(given_type), dtype=dtype)
        cleaned = np.where(np.isnan(pixels), 0, pixels).astype(given_type)
        assert np.isfinite(result).all()
        assert np.array_equal(result, transform.apply(cleaned, dtype=dtype))


def test_curves_that_overflow_stay_within_the_tables_after_them(engine):
    wild = (tags.ParametricCurve(1, (30000.0, 30000.0, -1.0)),) * 3
    matrix = (1, -1, 0, 0, 1, -1, -1, 0, 1, 0, 0, 0)
    sampled = (tags.Curve.from_samples([0, 0.2, 1]),) * 3
    table = tags.LutBToA(3, 3, wild, matrix, sampled, made.crooked((2, 2, 2), 3))
    transform = Transform("srgb", Profile.load("srgb").edit({"B2A0": table}))
    for dtype in TYPES:
        result = transform.apply(samples(transform, (100, 3), dtype), dtype="f4")
        assert np.abs(result - 0.5).max() <= 0.2


def test_the_engine_is_named(engine):
    assert engine_name().startswith("NumPy" if engine is Engine.NUMPY else "C kernels")
    assert ("AVX2" in engine_name()) == (engine >= Engine.AVX2)


@pytest.mark.parametrize(("dtype", "slack"), [("u1", 1), ("u2", 4), ("f4", 1e-4)])
def test_black_and_ink_limits_are_as_in_numpy(engine, monkeypatch, dtype, slack):
    options = {"keep_black": True, "ink_limit": 150}
    transform = Transform("cmyk", weak_press(), **options)
    assert engine is Engine.NUMPY or transform._pipeline.runner(255, 255, engine).program
    pixels = samples(transform, (2001, 5), dtype)
    pixels[::2, :3] = pixels[::2, :3] / 10  # where black fades into colour
    ours = transform.apply(pixels).astype(float)
    monkeypatch.setenv("EMBEDKIT_ENGINE", "numpy")
    assert np.abs(ours - Transform("cmyk", weak_press(), **options).apply(pixels)).max() <= slack
    assert np.array_equal(ours[:, 4], pixels[:, 4])
