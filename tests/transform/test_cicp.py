"""Code points against colour-science, and the tone map."""

import numpy as np
import pytest

from embedkit.errors import UnsupportedError
from embedkit.profile import Cicp, Profile, tags
from embedkit.transform import Transform, parse_cicp
from tests.transform import made
from tests.transform.oracles import colour_science

pytestmark = pytest.mark.filterwarnings("ignore:::colour")

SIGNAL = np.random.default_rng(0).uniform(0.02, 0.98, (200, 3))
PQ_OF = {1: 0.14995, 26: 0.38003, 100: 0.50808, 203: 0.58069, 1000: 0.75183, 10000: 1.0}
EXAMPLES = """1-1-0-0 1-13-0-1 9-14-0-0 9-16-0-0 9-16-0-1 9-18-0-0 9-18-0-1 12-13-0-1
1-1-1-0 9-14-9-0 9-16-9-0 9-16-14-0 9-18-9-0 9-18-14-0""".split()  # noqa: SIM905


@pytest.fixture(scope="module")
def colour():
    return colour_science()


def adapted(colour, rgb, primaries):
    tables = colour.models.rgb.itut_h_273
    white = tables.CCS_WHITEPOINTS_ITUTH273[primaries]
    matrix = colour.normalised_primary_matrix(tables.COLOUR_PRIMARIES_ITUTH273[primaries], white)
    whites = colour.xy_to_XYZ(white), (0.9642, 1, 0.8249)
    return colour.adaptation.chromatic_adaptation_VonKries(rgb @ matrix.T, *whites, "Bradford")


@pytest.mark.parametrize("primaries", [1, 4, 5, 6, 7, 8, 9, 11, 12, 22])
def test_primaries_agree_with_colour_science(primaries, colour):
    result = Transform(Cicp(primaries, 8), "xyz").apply(SIGNAL)
    assert result == pytest.approx(adapted(colour, SIGNAL, primaries), abs=2e-4)


def test_xyz_primaries_take_equal_energy_to_white():
    assert Transform("10-8-0-1", "srgb").apply([1.0, 1, 1]) == pytest.approx([1, 1, 1], abs=1e-4)


@pytest.mark.parametrize("transfer", [1, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 17])
def test_transfer_functions_agree_with_colour_science(transfer, colour):
    light = np.vstack([SIGNAL, -SIGNAL / 4]) if transfer in (11, 12) else SIGNAL
    encode = colour.models.rgb.itut_h_273.TRANSFER_CHARACTERISTICS_ITUTH273[transfer]
    if transfer == 11:  # its table has sRGB's curve here, where H.273 mirrors BT.709's
        signal = np.sign(light) * colour.models.oetf_BT709(np.abs(light))
    else:
        signal = encode(light)
    linear, coded = Cicp(1, 8), Cicp(1, transfer)
    # colour-science has the constants of BT.709 to three decimals, and H.273 to fifteen.
    assert Transform(coded, linear).apply(signal) == pytest.approx(light, abs=4e-4)
    assert Transform(linear, coded).apply(light) == pytest.approx(signal, abs=4e-4)


@pytest.mark.parametrize(("transfer", "gamma"), [(4, 2.2), (5, 2.8)])
def test_display_gammas_are_pure_powers(transfer, gamma):
    result = Transform(Cicp(1, transfer), Cicp(1, 8)).apply(SIGNAL)
    assert result == pytest.approx(SIGNAL**gamma, abs=1e-6)


def encoded(colour, codes, bits):
    """Integer samples of SIGNAL as colour-science encodes it, and the light that they stand for."""
    models = colour.models
    decode = {
        1: models.oetf_inverse_BT709,
        13: models.eotf_sRGB,
        14: models.oetf_inverse_BT2020,
        16: lambda signal: models.eotf_BT2100_PQ(signal) / 203,
        18: lambda signal: models.eotf_BT2100_HLG(signal) / 203,
    }[codes.transfer]
    light, legal = decode(SIGNAL), not codes.full_range
    if codes.matrix == 0:
        signal = SIGNAL
    elif codes.matrix == 14:
        hlg = codes.transfer == 18
        linear = models.oetf_inverse_BT2100_HLG(SIGNAL) if hlg else light * 203
        signal = colour.RGB_to_ICtCp(linear, "ITU-R BT.2100-2 " + ("HLG" if hlg else "PQ"))
    elif codes.matrix == 10:
        signal = colour.RGB_to_YcCbcCrc(light, out_legal=False)
    elif codes.matrix == 8:
        signal = colour.RGB_to_YCoCg(SIGNAL)[:, [0, 2, 1]]
    else:
        names = {1: "ITU-R BT.709", 6: "ITU-R BT.601", 7: "SMPTE-240M", 9: "ITU-R BT.2020"}
        weights = colour.WEIGHTS_YCBCR[names[{5: 6, 12: 9}.get(codes.matrix, codes.matrix)]]
        signal = colour.RGB_to_YCbCr(SIGNAL, weights, out_legal=False)

    chroma = np.array([0, 1, 1]) if codes.matrix else 0
    if legal:
        samples = (signal * np.where(chroma, 224, 219) + np.where(chroma, 128, 16)) * 2 ** (
            bits - 8
        )
    else:
        samples = signal * (2**bits - 1) + chroma * 2 ** (bits - 1)
    return np.rint(samples).astype(f"u{bits // 8}"), light


@pytest.mark.parametrize(
    "text", [*EXAMPLES, "1-13-5-1", "1-13-6-1", "1-13-7-0", "1-13-8-1", "9-14-10-0", "9-14-12-1"]
)
def test_signals_decode_as_colour_science_encodes_them(text, colour):
    codes = parse_cicp(text)
    samples, light = encoded(colour, codes, 16)
    result = Transform(codes, "xyz").apply(samples, dtype=float)
    assert result == pytest.approx(adapted(colour, light, codes.primaries), rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("text", EXAMPLES)
def test_each_example_of_the_amendment_takes_its_black_and_peak_to_those_of_srgb(text):
    codes = parse_cicp(text)
    levels = [0, 255] if codes.full_range else [16, 235]
    pixels = np.array([[y, 128, 128] if codes.matrix else [y] * 3 for y in levels], np.uint8)
    assert Transform(text, "srgb").apply(pixels).tolist() == [[0] * 3, [255] * 3]


@pytest.mark.parametrize("matrix", [0, 1, 4, 8, 10, 11, 12, 13, 14])
@pytest.mark.parametrize("transfer", [14, 16, 18])
def test_encoding_is_the_inverse_of_decoding(transfer, matrix):
    codes = Cicp(9, transfer, matrix, False)
    xyz = Transform("srgb", "xyz").apply(SIGNAL)
    back = Transform(codes, "xyz").apply(Transform("xyz", codes).apply(xyz))
    assert back == pytest.approx(xyz, abs=1e-4)


def test_reference_white_is_203_nits():
    assert Transform("9-16-0-1", "xyz").apply([PQ_OF[203]] * 3)[1] == pytest.approx(1, abs=1e-3)
    assert Transform("9-18-0-1", "xyz").apply([0.75] * 3)[1] == pytest.approx(1, abs=1e-3)
    white = Transform("srgb", "rec2100-pq").apply([1.0] * 3)
    assert white == pytest.approx([PQ_OF[203]] * 3, abs=1e-4)


def test_the_tone_map_leaves_shadows_and_midtones_alone():
    for nits in (1, 26, 100):
        light = Transform("9-16-0-1", "linear-srgb").apply([PQ_OF[nits]] * 3)
        assert light == pytest.approx([nits / 203] * 3, rel=1e-3)


@pytest.mark.parametrize("source", ["9-16-0-1", "9-18-0-1"])
def test_highlights_roll_off_and_neutrals_stay_neutral(source, engine):
    ramp = np.repeat(np.linspace(0.01, 1, 100)[:, None], 3, axis=1)
    result = Transform(source, "srgb").apply(ramp)
    assert (np.diff(result[:, 1]) > 0).all()
    assert result[-1] == pytest.approx([1, 1, 1], abs=1e-4)
    assert np.ptp(result, axis=1).max() < 1e-4


def test_the_tone_map_keeps_the_ratios_of_a_bright_colour():
    red, green, _ = Transform("1-16-0-1", "linear-srgb").apply([PQ_OF[1000], PQ_OF[100], 0])
    assert red < 1
    assert red / green == pytest.approx(10, rel=2e-3)


@pytest.mark.parametrize("name", ["rec2100-pq", "rec2100-hlg"])
def test_the_curves_for_other_engines_give_the_grays_of_the_tone_map(name):
    ramp = np.linspace(0, 1, 256)
    light = Transform(name, "linear-srgb", gray=True).apply(ramp[:, None])[:, 1]
    assert list(map(Profile.load(name).tags["gTRC"], ramp)) == pytest.approx(light, abs=1e-4)


def test_hdr_goes_to_hdr_without_a_tone_map():
    peak = Transform("rec2100-hlg", "rec2100-pq").apply([1.0] * 3)
    assert peak == pytest.approx([PQ_OF[1000]] * 3, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "wins"), [("9-16-0-1", True), ("9-18-0-0", True), ("9-1-0-1", False)]
)
def test_only_an_hdr_cicp_tag_wins_over_the_tables(text, wins):
    profile = Profile.load("adobe-rgb").edit({"cicp": tags.CodePoints(parse_cicp(text))})
    twin = text if wins else "adobe-rgb"
    assert np.array_equal(*(Transform(p, "srgb").apply(SIGNAL) for p in (profile, twin)))
    assert np.array_equal(*(Transform("srgb", p).apply(SIGNAL) for p in (profile, twin)))


def test_a_cicp_tag_serves_where_there_are_no_tables():
    profile = made.build("mntr", "YCbr", "XYZ ", {"cicp": tags.CodePoints(Cicp(1, 1, 1, False))})
    assert np.array_equal(*(Transform(p, "srgb").apply(SIGNAL) for p in (profile, "1-1-1-0")))


@pytest.mark.parametrize("text", ["1-13-0-1", "1-13-6-1", "9-13-14-1"])
def test_gray_pixels_are_the_neutrals_of_their_code_points(text):
    gray = made.codes(1)
    assert np.array_equal(Transform(text, "sgray", gray=True).apply(gray), gray)
    assert np.array_equal(Transform(text, "srgb", gray=True).apply(gray), gray.repeat(3, axis=1))


@pytest.mark.parametrize("text", ["3-13-0-1", "1-0-0-1", "1-13-3-1", "1-13-99-1"])
def test_a_reserved_code_point_is_refused(text):
    with pytest.raises(UnsupportedError, match="code point"):
        Transform(text, "srgb")


def test_unspecified_code_points_count_as_srgb():
    assert Transform("2-2-2-1", "1-13-6-1").is_identity
    assert Transform("2-2-0-1", "srgb").is_identity


def test_code_points_are_parsed_from_text():
    assert parse_cicp("cicp:9-16-9-0") == parse_cicp("9/16/9/0") == Cicp(9, 16, 9, False)
    assert not any(map(parse_cicp, ["srgb", "9-16-0", "9-16-0-2", "9-16-0-1.icc", "9-16-0-1\n"]))
