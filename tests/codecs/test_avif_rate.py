"""The search for the quality at which an AVIF keeps its size."""

import numpy as np
import pytest

from embedkit.codecs.heif import rate


@pytest.mark.parametrize("bits_per_pixel", [0.2, 0.6, 2])
@pytest.mark.parametrize(("misled", "most"), [(1, 1), (0.5, 3), (2, 3)])
def test_a_sample_spares_whole_encodings_but_never_decides(bits_per_pixel, misled, most):
    image, wholes = np.zeros((1, 1500, 2000, 1), np.uint8), []

    def encode(codes, quality):
        bits = 0.05 * np.exp(0.04 * quality)
        if codes is image:
            wholes.append(quality)
        else:
            bits = bits * misled + rate.SEAM_BITS
        return bytes(round(bits * codes.size / 8))

    room = bits_per_pixel * image.size / 8
    assert 0.85 <= len(rate.encode_to_fit(encode, image, room, len)) / room <= 1
    assert len(wholes) <= most
