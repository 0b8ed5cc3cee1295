"""What a conversion keeps, what it says when it cannot, and where it writes."""

import io
import pickle
from concurrent.futures import ThreadPoolExecutor

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps, ImageSequence

import embedkit
from embedkit import Profile, RefusedError
from embedkit.containers.formats import encoded_names
from embedkit.files.reader import Splice
from fixtures.make_jpeg import XMP, camera_exif, inserted, jpeg, packet, segment
from fixtures.scene import scene
from tests.outside import run
from tests.samples import FIXTURES, SAMPLES, codes, distance, little_cms, opened, pixels, saved

RGB, COVER = scene(24, 16), scene(24, 16, 1, seed=3)
FRAMES = [Image.fromarray(scene(24, 16, seed=seed)) for seed in range(3)]
CONVERTIBLE = [
    path for path in SAMPLES if path.suffix not in (".eps", ".pdf") and "vector" not in path.name
]


def several(format, **options):
    return saved(FRAMES[0], format, "adobe-rgb", save_all=True, append_images=FRAMES[1:], **options)


@pytest.mark.parametrize("path", CONVERTIBLE, ids=lambda path: path.name)
def test_converting_is_repeatable_and_converting_twice_changes_nothing(path):
    once = embedkit.to_srgb(path)
    assert embedkit.to_srgb(path.read_bytes()).data == once.data
    twice = embedkit.to_srgb(once.data, strict=True)
    assert (twice.action, twice.data) == ("copied", once.data)


@pytest.mark.parametrize("format", encoded_names())
@pytest.mark.parametrize("path", CONVERTIBLE, ids=lambda path: path.name)
def test_any_image_goes_into_any_format(path, format):
    result = embedkit.to_srgb(path, format=format, index=0)
    info = embedkit.inspect(result.data)
    assert info.format == result.format == format
    assert [each for each in embedkit.check(result.data) if each.severity == "error"] == []

    def on_white(data):
        options = {"index": 0, "strip_metadata": True, "depth": 8}
        image = opened(embedkit.to_srgb(data, format="png", **options).data).convert("RGBA")
        return np.asarray(Image.alpha_composite(Image.new("RGBA", image.size, "white"), image))

    lossy_suffixes = (".avif", ".heic", ".webp", ".jp2")
    holds_jpeg = b"\xff\xd8\xff" in path.read_bytes()
    lossy = format == "jpeg" or (format != "png" and (holds_jpeg or path.suffix in lossy_suffixes))
    error = np.abs(on_white(result.data).astype(int) - on_white(path))
    assert error.mean() < 16 if lossy else error.max() <= 1


@pytest.mark.parametrize(
    ("background", "rgb"), [("white", 255), ("#204060", (32, 64, 96)), ((9, 9, 9), 9)]
)
@pytest.mark.parametrize("colours", [RGB, RGB[..., :1]], ids=["rgb", "gray"])
def test_alpha_going_to_jpeg_is_flattened_with_a_warning(colours, background, rgb):
    data = saved(np.dstack((colours, COVER)), "PNG")
    result = embedkit.to_srgb(data, format="jpeg", quality=100, background=background)
    expected = colours * (COVER / 255) + np.broadcast_to(rgb, 3) * (1 - COVER / 255)
    coded_alike = jpeg(expected.round().astype("u1"), quality=100, subsampling=0)
    assert distance(pixels(result.data, "RGB"), pixels(coded_alike)) <= 1
    assert codes(result) == ["alpha-flattened"]


def test_premultiplied_colours_are_converted_as_straight_ones():
    cover = COVER.astype("u2") * 200 + 10_000
    straight, out = RGB.astype("u2") * 257, io.BytesIO()
    stored = np.dstack(((straight * (cover / 65535)).round().astype("u2"), cover))
    tifffile.imwrite(
        out, stored, extrasamples=["assocalpha"], iccprofile=bytes(Profile.load("adobe-rgb"))
    )
    expected = little_cms(straight, "adobe-rgb")
    as_png = imagecodecs.png_decode(embedkit.to_srgb(out.getvalue(), format="png").data)
    assert distance(as_png, np.dstack((expected, cover))) < 60
    as_tiff = tifffile.imread(io.BytesIO(embedkit.to_srgb(out.getvalue()).data))
    assert distance(as_tiff, np.dstack((expected * (cover / 65535), cover))) < 60


def test_depth_that_the_format_lacks_is_named_unless_it_was_asked_for():
    data = imagecodecs.png_encode(RGB.astype("u2") * 257)
    assert codes(embedkit.to_srgb(data, format="webp")) == ["depth-reduced"]
    result = embedkit.to_srgb(data, format="webp", depth=8, strict=True)
    assert (pixels(result.data) == RGB).all()


def test_quality_means_nothing_to_a_gif():
    data = saved(RGB, "GIF")
    assert embedkit.to_srgb(data, quality=50).data == embedkit.to_srgb(data).data


def test_a_model_that_the_format_lacks_is_refused():
    with pytest.raises(RefusedError, match=r"PNG cannot hold CMYK.*format=.tiff."):
        embedkit.convert(saved(RGB, "PNG"), to="cmyk")
    with pytest.raises(RefusedError, match=r"TIFF cannot hold XYZ.*another target with `to`"):
        embedkit.convert(saved(RGB, "TIFF"), to="xyz")


@pytest.mark.parametrize("format", ["TIFF", "PNG"])
def test_many_images_into_jpeg_need_an_index(format):
    with pytest.raises(RefusedError, match=r"the file has 3.*with `index`"):
        embedkit.to_srgb(several(format), format="jpeg")
    with pytest.raises(RefusedError, match="no image 3"):
        embedkit.to_srgb(several(format), index=3)
    last = embedkit.to_srgb(several(format), index=2).data
    assert getattr(opened(last), "n_frames", 1) == 1
    assert distance(pixels(last, "RGB"), little_cms(np.asarray(FRAMES[2]), "adobe-rgb")) <= 1


@pytest.mark.parametrize("format", ["png", "webp"])
def test_an_animation_keeps_its_frames_and_timing(format):
    result = embedkit.to_srgb(several("PNG", duration=[40, 90, 500], loop=3), format=format).data
    durations = []
    for new, old in zip(ImageSequence.Iterator(opened(result)), FRAMES, strict=True):
        assert (
            distance(np.asarray(new.convert("RGB")), little_cms(np.asarray(old), "adobe-rgb")) <= 1
        )
        durations.append(new.info["duration"])
    assert (durations, opened(result).info["loop"]) == ([40, 90, 500], 3)


def described(orientation=1):
    names = (
        'xmlns:photoshop="http://ns.adobe.com/photoshop/1.0/" photoshop:ICCProfile="Adobe RGB" '
        'photoshop:Headline="Harbour"'
    )
    iptc = (
        b"Photoshop 3.0\x008BIM\x04\x04\0\0\0\0\0\x10\x1c\x02\0\0\x02\0\x04\x1c\x02\x5a\0\x04Oslo"
    )
    data = jpeg(RGB, exif=camera_exif(orientation), dpi=(300, 150), quality=95, subsampling=0)
    return inserted(data, segment(0xE1, XMP + packet(names)), segment(0xED, iptc))


@pytest.mark.parametrize("format", ["jpeg", "png", "tiff", "jp2", "webp", "avif"])
def test_metadata_survives_between_formats_with_its_colour_fields_updated(format):
    result = embedkit.to_srgb(described(), format=format)
    tags = [
        "Make",
        "GPSLatitudeRef",
        "EXIF:ColorSpace",
        "InteropIndex",
        "Headline",
        "ICCProfileName",
    ]
    expected = ["Test camera", "N", "1", "R98", "Harbour", Profile.load("srgb").description]
    if format in ("webp", "avif"):
        assert any("IPTC" in warning.message for warning in result.warnings)
    else:
        tags, expected = [*tags, "IPTC:City"], [*expected, "Oslo"]
        assert embedkit.inspect(result.data).images[0].resolution[:2] == pytest.approx(
            (300, 150), 1e-3
        )
    for data in (result.data, embedkit.to_srgb(result.data, format="jpeg").data):
        found = run("exiftool", "-n", "-s3", "-f", *(f"-{tag}" for tag in tags), "-", stdin=data)
        assert found.decode().splitlines() == expected


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("format", ["png", "tiff"])
def test_stripped_of_metadata_the_picture_stays_upright_and_its_colours_right(format, orientation):
    data = described(orientation)
    result = embedkit.to_srgb(data, format=format, strip_metadata=True).data
    upright = np.asarray(ImageOps.exif_transpose(opened(data)))
    assert distance(pixels(result), little_cms(upright, "adobe-rgb")) <= 1
    assert not any(trace in result for trace in (b"Test camera", b"Harbour", b"Oslo"))
    assert not opened(result).getexif().keys() & {0x8825, 0x8769}


def test_stripping_an_srgb_jpeg_of_its_metadata_is_lossless():
    data = embedkit.embed(described(), "srgb").data
    result = embedkit.to_srgb(data, strip_metadata=True, no_tag=True)
    assert result.data == jpeg(RGB, dpi=(300, 150), quality=95, subsampling=0)


def test_orientation_stays_a_tag_where_readers_honour_it_and_is_applied_where_not():
    kept = opened(embedkit.to_srgb(described(6)).data)
    assert (kept.size, kept.getexif()[0x0112]) == ((24, 16), 6)
    applied = embedkit.to_srgb(described(6), format="jp2").data
    assert opened(applied).size == (16, 24)
    assert opened(embedkit.to_srgb(applied, format="jpeg").data).getexif()[0x0112] == 1


def test_the_exif_thumbnail_is_converted_with_its_image(tmp_path):
    flat = np.full((16, 16, 3), (60, 170, 90), np.uint8)
    (tmp_path / "small.jpg").write_bytes(jpeg(flat, quality=100))
    data = run("exiftool", f"-ThumbnailImage<={tmp_path}/small.jpg", "-", stdin=described())
    thumbnail = run("exiftool", "-b", "-ThumbnailImage", "-", stdin=embedkit.to_srgb(data).data)
    assert distance(pixels(thumbnail)[..., 1:], little_cms(flat, "adobe-rgb")[..., 1:]) <= 3


@pytest.mark.parametrize(
    ("source", "dest", "options", "format", "warnings"),
    [
        ("a.png", "b.png", {}, "PNG", []),
        ("a.PNG", "b.JPG", {}, "JPEG", []),
        ("a.jpg", "b.png", {}, "PNG", []),
        ("a.jpg", "b.jpg", {}, "PNG", ["extension-mismatch"]),
        ("a.png", "b.jpg", {"format": "TIF"}, "TIFF", ["extension-mismatch"]),
        ("снимок 写真", "résultat", {}, "PNG", []),
    ],
)
def test_the_output_format(tmp_path, source, dest, options, format, warnings):
    (tmp_path / source).write_bytes(saved(RGB, "PNG", "display-p3"))
    result = embedkit.to_srgb(tmp_path / source, tmp_path / dest, **options)
    assert (result.path, result.data, codes(result)) == (tmp_path / dest, None, warnings)
    assert opened(result.path.read_bytes()).format == format


@pytest.mark.parametrize("name", ["b.bmp", "b.gif", "b.psd"])
def test_an_extension_that_cannot_be_written_is_refused(tmp_path, name):
    with pytest.raises(RefusedError, match="`format` takes"):
        embedkit.to_srgb(jpeg(), tmp_path / name)


@pytest.mark.parametrize(("old", "new"), [(".heic", ".jpg"), (".psd", ".png")])
def test_a_format_that_is_only_read_gets_a_stand_in(tmp_path, old, new):
    source = tmp_path / f"a{old}"
    source.write_bytes(min(FIXTURES.glob(f"*{old}")).read_bytes())
    result = embedkit.to_srgb(source, tmp_path / f"b{old}", index=0)
    assert result.path == tmp_path / f"b{new}"
    assert "format-changed" in codes(result)
    assert Image.registered_extensions()[new] == opened(result.path.read_bytes()).format
    with pytest.raises(RefusedError, match="in_place=True"):
        embedkit.to_srgb(source, in_place=True)


def test_in_place_with_an_index_would_lose_pages_and_is_refused(tmp_path):
    (tmp_path / "a.tif").write_bytes(several("TIFF"))
    with pytest.raises(RefusedError, match="would lose"):
        embedkit.to_srgb(tmp_path / "a.tif", in_place=True, index=0)


@pytest.mark.parametrize("options", [{"dry_run": True}, {"strict": True, "from_": "sgray"}])
def test_nothing_is_written_on_a_dry_run_or_a_strict_refusal(tmp_path, options):
    try:
        assert (
            embedkit.to_srgb(jpeg(RGB, "rec2020"), tmp_path / "a.jpg", **options).action
            == "converted"
        )
    except RefusedError:
        assert "strict" in options
    assert list(tmp_path.iterdir()) == []


def test_an_absurd_size_is_refused_before_it_is_decoded():
    data = jpeg(RGB, "rec2020").replace(b"\x08\0\x10\0\x18", b"\x08\xff\0\xff\0")
    with pytest.raises(embedkit.LimitError, match="with `max_pixels`"):
        embedkit.to_srgb(data)
    with pytest.raises(embedkit.LimitError, match="384 pixels"):
        embedkit.to_srgb(jpeg(RGB, "rec2020"), max_pixels=383)


@pytest.mark.parametrize(
    "options", [{"quality": 0}, {"depth": 12}, {"background": "blurple"}, {"intent": "nice"}]
)
def test_a_wrong_option_is_a_value_error(options):
    with pytest.raises(ValueError, match=str(*options.values())):
        embedkit.to_srgb(jpeg(), **options)


def test_threads_share_the_work_and_results_pickle():
    data = jpeg(scene(900, 700), "display-p3")
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(embedkit.to_srgb, [data] * 8))
    assert set(results) == {pickle.loads(pickle.dumps(embedkit.to_srgb(data)))}


def test_a_tiff_palette_with_alpha_beside_it_stays_a_palette():
    data = saved(Image.fromarray(RGB).quantize(16).convert("PA"), "TIFF", "adobe-rgb")
    result = embedkit.to_srgb(data).data
    assert opened(result).mode == "PA"
    assert distance(pixels(result, "RGB"), little_cms(pixels(data, "RGB"), "adobe-rgb")) <= 1


def test_in_a_folder_the_output_takes_the_extension_of_its_format(tmp_path):
    assert embedkit.to_srgb(FIXTURES / "photo.jpg", tmp_path, format="png").path.name == "photo.png"


def test_a_dry_run_refuses_what_the_real_one_would():
    with pytest.raises(RefusedError, match="rasterize="):
        embedkit.to_srgb(min(FIXTURES.glob("*.eps")), dry_run=True)


def test_a_gif_of_few_colours_is_of_eight_bits_already():
    data = embedkit.embed(saved(FRAMES[0].quantize(4), "GIF"), "adobe-rgb").data
    assert embedkit.to_srgb(data, depth=8).data == embedkit.to_srgb(data).data


def test_a_gif_that_lacks_only_its_closing_bytes_is_converted():
    data = embedkit.embed(saved(FRAMES[0], "GIF"), "adobe-rgb").data
    result = embedkit.to_srgb(data[:-2]).data
    assert distance(pixels(result, "RGB"), little_cms(pixels(data, "RGB"), "adobe-rgb")) <= 1


@pytest.mark.parametrize("profile", ["rec2020", None], ids=["converted", "tagged"])
def test_in_place_the_original_stays_if_the_profile_cannot_be_read_back(
    tmp_path, monkeypatch, profile
):
    only_a_comment = [Splice(2, 0, segment(0xFE, b"no profile"))]
    monkeypatch.setattr("embedkit.containers.jpeg.set_profiles", lambda *_: only_a_comment)
    (tmp_path / "a.jpg").write_bytes(jpeg(RGB, profile))
    with pytest.raises(RefusedError, match="cannot be read back"):
        embedkit.to_srgb(tmp_path / "a.jpg", in_place=True)
    assert (tmp_path / "a.jpg").read_bytes() == jpeg(RGB, profile)


def test_in_place_a_jp2_may_name_srgb_instead_of_holding_it(tmp_path):
    sycc = saved(RGB, "JPEG2000").replace(b"colr\1\0\0\0\0\0\x10", b"colr\1\0\0\0\0\0\x12")
    (tmp_path / "a.jp2").write_bytes(sycc)
    assert (
        embedkit.to_srgb(tmp_path / "a.jp2", in_place=True, strip_metadata=True).action == "tagged"
    )
    assert embedkit.inspect(tmp_path / "a.jp2").images[0].details["colour_space"] == "sYCC"
