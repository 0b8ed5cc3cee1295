"""The search for the best quality that fits a size."""

import pytest

from embedkit.codecs.size_search import encode_within_size

CURVES = {
    "exponential": lambda quality: round(200 * 1.04**quality),
    "linear": lambda quality: 200 + 90 * quality,
    "steps": lambda quality: 200 + 3000 * (quality // 30),
    "cliff": lambda quality: 200 + quality + 9000 * (quality > 3),
}


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("most", [200, 777, 5000, 9250, 20_000])
@pytest.mark.parametrize("start", [0, 70, 100])
def test_an_exact_search_finds_the_best_quality_in_few_trials(curve, most, start):
    size, tried = CURVES[curve], []

    def encode(quality):
        tried.append(quality)
        return bytes(size(quality))

    found = encode_within_size(encode, most, start, close_enough=None)
    assert found.fits
    assert found.quality == max(each for each in range(101) if size(each) <= most)
    assert len(found.output) == found.size == size(found.quality)
    assert len(set(tried)) == len(tried) <= 12


def test_a_size_that_is_close_enough_ends_the_search():
    assert encode_within_size(lambda quality: bytes(10 * quality), 1000, 90).quality == 90


@pytest.mark.parametrize("most", [0, 100])
def test_the_lowest_quality_is_returned_if_none_fits(most):
    found = encode_within_size(CURVES["linear"], most, 70, lowest=5, measure=int)
    assert (found.quality, found.fits) == (5, False)
