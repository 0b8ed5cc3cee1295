import imagecodecs
import numpy as np
import pytest
from PIL import Image, JpegImagePlugin

import embedkit
from fixtures.make_jpeg import XMP, camera_exif, inserted, jpeg, packet, segment, stereo, ultra_hdr
from fixtures.scene import scene
from tests.outside import run
from tests.processes import files_limited_to
from tests.samples import codes, distance, little_cms, mpf_images, opened, pixels, saved

LARGE = scene(1203, 1001)  # several bands, and no whole number of blocks


def as_png(data, **options):
    return pixels(embedkit.convert(data, format="png", **options).data)


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("subsampling", ["4:4:4", "4:2:2", "4:2:0"])
def test_a_large_image_is_coded_as_pillow_would_code_it_in_one_piece(subsampling, progressive):
    data = jpeg(LARGE, "adobe-rgb", quality=83, subsampling=subsampling, progressive=progressive)
    converted = as_png(data)
    assert distance(converted[::7], little_cms(pixels(data)[::7], "adobe-rgb")) <= 1
    result = embedkit.to_srgb(data)
    assert result.warnings == ()
    assert (
        pixels(result.data) == pixels(jpeg(converted, quality=83, subsampling=subsampling))
    ).all()
    old, new = opened(data), opened(result.data)
    assert new.quantization == old.quantization
    assert JpegImagePlugin.get_sampling(new) == JpegImagePlugin.get_sampling(old)
    assert ("progressive" in new.info) == progressive


@pytest.mark.parametrize("to", ["sgray", "cmyk"])
def test_gray_and_cmyk_bands_are_joined_too(to):
    half_black = LARGE[..., :1] * (np.arange(1001) > 500)[:, None, None]
    data = jpeg(half_black, quality=90)
    converted = pixels(embedkit.convert(data, to=to, format="tiff").data)
    result = embedkit.convert(data, to=to, quality=95).data
    assert (pixels(result) == pixels(jpeg(converted, quality=95))).all()


@pytest.mark.parametrize("room", [0, 2000])
def test_bands_are_whole_where_temporary_files_have_no_room(room):
    data = jpeg(LARGE, "adobe-rgb")
    expected = jpeg(as_png(data), quality=70, subsampling="4:2:0")
    with files_limited_to(room):
        result = embedkit.to_srgb(data, quality=70)
    assert (pixels(result.data) == pixels(expected)).all()


def test_quality_replaces_the_tables():
    result = embedkit.to_srgb(jpeg(profile="display-p3", quality=50), quality=95).data
    assert opened(result).quantization == opened(jpeg(quality=95)).quantization


def test_rgb_that_is_stored_without_ycbcr_stays_so():
    result = embedkit.to_srgb(jpeg(profile="display-p3", keep_rgb=True)).data
    assert opened(result).info["adobe_transform"] == 0


def layout(data):
    """Each component's sampling factors and quantisation table."""
    image = opened(data)
    return [(across, down, image.quantization[table]) for _, across, down, table in image.layer]


def smooth(width, height):
    y, x = np.mgrid[:height, :width]
    return np.dstack((90 + 70 * x // width, 80 + 70 * y // height, 150 - (x + y) // 3)).astype("u1")


@pytest.mark.parametrize("size", [(1, 1), (37, 21), (64, 48)])
@pytest.mark.parametrize("subsampling", ["411", "440"])
def test_sampling_that_pillow_does_not_write_is_kept(subsampling, size):
    data = imagecodecs.jpeg8_encode(smooth(*size), 97, subsampling=subsampling)
    result = embedkit.to_srgb(data, assume="display-p3", strict=True).data
    assert layout(result) == layout(data)
    assert distance(pixels(result), little_cms(pixels(data), "display-p3")) <= 4


@pytest.mark.parametrize("interlace", ["None", "JPEG"])
@pytest.mark.parametrize("factors", ["1x2", "4x2", "3x1", "2x2,2x1,1x2"])
def test_any_sampling_is_kept_in_sequential_and_progressive_files(factors, interlace):
    options = ["-sampling-factor", factors, "-interlace", interlace, "-quality", "97"]
    data = run("convert", "png:-", *options, "jpeg:-", stdin=saved(smooth(75, 51), "PNG"))
    result = embedkit.to_srgb(data, assume="display-p3", strict=True).data
    assert layout(result) == layout(data)
    assert ("progressive" in opened(result).info) == (interlace == "JPEG")
    assert distance(pixels(result), little_cms(pixels(data), "display-p3")) <= 4


def test_two_tables_stay_two_though_they_are_equal():
    data = jpeg(profile="display-p3", quality=100)
    assert opened(embedkit.to_srgb(data).data).quantization == opened(data).quantization


@pytest.mark.parametrize("subsampling", ["444", "420"])
@pytest.mark.parametrize("stored_as", ["CMYK", "YCCK"])
def test_inks_keep_the_form_in_which_they_were_stored(stored_as, subsampling):
    inks = np.dstack((smooth(37, 21), smooth(37, 21)[..., 0] // 4))
    data = imagecodecs.jpeg8_encode(
        ~inks, 98, colorspace="CMYK", outcolorspace=stored_as, subsampling=subsampling
    )
    result = embedkit.convert(data, from_="cmyk", to="cmyk", depth=16).data  # is coded again
    assert layout(result) == layout(data)
    assert opened(result).info["adobe_transform"] == opened(data).info["adobe_transform"]
    assert distance(pixels(result), pixels(data)) <= 3


def test_rgb_that_becomes_cmyk_keeps_its_density_and_gives_black_the_luma_table():
    data = jpeg(smooth(37, 21), quality=97, dpi=(300, 150))
    result = embedkit.convert(data, to="cmyk").data
    luma, chroma = opened(data).quantization.values()
    assert layout(result) == [(1, 1, table) for table in (luma, chroma, chroma, luma)]
    assert opened(result).info["dpi"] == (300, 150)
    assert distance(pixels(result), little_cms(pixels(data), "srgb", "cmyk")) <= 6


INKS = np.full((16, 16, 4), (200, 30, 90, 20), np.uint8)


@pytest.mark.parametrize("stored_as", ["CMYK", "YCCK"])
def test_inks_under_an_adobe_marker_are_inverted(stored_as):
    data = imagecodecs.jpeg8_encode(~INKS, 100, colorspace="CMYK", outcolorspace=stored_as)
    assert distance(as_png(data), little_cms(INKS, "cmyk")) <= 2


def test_inks_without_an_adobe_marker_are_read_as_pillow_reads_them():
    data = imagecodecs.jpeg8_encode(~INKS, 100, colorspace="CMYK", outcolorspace="CMYK")
    data = data.replace(b"Adobe", b"Other")
    result = embedkit.to_srgb(data, format="png")
    assert distance(pixels(result.data), little_cms(pixels(data), "cmyk")) <= 1
    assert {"assumed-layout", "assumed-cmyk"} <= set(codes(result))


def test_cmyk_is_written_as_other_readers_expect():
    flat = np.full((16, 16, 3), (180, 90, 60), np.uint8)
    result = embedkit.convert(saved(flat, "PNG"), to="cmyk", format="jpeg", quality=100).data
    assert distance(pixels(result), little_cms(flat, "srgb", "cmyk")) <= 1


def test_twelve_bits_reach_a_png_whole():
    samples = scene(24, 16, 1).astype(np.uint16) * 16
    data = imagecodecs.jpeg8_encode(samples, 100, bitspersample=12)
    result = imagecodecs.png_decode(embedkit.to_srgb(data, format="png").data)
    assert distance(result, imagecodecs.jpeg8_decode(data) * (65535 / 4095)) <= 0.5


@pytest.mark.parametrize("progressive", [False, True])
def test_pixel_data_that_is_cut_short_is_refused(progressive):
    data = jpeg(LARGE, "display-p3", progressive=progressive)
    with pytest.raises(embedkit.DamagedFileError, match="cut short"):
        embedkit.to_srgb(data[: len(data) // 2])


def test_a_missing_end_marker_alone_is_forgiven():
    data = jpeg(scene(64, 64), "display-p3")
    assert (as_png(data[:-2]) == as_png(data)).all()


@pytest.mark.parametrize(
    "density", [b"\x01\x01\x2c\x00\x96", b"\x02\x00\x76\x00\x76", b"\0\0\x02\0\x01"]
)
def test_the_jfif_density_is_kept_in_its_unit(density):
    data = jpeg(profile="display-p3")
    assert embedkit.to_srgb(data[:13] + density + data[18:]).data[13:18] == density


def test_comments_other_segments_and_the_trailer_are_kept():
    private = segment(0xE9, b"private data")
    data = inserted(jpeg(profile="display-p3", comment="hello"), private) + b"a video"
    result = embedkit.to_srgb(data)
    assert (opened(result.data).info["comment"], result.warnings) == (b"hello", ())
    assert private in result.data
    assert result.data.endswith(b"\xff\xd9a video")
    [warning] = embedkit.to_srgb(data, format="png").warnings
    assert "APP9 data, comments, data after the image" in warning.message
    assert embedkit.to_srgb(data, strip_metadata=True).data.endswith(b"\xff\xd9")


def test_both_views_of_a_stereo_pair_are_converted():
    data = embedkit.embed(stereo(), "adobe-rgb").data
    result = embedkit.to_srgb(data).data
    assert b"".join(mpf_images(result)) == result
    for index, image in enumerate(mpf_images(result)):
        assert opened(image).info["icc_profile"] == bytes(embedkit.Profile.load("srgb"))
        assert (pixels(image) == pixels(jpeg(as_png(data, index=index)))).all()


def test_a_gain_map_of_one_channel_is_kept_with_its_metadata():
    result = embedkit.to_srgb(ultra_hdr())
    primary, gain_map = mpf_images(result.data)
    assert (pixels(gain_map) == pixels(mpf_images(ultra_hdr())[1])).all()
    assert result.warnings == ()
    assert b'Item:Length="%d"' % len(gain_map) in primary
    assert b"hdrgm:Version" in primary


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (ultra_hdr(), {"format": "png"}),
        (ultra_hdr(), {"to": "cmyk"}),
        (ultra_hdr("srgb"), {"strip_metadata": True}),
    ],
    ids=["png", "cmyk", "stripped"],
)
def test_a_gain_map_that_would_not_hold_goes_with_its_metadata(data, options):
    result = embedkit.convert(data, **options)
    assert codes(result) == ["gain-map-dropped"]
    assert not any(trace in result.data for trace in (b"hdrgm", b"GainMap", b"MPF\0"))
    assert pixels(result.data).shape[:2] == (16, 24)


def test_a_gain_map_that_only_the_first_image_announces_is_one():
    primary, gain_map = mpf_images(ultra_hdr())
    data = primary + gain_map.replace(b"hdr-gain-map", b"another-name")
    kept = embedkit.to_srgb(data, strict=True).data
    assert (b"hdrgm:Version" in mpf_images(kept)[0], mpf_images(kept)[1]) == (
        True,
        data[len(primary) :],
    )
    assert codes(embedkit.to_srgb(data, format="png")) == ["gain-map-dropped"]


def test_a_gain_map_that_no_index_lists_keeps_its_metadata():
    primary, gain_map = mpf_images(ultra_hdr())
    result = embedkit.to_srgb(primary.replace(b"MPF\0", b"XYZ\0") + gain_map).data
    assert result.endswith(gain_map)
    assert b'Item:Semantic="GainMap"' in result


@pytest.mark.parametrize("profile", ["srgb", "display-p3"])
def test_stripping_metadata_removes_a_depth_map(profile):
    depth_map = opened(jpeg(scene(12, 8, 1)))
    depth_map.encoderinfo = {"exif": camera_exif()}
    data = jpeg(None, profile, format="MPO", save_all=True, append_images=[depth_map])
    assert b"Test camera" in mpf_images(data)[1]
    result = embedkit.to_srgb(data, strip_metadata=True).data
    assert b"Test camera" not in result
    assert result.count(b"\xff\xda") == 1


def test_an_image_that_another_editor_moved_is_found_and_listed_again():
    first, second = mpf_images(stereo())
    data = first[:-2] + segment(0xFE, b"added later") + first[-2:] + second
    assert [finding.code for finding in embedkit.check(data)] == ["jpeg-mpf-offset"]
    for result in (embedkit.embed(data, "rec2020", index=0), embedkit.to_srgb(data)):
        assert (pixels(mpf_images(result.data)[1]) == pixels(second)).all()
    converted = embedkit.to_srgb(data, assume="rec2020").data
    assert b"".join(mpf_images(converted)) == converted


@pytest.mark.parametrize("is_only_copy", [False, True])
def test_xmp_among_photoshop_resources_does_not_go_on_naming_the_old_colours(is_only_copy):
    stale = packet('xmlns:p="http://ns.adobe.com/photoshop/1.0/" p:ICCProfile="Old colours"')
    resource = b"8BIM\x04\x24\0\0" + len(stale).to_bytes(4) + stale
    segments = [segment(0xED, b"Photoshop 3.0\0" + resource)]
    segments += [] if is_only_copy else [segment(0xE1, XMP + stale)]
    result = embedkit.to_srgb(inserted(jpeg(profile="display-p3"), *segments))
    assert b"Old colours" not in result.data
    assert codes(result) == (["metadata-dropped"] if is_only_copy else [])


@pytest.mark.parametrize("depth", [2, 8, 12, 16])
@pytest.mark.parametrize("jfif", [b"", jpeg()[2:20]], ids=["bare", "jfif"])
def test_lossless_rgb_is_exact_whatever_a_jfif_segment_implies(depth, jfif):
    stored = (scene(24, 16).astype("u2") * 257 >> 16 - depth).astype("u1" if depth <= 8 else "u2")
    data = imagecodecs.jpeg8_encode(
        stored, lossless=True, bitspersample=depth, colorspace="RGB", outcolorspace="RGB"
    )
    data = data[:2] + jfif + data[2:].replace(b"Adobe", b"Other").replace(b"R\x11", b"\1\x11", 1)
    data = data.replace(b"\xff\xda\0\x0c\3R", b"\xff\xda\0\x0c\3\1")
    result = imagecodecs.png_decode(embedkit.to_srgb(data, format="png").data)
    top = np.iinfo(result.dtype).max
    assert distance(result, stored * (top / (2**depth - 1))) <= 0.5


def test_lossless_ycbcr_that_adobes_marker_declares_becomes_rgb():
    ycc = np.asarray(Image.fromarray(scene(24, 16)).convert("YCbCr"))
    data = imagecodecs.jpeg8_encode(ycc, lossless=True, colorspace="RGB", outcolorspace="RGB")
    flag = data.index(b"Adobe") + 11
    expected = np.asarray(Image.frombytes("YCbCr", (24, 16), ycc.tobytes()).convert("RGB"))
    assert distance(as_png(data[:flag] + b"\1" + data[flag + 1 :]), expected) <= 1


@pytest.mark.parametrize("options", [[], ["-progressive"]])
def test_arithmetic_coding_of_any_length_is_read(options):
    data = jpeg(LARGE, quality=90)
    coded = run("jpegtran", "-arithmetic", *options, stdin=data)
    assert (as_png(coded, strict=True) == pixels(data)).all()
    assert "encoding-changed" in codes(embedkit.to_srgb(coded, assume="display-p3"))


@pytest.mark.parametrize(
    ("old", "new", "feature"),
    [
        (b"\xff\xc0", b"\xff\xcb", "lossless with arithmetic coding"),
        (b"\xff\xc0", segment(0xDE, bytes(9)) + b"\xff\xc0", "hierarchical"),
        (b"\1\x22\0\2\x11", b"\1\x31\0\2\x21", "fractional sampling"),
    ],
)
def test_what_libjpeg_lacks_is_named_and_still_takes_a_profile(old, new, feature):
    data = jpeg().replace(old, new)
    with pytest.raises(embedkit.UnsupportedError, match=feature):
        as_png(data)
    assert embedkit.strip(embedkit.embed(data, "rec2020").data).data == data


def test_a_sparse_image_keeps_its_fitted_huffman_tables():
    page = np.full((1200, 900, 3), 250, np.uint8)
    page[100:140, 100:700] = scene(600, 40)
    data = jpeg(page, "display-p3", optimize=True)
    assert len(embedkit.to_srgb(data).data) < 1.1 * len(data)


@pytest.mark.parametrize("dry_run", [True, False])
def test_lossless_coding_that_turns_lossy_is_reported(dry_run):
    data = imagecodecs.jpeg8_encode(smooth(32, 32), lossless=True)
    result = embedkit.convert(data, to="display-p3", format="jpeg", dry_run=dry_run)
    [warning] = result.warnings
    assert (warning.code, "written as lossy" in warning.message) == ("encoding-changed", True)
