"""Conversions from and to JPEG XL, held against djxl and Little CMS."""

import io
import re

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps, ImageSequence

import embedkit
from embedkit import Profile
from embedkit.containers.boxes import pack
from embedkit.containers.jxl.codestream.colour import PQ, Colour
from embedkit.containers.jxl.codestream.header import ALPHA, BLACK, Channel
from embedkit.profile.colorimetry import BT2020
from fixtures.make_jpeg import jpeg
from fixtures.make_jxl import boxed, codestream, compressed
from fixtures.scene import scene
from tests.jxl_tools import cjxl, djxl, field_files
from tests.outside import data as outside
from tests.outside import run
from tests.samples import FIXTURES, codes, distance, little_cms, opened, pixels, saved

RGB, RGBA = scene(64, 48), scene(64, 48, 4)
GREEN = np.full((32, 32, 3), (20, 230, 30), np.uint8)  # in a wide space, far outside sRGB


def png(data, **options):
    result = embedkit.convert(data, format="png", **{"to": "srgb", **options})
    return np.atleast_3d(imagecodecs.png_decode(result.data))


def mean_error(one, other):
    assert one.shape == other.shape
    return np.abs(one / np.iinfo(one.dtype).max - other / np.iinfo(other.dtype).max).mean() * 255


def by_djxl(folder, data):
    """The colours in sRGB."""
    samples, profile, _ = djxl(folder, data)
    gray = samples.shape[-1] < 3
    return little_cms(
        samples[..., : 1 if gray else 3], Profile(profile), "sgray" if gray else "srgb"
    )


# Little CMS has no tone map for PQ.
@pytest.mark.parametrize("name", [name for name in field_files() if not name.startswith("pq")])
def test_real_files_convert_as_by_djxl_and_little_cms(name, tmp_path):
    path = outside(f"field/jxl/{name}")
    run("djxl", path, tmp_path / "a.npy", f"--icc_out={tmp_path / 'a.icc'}")
    samples, profile = np.load(tmp_path / "a.npy")[0, ::5, ::5], Profile.load(tmp_path / "a.icc")
    colours = samples[..., : profile.channels]
    if "premultiplied" in name:
        colours = colours / samples[..., 3:].clip(1e-9)
    colours = (1 - colours if profile.channels == 4 else colours).clip(0, 1)
    target = "sgray" if profile.channels == 1 else "srgb"
    expected = little_cms((colours * 65535).round().astype("u2"), profile, target)
    assert mean_error(png(path, index=0)[::5, ::5, : expected.shape[-1]], expected) < 2


@pytest.mark.parametrize("options", ["-d 0", "-d 1", "-d 1 -m 1"])
@pytest.mark.parametrize("profile", ["adobe-rgb", "rec2020", "sgray"])
def test_what_cjxl_writes_converts_as_by_djxl_and_little_cms(tmp_path, profile, options):
    samples = RGB[..., :1] if profile == "sgray" else RGB
    data = cjxl(tmp_path, saved(samples, "PNG", profile), *options.split())
    assert mean_error(png(data), by_djxl(tmp_path, data)) < 1


def test_xyb_is_delivered_in_its_profile_without_clipping_to_srgb(tmp_path):
    profile = Profile.rgb(((0.7, 0.3), (0.17, 0.79), (0.14, 0.05)), (0.3127, 0.329), 2.0)
    curve = embedkit.profile.tags.Curve.from_samples([0, 0.05, 0.3, 0.5, 1])  # not enumerable
    profile = profile.edit({f"{channel}TRC": curve for channel in "rgb"})
    data = cjxl(tmp_path, saved(GREEN, "PNG", bytes(profile)), "-d", 0.1)
    assert embedkit.extract(data) == profile
    assert mean_error(png(data, to=profile), GREEN) < 1


def test_xyb_needs_no_usable_profile():
    result = embedkit.to_srgb(codestream(RGB, "cmyk", distance=0.1), format="png")
    assert result.source_origin == "xyb"
    assert distance(pixels(result.data), imagecodecs.jpegxl_decode(codestream(RGB, None, 0.1))) <= 1


def test_xyb_with_an_hdr_profile_is_decoded_as_hdr():
    profile = Profile.load("rec2020").edit(
        {"cicp": embedkit.profile.tags.RawTag("cicp", b"\t\x10\0\1")}
    )
    named = codestream(RGB, distance=1, colour=Colour(primaries=BT2020, transfer=PQ))
    assert mean_error(png(codestream(RGB, profile, distance=1)), png(named)) < 2


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("to", ["srgb", "display-p3", "adobe-rgb", "rec2020", "prophoto", "sgray"])
def test_lossy_output_is_labelled_truly(tmp_path, to, depth):
    source = tmp_path / "source.jxl"
    cover = RGBA[..., 3:].clip(1)  # the encoder paints over what is invisible
    data = saved(np.dstack((RGBA[..., :3], cover)), "PNG")
    source.write_bytes(embedkit.convert(data, to=to, format="jxl", quality=99, depth=depth).data)
    expected = little_cms(RGBA[..., :3], "srgb", "sgray" if to == "sgray" else "srgb")
    image = embedkit.inspect(source).images[0]
    assert (image.depth, image.details["coding"]) == (depth, "XYB")
    assert mean_error(png(source)[..., -1:], cover) == 0
    assert mean_error(by_djxl(tmp_path, source.read_bytes()), expected) < 2
    assert embedkit.convert(source, to=to).action == "copied"
    assert embedkit.convert(source, to="display-p3", in_place=True).path == source


@pytest.mark.parametrize("bits", [5, 8, 12, 16])
def test_lossy_output_keeps_alpha_exactly(bits):
    samples = (scene(300, 280, 4) / 255 * (2**bits - 1)).astype("u1" if bits <= 8 else "u2")
    jp2 = embedkit.to_srgb(codestream(samples, bits=bits), format="jp2").data
    data = embedkit.convert(jp2, to="display-p3", format="jxl", quality=90).data
    found = imagecodecs.jpegxl_decode(data) / (2 ** embedkit.inspect(data).images[0].depth - 1)
    assert distance(found[..., 3], samples[..., 3] / (2**bits - 1)) < (0.002 if bits < 8 else 1e-9)


def test_lossy_output_keeps_colours_outside_srgb():
    data = embedkit.convert(
        saved(GREEN, "PNG", "display-p3"), to="display-p3", format="jxl", quality=99
    )
    assert mean_error(imagecodecs.jpegxl_decode(data.data), GREEN) < 1


def test_from_reinterprets_xyb():
    data = codestream(RGB, distance=0.1)
    result = embedkit.convert(data, from_="display-p3", to="display-p3")
    assert mean_error(png(result.data), little_cms(RGB, "display-p3")) < 1.5


@pytest.mark.parametrize("loss", [0.4, 1, 3, 8])
def test_lossy_output_is_about_as_large_as_its_input(loss):
    data = codestream(scene(256, 192), "display-p3", distance=loss)
    assert 0.6 < len(embedkit.to_srgb(data).data) / len(data) < 1.3


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("bits", [1, 5, 8, 10, 16])
@pytest.mark.parametrize("shape", [(5, 7), (1, 1), (3, 4)], ids=str)
def test_lossless_samples_and_their_depth_are_kept(shape, bits, channels):
    kind = "u1" if bits <= 8 else "u2"
    samples = np.random.default_rng(1).integers(0, 1 << bits, (1, *shape, channels)).astype(kind)
    data = codestream(samples[:, :, ::-1].copy(), bits=bits, orientation=2)
    result = embedkit.to_srgb(data, upright=True)
    assert (result.action, embedkit.inspect(result.data).images[0].depth) == ("converted", bits)
    assert np.array_equal(imagecodecs.jpegxl_decode(result.data).ravel(), samples.ravel())


@pytest.mark.parametrize("kind", ["f2", "f4"])
def test_floats_are_kept(kind):
    samples = (RGB / 200).astype(kind)
    tiff = embedkit.to_srgb(codestream(samples), format="tiff").data
    found = imagecodecs.jpegxl_decode(embedkit.to_srgb(tiff, format="jxl").data)
    assert found.dtype == kind
    assert np.array_equal(found, samples)


def test_cmyk_is_stored_with_full_ink_as_zero():
    data = codestream(255 - RGBA, "cmyk", channels=(Channel().with_kind(BLACK),))
    assert distance(png(data), little_cms(RGBA, "cmyk")) <= 1
    tiff = embedkit.convert(data, to="cmyk", format="tiff").data
    assert np.array_equal(tifffile.imread(io.BytesIO(tiff)), RGBA)
    back = embedkit.convert(tiff, to="cmyk", format="jxl", quality=80)
    assert codes(back) == ["encoding-changed"]
    assert np.array_equal(imagecodecs.jpegxl_decode(back.data), 255 - RGBA[..., :3])
    assert np.array_equal(png(back.data), png(data))


@pytest.mark.parametrize("size", [(7, 5), (300, 270)], ids=str)
def test_cmyk_keeps_its_alpha(tmp_path, size):
    samples, tiff = scene(*size, 5), io.BytesIO()
    tifffile.imwrite(tiff, samples, photometric="separated", extrasamples=["unassalpha"])
    data = embedkit.convert(tiff.getvalue(), to="cmyk", format="jxl").data
    expected = np.dstack((255 - samples[..., :3], samples[..., 4]))
    assert np.array_equal(djxl(tmp_path, data).samples, expected)
    back = embedkit.convert(data, to="cmyk", format="tiff").data
    assert np.array_equal(tifffile.imread(io.BytesIO(back)), samples)


def test_premultiplied_alpha_is_undone_or_kept():
    cover = RGBA[..., 3:] // 2 + 128
    stored = np.dstack(((RGB * (cover / 255)).round().astype("u1"), cover))
    data = codestream(stored, channels=(Channel().with_kind(ALPHA, premultiplied=True),))
    assert distance(png(data), np.dstack((RGB, cover))) <= 1
    wide = embedkit.convert(data, to="display-p3").data
    assert distance(png(wide), png(data)) <= 4
    assert mean_error(png(embedkit.to_srgb(data, quality=99).data), png(data)) < 2


def test_other_extra_channels_are_left_out_with_a_warning():
    data = codestream(RGBA[..., :2], channels=(Channel().with_kind(1),))
    result = embedkit.to_srgb(data, format="png")
    assert codes(result) == ["channels-dropped"]
    assert np.array_equal(pixels(result.data), RGBA[..., :1])


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_picture_stands_as_its_header_says(orientation):
    image = Image.fromarray(RGB)
    image.getexif()[274] = orientation
    expected = np.asarray(ImageOps.exif_transpose(image))
    assert np.array_equal(png(codestream(RGB, orientation=orientation)), expected)
    written = embedkit.to_srgb(saved(RGB, "PNG", exif=image.getexif()), format="jxl").data
    assert np.array_equal(imagecodecs.jpegxl_decode(written), expected)


@pytest.mark.parametrize("quality", [None, 95])
def test_an_animation_keeps_its_frames_and_timing(tmp_path, quality):
    frames = [Image.fromarray(scene(300, 20, 4, seed=seed)) for seed in range(3)]
    timing = {"duration": [40, 1, 700], "loop": 3}
    source = saved(frames[0], "PNG", save_all=True, append_images=frames[1:], **timing)
    embedkit.to_srgb(source, tmp_path / "a.jxl", quality=quality)
    back = opened(embedkit.to_srgb(tmp_path / "a.jxl", format="png").data)
    for new, old, duration in zip(ImageSequence.Iterator(back), frames, [40, 1, 700], strict=True):
        assert mean_error(np.asarray(new), np.asarray(old)) <= (4 if quality else 0)
        assert (new.info["duration"], back.info["loop"]) == (duration, 3)
    told = run("jxlinfo", tmp_path / "a.jxl").decode()
    assert re.findall(r"duration: ([\d.]+) ms", told) == ["40.0", "1.0", "700.0"]


def test_compressed_metadata_is_inflated_and_carried():
    result = embedkit.to_srgb(FIXTURES / "split-alpha-adobe-rgb.jxl", format="png")
    assert 271 in opened(result.data).getexif()
    assert b'dc:source="Kit"' in result.data
    written = embedkit.to_srgb(result.data, format="jxl").data
    assert run("exiftool", "-s3", "-Source", "-", stdin=written) == b"Kit\n"
    stripped = embedkit.to_srgb(written, strip_metadata=True).data
    assert b"Exif" not in stripped
    assert b"Kit" not in stripped


def test_broken_compressed_metadata_is_left_out():
    broken = pack(b"brob", b"xml ", imagecodecs.brotli_encode(bytes(1 << 20))[:-2])
    result = embedkit.to_srgb(boxed(codestream(RGB), broken), format="png")
    assert codes(result) == ["metadata-damaged"]


def test_other_boxes_are_kept_but_a_gain_map_goes_with_the_old_pixels():
    other = compressed(b"note", b"kept")
    result = embedkit.to_srgb(boxed(codestream(RGB, "adobe-rgb"), other, pack(b"jhgm", bytes(9))))
    assert codes(result) == ["gain-map-dropped"]
    assert (other in result.data, b"jhgm" in result.data) == (True, False)


def test_a_recompressed_jpeg_is_lossy():
    data = imagecodecs.jpegxl_encode_jpeg(jpeg(scene(256, 192), profile=Profile.load("adobe-rgb")))
    assert len(embedkit.to_srgb(data).data) < 1.3 * len(data)


def test_a_custom_encoding_converts_as_by_djxl(tmp_path):
    primaries = (0.66, 0.32), (0.25, 0.65), (0.14, 0.07)
    for curve in ({"gamma": 1.8}, {"transfer": 1}, {"transfer": 8}, {"transfer": 17}, {}):
        data = codestream(RGB, colour=Colour(white=(0.33, 0.34), primaries=primaries, **curve))
        assert mean_error(png(data), by_djxl(tmp_path, data)) < 0.5


def test_a_shrunk_picture_is_not_held_to_the_old_rate():
    large = np.asarray(Image.fromarray(scene(96, 72)).resize((576, 432), Image.BICUBIC))
    source = embedkit.convert(imagecodecs.png_encode(large), format="jxl", quality=60).data
    wanted = np.asarray(Image.fromarray(png(source)).resize((96, 72), Image.LANCZOS))
    by_libjxl = imagecodecs.jpegxl_decode(imagecodecs.jpegxl_encode(wanted, distance=1))
    found = png(embedkit.convert(source, fit=96).data)
    assert mean_error(found, wanted) < 1.2 * mean_error(by_libjxl, wanted)


def test_a_quality_makes_a_lossless_file_lossy():
    data = codestream(scene(256, 192))
    assert len(embedkit.to_srgb(data, quality=50).data) < len(data) / 2
