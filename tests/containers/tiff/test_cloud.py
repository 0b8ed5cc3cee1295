"""Cloud Optimized GeoTIFF, held against the rules of GDAL's validator."""

import io
import struct
from itertools import accumulate

import numpy as np
import pytest
import tifffile

import embedkit
from embedkit import Profile
from fixtures.scene import scene

PIXELS = scene(32, 32)
RULES = b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_LEADER=SIZE_AS_UINT4\n"
GHOST = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%b" % (len(RULES), RULES)
NOTE = struct.pack("<HHHI", 1, 6, 2, 8)  # Canon's, whose one value counts from the TIFF header


def cloud_optimised(ghost):
    """An image of four tiles and its overview, whose tile comes first. Both have a maker note."""
    quarters = [PIXELS[y : y + 16, x : x + 16] for y in (0, 16) for x in (0, 16)]
    tiles = [each.tobytes() for each in (PIXELS[::2, ::2], *quarters)]
    framed = [struct.pack("<I", len(each)) + each + each[-4:] for each in tiles]
    first = 8 + len(ghost)
    second, arrays = first + 6 + 12 * 12, first + 2 * (6 + 12 * 12)
    keys, exif = arrays + 32, arrays + 40
    values = struct.pack("<4HHHHIII", 1, 1, 0, 0, 1, 37500, 7, 26, exif + 18, 0)
    values += NOTE + struct.pack("<II", exif + 36, 0) + b"Camera\0\0"
    starts = list(accumulate(map(len, framed), initial=keys + len(values) + 4))

    def table(side, count, offsets, lengths, following):
        tags = {
            254: int(side == 16),
            256: side,
            257: side,
            258: 8,
            262: 2,
            277: 3,
            322: 16,
            323: 16,
        }
        rows = [(tag, 4, 1, value) for tag, value in tags.items()]
        rows += [(324, 4, count, offsets), (325, 4, count, lengths), (34665, 4, 1, exif)]
        packed = (struct.pack("<HHII", *row) for row in (*rows, (34735, 3, 4, keys)))
        return b"\x0c\0" + b"".join(packed) + struct.pack("<I", following)

    head = b"II*\0" + struct.pack("<I", first) + ghost
    head += table(32, 4, arrays, arrays + 16, second) + table(16, 1, starts[0], 768, 0)
    return head + struct.pack("<8I", *starts[1:5], *[768] * 4) + values + b"".join(framed)


def assert_optimised(data, ghost):
    pages = list(tifffile.TiffFile(io.BytesIO(data)).pages)
    assert data[8 : pages[0].offset] == ghost
    assert pages[0].offset < pages[1].offset < pages[1].dataoffsets[0] < pages[0].dataoffsets[0]
    assert all(tag.valueoffset < pages[1].dataoffsets[0] for page in pages for tag in page.tags)
    for page in pages if ghost else ():
        for start, length in zip(page.dataoffsets, page.databytecounts, strict=True):
            assert data[start - 4 : start] == struct.pack("<I", length)
            assert data[start + length - 4 :][:4] == data[start + length :][:4]
    assert np.array_equal(pages[0].asarray(), PIXELS)
    assert np.array_equal(pages[1].asarray(), PIXELS[::2, ::2])
    (offset,) = struct.unpack_from("<I", data, data.index(NOTE) + len(NOTE))
    assert data[offset : offset + 6] == b"Camera"


@pytest.mark.parametrize("ghost", [GHOST, b""])
def test_edits_keep_the_directories_before_the_tiles(ghost):
    assert_optimised(data := cloud_optimised(ghost), ghost)
    for name in ("prophoto", "srgb"):
        assert_optimised(data := embedkit.embed(data, name).data, ghost)
        assert embedkit.extract(data) == Profile.load(name)
    assert_optimised(data := embedkit.strip(data).data, ghost)
    assert b"acsp" not in data
    assert_optimised(embedkit.to_srgb(data).data, ghost)


def test_new_pixels_would_lose_the_layout_so_the_only_copy_stays(tmp_path):
    data = embedkit.embed(cloud_optimised(GHOST), "prophoto").data
    (path := tmp_path / "map.tif").write_bytes(data)
    for dry_run in (True, False):
        with pytest.raises(embedkit.RefusedError, match="Cloud Optimized"):
            embedkit.to_srgb(path, in_place=True, dry_run=dry_run)
    assert path.read_bytes() == data
