import io

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import embedkit
from embedkit import Profile, RefusedError, UnsupportedError
from embedkit.containers import tiff
from embedkit.files.reader import BytesReader
from fixtures.make_tiff import chain, one_tile
from fixtures.scene import scene
from tests import outside

ADOBE = bytes(Profile.load("adobe-rgb"))
STORED, SHOWN = (200, 80, 140), (230, 79, 143)  # by Little CMS
YCBCR = (123, 138, 183)  # of STORED, by T.871
APERIO = "Aperio Image Library v12\n"
STRIPS = {"tile": None}


def flat(width, height=None, colour=STORED):
    return np.full((height or width, width, 3), colour, np.uint8)


def main(description=None, **options):
    return flat(128, 96), {"iccprofile": ADOBE, "description": description, **options}


def picture(description=None, **options):
    return flat(40, 20), {**STRIPS, "description": description, **options}


def lens(power):
    return {**STRIPS, "extratags": [(65420, "I", 1, 1), (65421, "f", 1, power)]}


LEVELS = (flat(64, 48), {}), (flat(16, 12), {})
OME = '<OME><Image Name="a"><TiffData IFD="0"/></Image><Image Name="label"><TiffData IFD="3"/>'
QPI = "<PerkinElmer-QPI-ImageDescription><ImageType>{}</ImageType>"
# The pages, and for each whether it is the Main image, a Level, or an Associated picture.
SLIDES = {
    "aperio": (
        [main(APERIO), picture(APERIO), *LEVELS, picture(APERIO + "label 40x20", subfiletype=1)],
        "MLLLA",
    ),
    "gt450": ([main(APERIO), picture(), *LEVELS, picture(subfiletype=1)], "MLLLA"),
    "philips": ([main("<a b='DPUfsImport'/>"), (flat(64), {}), picture("Macro")], "MLA"),
    "ventana": (
        [picture("Label_Image", extratags=[(700, "B", 8, b"<iScan/>")]), main("level=0"), *LEVELS],
        "AMLL",
    ),
    "leica": (
        [(flat(32, 80), {"description": "leica-microsystems.com/scn"}), main(), *LEVELS],
        "AMLL",
    ),
    "akoya": ([main(QPI.format("Full")), picture(), picture(QPI.format("Overview"))], "MLA"),
    "ome": ([main(OME), *LEVELS, picture()], "MLLA"),
    "generic": ([main(), *LEVELS, (flat(8, 6), STRIPS)], "MLLL"),
}


def pages(data):
    return list(tifffile.TiffFile(io.BytesIO(data)).pages)


def is_near(pixels, colour):
    return np.abs(np.asarray(pixels, int) - colour).max() <= 3


def shown(data, **options):
    return Image.open(io.BytesIO(embedkit.to_srgb(data, format="png", **options).data))


@pytest.mark.parametrize("name", SLIDES)
def test_every_level_takes_the_slides_profile_and_no_label_does(name):
    layout, kinds = SLIDES[name]
    data = chain(*layout)
    converted = pages(embedkit.to_srgb(data).data)
    for old, new, kind in zip(pages(data), converted, kinds, strict=True):
        assert is_near(new.asarray(), STORED if kind == "A" else SHOWN)
        assert (new.subfiletype, new.description) == (old.subfiletype, old.description)
    assert is_near(shown(data, index=kinds.rindex("L")), SHOWN)


@pytest.mark.parametrize("name", SLIDES)
def test_a_slide_becomes_one_image_by_its_main_level(name):
    image = shown(chain(*SLIDES[name][0]))
    assert (image.size, is_near(image, SHOWN)) == ((128, 96), True)


def test_every_focal_plane_takes_the_slides_profile():
    data = chain(main(APERIO), (flat(128, 96), {}), *LEVELS)
    assert all(is_near(page.asarray(), SHOWN) for page in pages(embedkit.to_srgb(data).data))


def test_an_ndpi_slide_converts_as_its_refusal_advises():
    data = chain(main(**lens(20)), (flat(32, 24), lens(5)), (flat(40, 20), lens(-1)))
    with pytest.raises(UnsupportedError, match=r"format=.png."):
        embedkit.embed(data, "srgb")
    assert is_near(shown(data), SHOWN)
    assert is_near(shown(data, index=1), SHOWN)
    assert is_near(shown(data, index=2), STORED)


@pytest.mark.parametrize(
    "layout",
    [
        [main(**STRIPS), (flat(64, 48), STRIPS)],
        [main(), (flat(90, 68), {})],
        [main(), (flat(64, 48), {"subfiletype": 2})],
        [main(), (flat(64, 48), {"iccprofile": bytes(Profile.load("display-p3"))})],
    ],
)
def test_a_smaller_page_of_a_document_is_no_level(layout):
    assert [each.role for each in tiff.survey(BytesReader(chain(*layout))).images] == ["page"] * 2
    with pytest.raises(RefusedError, match="choose one with `index`"):
        shown(chain(*layout))


def test_tiles_that_a_scanner_left_out_are_white():
    tiles = iter([flat(16), None, None, flat(16)])
    options = {"shape": (32, 32, 3), "dtype": "u1", "compression": "jpeg"}
    data = chain((tiles, options), description="<a b='DPUfsImport'/>")
    assert shown(data).getpixel((20, 4)) == (255, 255, 255)


def wavelets(colour, **options):
    return imagecodecs.jpeg2k_encode(flat(64, colour=colour), **{"codecformat": "j2k", **options})


@pytest.mark.parametrize(
    ("stream", "compression", "tags"),
    [
        (wavelets(YCBCR, mct=False), 33003, {270: APERIO}),
        (wavelets(YCBCR, mct=False), 33003, {}),
        (wavelets(YCBCR, mct=False), 33003, {270: APERIO, 262: 6}),
        (wavelets(YCBCR, mct=False), 34712, {262: 6}),
        (wavelets(STORED, mct=False), 33005, {270: APERIO}),
        (wavelets(STORED), 33005, {270: APERIO, 262: 6, 530: (3, [1, 1])}),
        (wavelets(STORED), 33003, {}),
        (wavelets(STORED, mct=False, codecformat="jp2"), 33003, {}),
    ],
    ids=range(8),
)
def test_jpeg_2000_tiles_are_ycbcr_or_rgb_as_their_writers_mean(stream, compression, tags):
    assert is_near(shown(one_tile(stream, 64, compression, tags)), STORED)


def subsampled(tmp_path, across, down):
    chroma = 64 * 64 // across // down
    raw, coded = tmp_path / "tile.raw", tmp_path / "tile.j2k"
    raw.write_bytes(bytes([YCBCR[0]] * 64 * 64 + [YCBCR[1]] * chroma + [YCBCR[2]] * chroma))
    form = f"64,64,3,8,u@1x1:{across}x{down}:{across}x{down}"
    outside.run("opj_compress", "-i", raw, "-o", coded, "-F", form, "-mct", 0, "-n", 3)
    return one_tile(coded.read_bytes(), 64, 33003, {270: APERIO + "64x64 J2K/YUV16 Q=70|MPP = 1"})


@pytest.mark.parametrize("down", [1, 2])
def test_subsampled_tiles_are_converted_once_and_described_truly(tmp_path, down):
    data = subsampled(tmp_path, 2, down)
    assert is_near(shown(data), STORED)
    (page,) = pages(embedkit.to_srgb(data, assume="adobe-rgb").data)
    assert is_near(page.asarray(), SHOWN)
    assert (page.compression, page.description) == (33005, APERIO + "64x64 J2K/RGB|MPP = 1")


def test_other_subsampling_is_unsupported(tmp_path):
    with pytest.raises(UnsupportedError, match="subsampled"):
        shown(subsampled(tmp_path, 4, 1))


def test_the_description_follows_the_quality_and_the_profile():
    text = APERIO + "128x96 JPEG/RGB Q={}|ICC Profile = {}|MPP = 1"
    data = chain(main(text.format(70, "AT2")), compression="jpeg", compressionargs={"level": 70})
    srgb, p3 = (Profile.load(name).description for name in ("srgb", "display-p3"))
    for result, expected in (
        (embedkit.to_srgb(data), text.format(70, srgb)),
        (embedkit.to_srgb(data, quality=40), text.format(40, srgb)),
        (embedkit.embed(data, "display-p3"), text.format(70, p3)),
        (embedkit.embed(data, "adobe-rgb"), text.format(70, "AT2")),
        (embedkit.strip(data), APERIO + "128x96 JPEG/RGB Q=70|MPP = 1"),
    ):
        assert pages(result.data)[0].description == expected


@pytest.mark.parametrize(
    ("compression", "options"),
    [
        ("jpeg", {"level": 30}),
        ("jpeg", {"level": 90}),
        (33005, {"level": 30, "reversible": False}),
        (34712, {"level": 32, "reversible": True}),
        ("webp", {"level": 40, "lossless": False}),
        ("jpegxl", {"distance": 3, "lossless": False}),
    ],
    ids=str,
)
def test_lossy_tiles_stay_about_as_compact_and_as_good(compression, options):
    coding = {"compression": compression, "compressionargs": options, "tile": (128, 128)}
    data = chain((scene(256, 256), {"iccprofile": ADOBE}), **coding)
    (old,), (new,) = pages(data), pages(embedkit.to_srgb(data).data)
    assert sum(new.databytecounts) <= 1.3 * sum(old.databytecounts)
    assert np.abs(new.asarray() - np.asarray(shown(data), int)).mean() < 5


@pytest.mark.parametrize("compression", [34712, "jpegxl"])
def test_lossless_tiles_stay_lossless(compression):
    data = chain((scene(128, 128), {"iccprofile": ADOBE}), compression=compression, tile=(64, 64))
    assert np.array_equal(pages(embedkit.to_srgb(data).data)[0].asarray(), shown(data))


def test_ome_xml_is_kept_only_while_it_is_true():
    out = io.BytesIO()
    stack = np.stack([flat(16).astype(np.uint16) * 257] * 2)
    tifffile.imwrite(out, stack, ome=True, photometric="rgb", iccprofile=ADOBE)
    kept, narrowed = (embedkit.to_srgb(out.getvalue(), depth=depth) for depth in (16, 8))
    assert (pages(kept.data)[0].is_ome, kept.warnings) == (True, ())
    assert not pages(narrowed.data)[0].is_ome
    assert [warning.code for warning in narrowed.warnings] == ["metadata-dropped"]


def test_a_slides_description_does_not_pass_to_a_format_that_it_is_false_of():
    result = embedkit.to_srgb(chain(main(APERIO + "128x96 JPEG/RGB Q=70")), format="png")
    assert 270 not in Image.open(io.BytesIO(result.data)).getexif()
    assert [warning.code for warning in result.warnings] == ["metadata-dropped"]


def test_a_converted_ndpi_slide_is_a_plain_pyramid():
    data = chain(main(**lens(20)), (flat(32, 24), lens(5)))
    full, level = pages(embedkit.to_srgb(data).data)
    assert (full.is_ndpi, level.is_reduced, is_near(level.asarray(), SHOWN)) == (False, True, True)


def test_a_dry_run_shows_that_an_ndpi_slide_would_lose_its_layout():
    result = embedkit.to_srgb(chain(main(**lens(20)), (flat(32, 24), lens(5))), dry_run=True)
    assert ["plain TIFF" in warning.message for warning in result.warnings] == [True]
