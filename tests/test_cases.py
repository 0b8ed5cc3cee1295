"""The small inputs of the outside test data, each against the result that its README gives.

Some rows are tested beside the others of their kind instead: refusals in place, half pictures, the
fax, leaks in JPEG and PNG, and the costly files that a limit refuses.
"""

import io
import re

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import embedkit
from embedkit.cli import main
from tests.leaks import assert_stripped
from tests.outside import data, run
from tests.peaks import measure
from tests.samples import codes, distance, opened, pixels

UPLOAD = {
    "format": "jpeg",
    "fit": 1600,
    "strip_metadata": True,
    "keep": ["copyright", "hdr"],
    "max_memory": 10**9,
}


def case(name):
    if name.endswith(".heic"):
        pytest.importorskip("pillow_heif")
    return data(f"cases/{name}")


def is_all(samples, colour, slack=1):
    return np.abs(np.asarray(samples, int) - colour).max() <= slack


@pytest.mark.parametrize(
    ("name", "colour", "slack", "warnings"),
    [
        ("android.heic", 32, 3, []),
        ("exif-primaries.jpg", (0, 161, 73), 3, []),
        ("gray-rgb-profile.jpg", 119, 1, ["profile-mismatch"]),
        ("corbis.png", (230, 79, 32), 1, []),
        ("ycc.svs", (200, 80, 140), 3, []),
        ("second-is-primary.heic", (255, 0, 0), 3, ["images-dropped"]),
        ("progressive-no-eoi.jpg", (230, 79, 32), 3, ["damaged-pixels"]),
    ],
)
def test_the_colour_is_right(name, colour, slack, warnings):
    result = embedkit.convert(case(name), format="png")
    assert is_all(pixels(result.data, "RGB")[:8], colour, slack)  # noise may lie below
    assert set(warnings) <= set(codes(result))


def test_method_3_is_ignored_in_a_plain_jp2():
    result = embedkit.convert(case("meth3.jp2"), format="png")
    assert is_all(pixels(result.data)[:, 2], (76, 153, 102))


def test_short_element_sizes_are_read():
    transform = embedkit.Transform(case("short-mpet.icc"), "srgb")
    assert is_all(transform.apply(np.full(transform.source_channels, 51, "u1")), 124)


def test_each_band_of_a_pict_has_its_own_profile():
    path = case("two.pict")
    whole = pixels(embedkit.convert(path, format="png").data, "RGB")
    for index, row in enumerate((0, -1)):
        profile = embedkit.extract(path, index=index)
        alone = embedkit.convert(embedkit.embed(path, profile).data, format="png")
        assert is_all(whole[row], pixels(alone.data, "RGB")[row])
    assert not is_all(whole[0], whole[-1])


def test_a_stale_colour_space_array_does_not_stay_unannounced():
    before = case("csa.eps").read_bytes()
    result = embedkit.embed(before, "prophoto")
    matrix = re.search(rb"/Matrix(ABC|LMN)\s*\[[^]]*]", before)[0]
    assert matrix not in result.data or result.warnings


def test_every_level_of_a_slide_is_converted(tmp_path):
    with tifffile.TiffFile(embedkit.convert(case("slide.svs"), tmp_path / "a.svs").path) as slide:
        assert len(slide.pages) > 1
        assert all(is_all(page.asarray(), (230, 79, 143), 3) for page in slide.pages)


@pytest.mark.parametrize(
    ("name", "output"), [("cut.jpg", "out.jpg"), ("hole.jpg", "out.png"), ("hole.jpg", "out.jpg")]
)
def test_strict_fails_on_missing_scan_data(name, output, tmp_path):
    assert main(["convert", str(case(name)), "--strict", "-o", str(tmp_path / output)]) == 1
    assert list(tmp_path.iterdir()) == []


def test_check_finds_a_cut():
    assert main(["check", str(case("cut.jpg"))]) == 1


def test_a_motion_photo_keeps_its_video_or_stops_claiming_it():
    before = case("motion.heic").read_bytes()
    result = embedkit.convert(before, format="jpeg")
    if before[before.rindex(b"ftyp") - 4 :] not in result.data:
        assert "metadata-dropped" in codes(result)
        assert not re.search(rb"MotionPhoto(=.|>)1|video/", result.data)
    assert b"image/heic" not in result.data


def test_face_regions_turn_with_the_pixels():
    result = embedkit.convert(case("faces.heic"), format="jpeg").data
    tags = (
        "-RegionAreaX",
        "-RegionAreaY",
        "-RegionAppliedToDimensionsW",
        "-RegionAppliedToDimensionsH",
    )
    found = run("exiftool", "-s3", *tags, "-", stdin=result).split()
    assert (opened(result).size, list(map(float, found))) == ((64, 128), [0.75, 0.25, 64, 128])


def test_a_content_credential_is_dropped_with_a_warning():
    result = embedkit.convert(case("c2pa.jpg"))
    assert b"c2pa" not in result.data
    assert "credential-dropped" in codes(result)


def test_a_clipping_path_passes_from_tiff_to_jpeg():
    path = case("clip-path.tif")
    with Image.open(path) as tiff:
        resources = bytes(tiff.tag_v2[34377])
    kept = opened(embedkit.convert(path, format="jpeg").data).info["photoshop"]
    assert resources.endswith(kept[2000])


def test_lossy_webp_keeps_about_its_size():
    path = case("q50.webp")
    result = embedkit.convert(path)
    assert result.action == "converted"
    assert 0.7 < len(result.data) / path.stat().st_size < 1.3


def test_black_text_stays_black_between_two_presses():
    presses = {
        "from_": data("field/profiles/coated.icc"),
        "to": data("field/profiles/uncoated.icc"),
    }
    text = pixels(case("black-text.tif").read_bytes())[..., 3] == 255
    usual = embedkit.convert(case("black-text.tif"), no_keep_black=True, **presses)
    assert is_all(pixels(usual.data)[text], (211, 128, 67, 243))
    kept = embedkit.convert(case("black-text.tif"), **presses)
    assert is_all(pixels(kept.data)[text], (0, 0, 0, 255), 0)
    assert codes(kept) == []


def embed_in_pdf(name):
    pikepdf = pytest.importorskip("pikepdf")
    pdf = pikepdf.open(io.BytesIO(embedkit.embed(case(f"loss/{name}"), "cmyk").data))
    profile = pdf.Root.OutputIntents[0].DestOutputProfile.read_bytes()
    assert profile == bytes(embedkit.Profile.load("cmyk"))
    return pdf


@pytest.mark.parametrize(("name", "pages"), [("two-revisions.pdf", 2), ("latin1-key.pdf", 1)])
def test_a_pdf_keeps_its_pages(name, pages):
    with embed_in_pdf(name) as pdf:
        assert len(pdf.pages) == pages


def test_a_profile_does_not_take_the_number_of_a_missing_object():
    with embed_in_pdf("dangling.pdf") as pdf:
        assert pdf.pages[0].obj.get("/Contents") is None


def test_every_ifd_of_a_cloud_optimized_tiff_stays_before_the_tiles():
    path = case("loss/cloud-optimized.tif")
    with tifffile.TiffFile(io.BytesIO(embedkit.embed(path, "adobe-rgb").data)) as tiff:
        pages = list(tiff.pages)
        assert max(page.offset for page in pages) < min(min(page.dataoffsets) for page in pages)
        assert pages[0].iccprofile == bytes(embedkit.Profile.load("adobe-rgb"))
        assert (len(pages), distance(pages[0].asarray(), tifffile.imread(path))) == (3, 0)


@pytest.mark.parametrize("options", [{}, {"format": "jpeg", "fit": 1600, "index": "primary"}])
@pytest.mark.parametrize(
    "name",
    [
        "bad-next-srgb.tif",
        "in-header-srgb.jp2",
        "jpeg-strip-srgb.tif",
        "layers-srgb.tif",
        "sequence-slack-srgb.avif",
        "thumb-srgb.avif",
        "usual-srgb.pict",
    ],
)
def test_stripping_leaves_no_hidden_text(name, options):
    assert_stripped(case(f"leak/{name}"), **options)


def test_stripping_leaves_no_label_in_a_slide():
    stripped = assert_stripped(case("leak/slide-srgb.svs")).data
    with tifffile.TiffFile(io.BytesIO(stripped)) as slide:
        assert (40, 40, 3) not in [page.shape for page in slide.pages]
    assert_stripped(case("leak/slide-srgb.svs"), format="jpeg", fit=1600)


def test_stripping_leaves_no_thumbnail_or_unknown_item_in_an_avif():
    stripped = assert_stripped(case("leak/thumb-srgb.avif")).data
    assert re.findall(rb"infe\x02.{7}(.{4})", stripped, re.S) == [b"av01"]


@pytest.mark.parametrize(
    "name",
    [
        "blocks-4x4.j2k",
        "layers.j2k",
        "inner-j2k.tif",
        "xmp-60mb.jxl",
        "xmp-9mb.png",
        "scans-883.jpg",
    ],
)
def test_a_costly_upload_is_converted_or_refused_in_little_memory(name):
    setup = f"""
import embedkit
def upload():
    try:
        return embedkit.to_srgb({str(case(f"cost/{name}"))!r}, **{UPLOAD}).mime_type
    except embedkit.EmbedkitError as error:
        return error.code
"""
    cost = measure("upload()", setup)
    assert cost.value in ("image/jpeg", "limit", "damaged-file")
    assert cost.peak < 1.2e9


def test_a_portrait_is_upright_as_webp():
    image = opened(embedkit.convert(case("picture/portrait.jpg"), format="webp").data)
    assert (image.size, image.getexif().get(274, 1)) == ((60, 120), 1)


@pytest.mark.parametrize("name", ["video-frame.png", "gamma-only.png"])
def test_the_steps_that_a_browser_leaves_are_unchanged(name):
    path = case(f"picture/{name}")
    after = pixels(embedkit.to_srgb(path, **UPLOAD).data, "RGB")
    assert distance(after[16, 16::32], pixels(path.read_bytes(), "RGB")[16, 16::32]) <= 1


def test_hdr_that_peaks_at_reference_white_shows_it_as_white():
    result = embedkit.to_srgb(case("picture/hdr-203-nits.png"), **UPLOAD)
    assert is_all(pixels(result.data)[16, -16], 255)


def test_hdr_output_keeps_its_light_levels():
    before = case("picture/hdr-203-nits.png").read_bytes()
    after = embedkit.convert(before, to="rec2100-pq", fit=144).data
    assert re.search(rb"cLLI.{8}", before, re.S)[0] in after


def test_a_gain_map_is_applied_for_a_pq_target():
    path = case("picture/gain-map.jpg")
    result = embedkit.convert(path, to="rec2100-pq", format="png", depth=16)
    power = (imagecodecs.png_decode(result.data)[16, -16] / 65535) ** (32 / 2523)  # SMPTE ST 2084
    nits = 1e4 * ((power - 107 / 128) / (2413 / 128 - 2392 / 128 * power)) ** (8192 / 1305)
    assert nits == pytest.approx([807] * 3, rel=0.01)


def test_stripping_moves_the_resolution_to_jfif():
    result = embedkit.convert(case("picture/exif-300-dpi.jpg"), strip_metadata=True)
    info = opened(result.data).info
    assert (info["jfif_unit"], info["jfif_density"]) == (1, (300, 300))


def test_png_text_moves_to_xmp():
    result = embedkit.convert(case("picture/text.png"), format="jpeg").data
    found = run("exiftool", "-s3", "-XMP:Creator", "-XMP:Rights", "-XMP:Title", "-", stdin=result)
    assert found.decode().splitlines() == ["Example Studio", "CC0", "Flag"]


def test_a_shrunk_palette_stays_a_palette():
    result = embedkit.convert(case("picture/palette.png"), fit=320).data
    assert (opened(result).mode, opened(result).width) == ("P", 320)
    assert len(result) <= 56_000


def test_a_pillow_image_of_16_bit_gray_with_alpha_is_converted():
    with Image.open(case("picture/gray-alpha-16.png")) as image:
        assert is_all(embedkit.image_to_srgb(image).convert("RGB"), 188)
