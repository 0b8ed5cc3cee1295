"""What metadata costs: a video is not held, and what is dropped is not inflated."""

import tracemalloc
import zlib

import pytest

import embedkit
from fixtures.make_jpeg import VIDEO, jpeg
from fixtures.make_png import chunk, noise, png

MEBIBYTE = 1 << 20


def text(keyword, content):
    return chunk(b"zTXt", keyword + b"\0\0" + zlib.compress(content))


@pytest.mark.parametrize("space", [None, "display-p3"])
def test_a_motion_photos_video_is_copied_without_being_held(space, tmp_path):
    source, out, video = tmp_path / "in.jpg", tmp_path / "out.jpg", VIDEO + b"\1" * 16 * MEBIBYTE
    source.write_bytes(jpeg(None, space) + video)
    embedkit.to_srgb(source, out)  # for its imports
    tracemalloc.start()
    embedkit.to_srgb(source, out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert out.read_bytes().endswith(b"\xff\xd9" + video)
    assert peak < 6 * MEBIBYTE


def test_all_of_a_pngs_inflated_metadata_counts_together():
    author, notice = (text(keyword, b"a" * 600) for keyword in (b"Author", b"Copyright"))
    embedkit.to_srgb(png(noise(4, 4, 3), author), max_metadata_bytes=1000)
    with pytest.raises(embedkit.LimitError, match="max_metadata_bytes"):
        embedkit.to_srgb(png(noise(4, 4, 3), author, notice), max_metadata_bytes=1000)


def test_xmp_that_is_stripped_is_not_inflated():
    source = png(noise(4, 4, 3), text(b"XML:com.adobe.xmp", b" " * MEBIBYTE))
    assert b"XML" not in embedkit.to_srgb(source, strip_metadata=True, max_metadata_bytes=1000).data
    with pytest.raises(embedkit.LimitError, match="max_metadata_bytes"):
        embedkit.to_srgb(source, max_metadata_bytes=1000)
