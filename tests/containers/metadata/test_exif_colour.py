import numpy as np
import pytest

import embedkit
from embedkit.containers.metadata import exif
from embedkit.containers.records import Calibration
from fixtures.make_tiff import RATIONAL, SHORT, assembled
from tests.samples import distance, little_cms, pixels, saved


def rationals(*values):
    return RATIONAL, [part for value in values for part in (round(value * 10000), 10000)]


ADOBE = {318: rationals(0.3127, 0.329), 319: rationals(0.64, 0.33, 0.21, 0.71, 0.15, 0.06)}
SRGB = ADOBE | {319: rationals(0.64, 0.33, 0.3, 0.6, 0.15, 0.06)}
GAMMA = {34665: {40961: 0xFFFF, 42240: rationals(2.2)}}
GREEN = np.full((8, 8, 3), (61, 160, 80), np.uint8)


def transfer(*gammas):
    return {301: (SHORT, [round(65535 * (n / 255) ** g) for g in gammas for n in range(256)])}


def declared(tags):
    return [signal.value for signal in exif.signals(assembled(tags))]


@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP"])
@pytest.mark.parametrize("curve", [GAMMA, transfer(2.2), transfer(2.2, 2.2, 2.2)])
def test_adobe_rgb_may_be_stated_by_its_numbers_alone(format, curve):
    data = saved(GREEN, format, exif=b"Exif\0\0" + assembled(ADOBE | curve))
    result = embedkit.to_srgb(data, format="png")
    assert distance(pixels(result.data), little_cms(pixels(data), "adobe-rgb")) <= 1


def test_each_channel_has_its_own_transfer_function():
    gray = np.full((2, 2, 3), 128, np.uint8)
    data = saved(gray, "PNG", exif=assembled(SRGB | transfer(1, 2, 3)))
    expected = [255 * (1.055 * (128 / 255) ** (gamma / 2.4) - 0.055) for gamma in (1, 2, 3)]
    assert pixels(embedkit.to_srgb(data).data)[0, 0] == pytest.approx(expected, abs=1)


def test_a_colour_space_of_srgb_silences_the_other_tags():
    assert declared(ADOBE | {34665: {40961: 1, 42240: rationals(2.2), 40965: {1: "R03"}}}) == [
        "srgb"
    ]


def test_the_dcf_index_comes_before_the_numbers():
    first, second = declared(ADOBE | {34665: GAMMA[34665] | {40965: {1: "R03"}}})
    assert first == "adobe-rgb"
    assert second == Calibration(2.2, (0.3127, 0.329), ((0.64, 0.33), (0.21, 0.71), (0.15, 0.06)))


@pytest.mark.parametrize(
    "tags",
    [
        GAMMA,
        SRGB,
        SRGB | {301: (SHORT, [0] * 768)},
        GAMMA | {318: rationals(0, 0), 319: rationals(*[0] * 6)},
        GAMMA | ADOBE | {318: (RATIONAL, [1, 0, 1, 0])},
        GAMMA | ADOBE | {319: rationals(0.64, 0.33)},
    ],
)
def test_incomplete_or_empty_tags_declare_nothing(tags):
    assert declared(tags) == []
