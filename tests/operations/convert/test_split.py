"""--split writes a file for each page or frame."""

import io

import numpy as np
import pytest
import tifffile
from PIL import ImageSequence

import embedkit
from tests.samples import FIXTURES, opened, pixels

SHADES = (10, 120, 240)


@pytest.fixture
def book(tmp_path):
    path = tmp_path / "in" / "book.tif"
    path.parent.mkdir()
    for shade in SHADES:
        tifffile.imwrite(path, np.full((8, 8 + shade, 3), shade, np.uint8), append=True)
    return path


def test_each_page_is_a_numbered_file(book, tmp_path):
    result = embedkit.convert(book, tmp_path / "page.png", split=True)
    assert [page.path.name for page in result.pages] == ["page-1.png", "page-2.png", "page-3.png"]
    assert result.path == result.pages[0].path
    assert [pixels(page.path.read_bytes()).max() for page in result.pages] == list(SHADES)


def test_the_views_of_an_mpo_are_named_as_the_plain_jpegs_that_they_are(tmp_path):
    [outcome] = embedkit.batch("convert", [FIXTURES / "stereo.mpo"], f"{tmp_path}/", split=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["stereo-1.jpg", "stereo-2.jpg"]
    assert opened(outcome.value.path.read_bytes()).format == "JPEG"


def test_one_page_keeps_its_name(tmp_path):
    result = embedkit.convert(FIXTURES / "photo.jpg", tmp_path / "out.png", split=True)
    assert (
        [page.path for page in result.pages] == list(tmp_path.iterdir()) == [tmp_path / "out.png"]
    )


@pytest.mark.parametrize("name", ["animated-adobe-rgb.gif", "animated-display-p3.webp"])
def test_frames_are_what_pillow_shows(name):
    data = (FIXTURES / name).read_bytes()
    result = embedkit.convert(data, format="png", from_="srgb", split=True)
    frames = [np.asarray(each.convert("RGBA")) for each in ImageSequence.Iterator(opened(data))]
    assert len(frames) > 1
    for page, frame in zip(result.pages, frames, strict=True):
        shown = frame[..., 3] == 255
        assert (pixels(page.data, "RGBA")[shown] == frame[shown]).all()


def test_a_dry_run_names_every_page_and_writes_none(book, tmp_path):
    result = embedkit.convert(book, tmp_path / "page.jpg", split=True, dry_run=True)
    assert [page.path.exists() for page in result.pages] == [False] * 3


def test_what_cannot_be_split_is_refused(book):
    with pytest.raises(embedkit.RefusedError, match="3 outputs cannot share one stream"):
        embedkit.convert(book, io.BytesIO(), split=True)
    for options in ({"in_place": True}, {"index": 0}):
        with pytest.raises(ValueError, match=r"`split` (needs `dest`|and `index`)"):
            embedkit.convert(book, split=True, **options)


def test_no_page_is_written_if_a_later_one_is_refused(book, tmp_path):
    tifffile.imwrite(book, np.zeros((8, 8, 4), np.uint8), photometric="separated", append=True)
    with pytest.raises(embedkit.RefusedError, match="CMYK"):
        embedkit.convert(book, tmp_path / "page.png", split=True, to="source")
    assert list(tmp_path.glob("page*")) == []
