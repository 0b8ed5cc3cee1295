"""Each way round a format's limits that a refusal names is followed here."""

import re

import numpy as np
import pytest

import embedkit
from embedkit import RefusedError
from fixtures.make_png import png

WIDE = png(np.zeros((1, 70_000, 3), np.uint8))


@pytest.mark.parametrize(
    ("format", "to"), [("webp", "srgb"), ("jpeg", "cmyk"), ("png", "cmyk"), ("jp2", "lab")]
)
def test_every_format_that_a_refusal_offers_works(format, to):
    with pytest.raises(RefusedError, match="pass format=") as refusal:
        embedkit.convert(WIDE, to=to, format=format)
    for offered in re.search("format=(.*)", str(refusal.value))[1].replace('"', "").split(" or "):
        assert embedkit.convert(WIDE, to=to, format=offered).format == offered
