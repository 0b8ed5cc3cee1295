"""Half a TIFF, JPEG 2000 or PICT is an error, and `force` saves what there is."""

import io

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import embedkit
from embedkit import DamagedFileError
from fixtures import make_pict
from fixtures.make_jp2 import codestream
from fixtures.make_tiff import LONG, assembled, by_libtiff, one_tile, strip_tags
from fixtures.scene import scene

PHOTO = scene(64, 64)
BILEVEL = Image.fromarray(np.random.default_rng(1).random((64, 64)) > 0.5)


def strip(stream, scheme, **tags):
    return assembled(
        strip_tags(64, 64, 3, 2) | {259: scheme, 279: (LONG, [len(stream)])}, body=stream
    )


def cut_jpeg(ending=b"\xff\xd9", **options):
    data = make_pict.encoded(PHOTO, quality=95, **options)
    return data[: len(data) * 3 // 4] + ending


def cut_fax(compression, ending):
    data = by_libtiff(BILEVEL, compression=compression)
    tags = Image.open(io.BytesIO(data)).tag_v2
    stream = data[tags[273][0] :][: tags[279][0] // 2] + ending
    fields = {259: tags[259], 279: (LONG, [len(stream)])}
    return assembled(strip_tags(64, 64, 1, tags[262], bits=1) | fields, body=stream)


def without_last_tile():
    out = io.BytesIO()
    Image.fromarray(PHOTO).save(out, "JPEG2000", no_jp2=True, tile_size=(32, 32), num_resolutions=3)
    return out.getvalue().rpartition(b"\xff\x90\0\x0a")[0] + b"\xff\xd9"


def short_pict_row():
    code, data = make_pict.direct(np.concatenate((PHOTO[:-1], np.zeros_like(PHOTO[:1]))))
    last = make_pict.pack_bits(bytes(192))
    return make_pict.picture(64, 64, (code, data.removesuffix(last) + b"\x80" * len(last)))


HALVES = {
    "JPEG strip": lambda: strip(cut_jpeg(b""), 7),
    "JPEG strip with an end": lambda: strip(cut_jpeg(), 7),
    "JPEG strip with restarts": lambda: strip(cut_jpeg(restart_marker_rows=1), 7),
    "JPEG of too few rows": lambda: strip(make_pict.encoded(PHOTO[:32], quality=95), 7),
    "JPEG in a PICT": lambda: make_pict.picture(64, 64, make_pict.quicktime(cut_jpeg(), 64, 64)),
    "LZW": lambda: strip(imagecodecs.lzw_encode(PHOTO[:32].tobytes()), 5),
    "Deflate": lambda: strip(imagecodecs.deflate_encode(PHOTO[:32].tobytes()), 8),
    "uncompressed": lambda: strip(PHOTO[:32].tobytes(), 1),
    "Group 3": lambda: cut_fax("group3", b"\0\x10\x01" * 3),
    "Group 4": lambda: cut_fax("group4", b"\0\x10\x01"),
    "JPEG 2000": without_last_tile,
    "JPEG 2000 in a TIFF": lambda: one_tile(without_last_tile(), 64, 34712, {}),
    "PICT": short_pict_row,
}


@pytest.mark.parametrize("name", HALVES)
def test_half_a_picture_is_an_error_unless_forced(name, capfd):
    data = HALVES[name]()
    with pytest.raises(DamagedFileError):
        embedkit.to_srgb(data, format="png")
    result = embedkit.to_srgb(data, format="png", force=True)
    assert "damaged-pixels" in [each.code for each in result.warnings]
    saved = Image.open(io.BytesIO(result.data)).convert("RGB")
    whole = BILEVEL.convert("RGB") if "Group" in name else PHOTO
    assert np.abs(np.subtract(saved, whole, dtype=int))[:16].mean() < 8
    assert capfd.readouterr() == ("", "")


def test_a_lost_end_marker_loses_no_pixels():
    in_tiff = strip(make_pict.encoded(PHOTO)[:-2], 7)
    assert not embedkit.to_srgb(in_tiff, format="png").warnings
    result = embedkit.to_srgb(codestream(PHOTO)[:-2], format="png")
    assert [each.code for each in result.warnings] == ["damaged-pixels"]
    assert np.array_equal(Image.open(io.BytesIO(result.data)), PHOTO)


def test_a_strip_that_truly_ends_in_mid_gray_is_whole():
    gray = strip(make_pict.encoded(np.full_like(PHOTO, 128)), 7)
    assert not embedkit.to_srgb(gray, format="png").warnings
