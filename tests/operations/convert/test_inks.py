"""Black and the ink limit in whole files, and the limit that `info` shows."""

import io
import json

import numpy as np
import pytest
import tifffile
from PIL import Image

import embedkit
from embedkit.cli import main
from embedkit.pixels.ink import Coverage
from embedkit.pixels.raster import Raster
from embedkit.profile import ColorModel
from tests.processes import printed_by
from tests.samples import codes, pixels, saved
from tests.transform.oracles import little_cms_ink_limit
from tests.transform.presses import weak_press

RAMP = np.arange(256, dtype=np.uint8).reshape(16, 16)
NOISE = np.random.default_rng(0).integers(100, 256, (32, 32, 5), np.uint8)


def cmyk_tiff(samples, **options):
    out, profile = io.BytesIO(), bytes(embedkit.Profile.load("cmyk"))
    options |= {"extrasamples": ["unassalpha"]} if samples.shape[-1] == 5 else {}
    tifffile.imwrite(out, samples, photometric="separated", iccprofile=profile, **options)
    return out.getvalue()


def stored(result):
    return tifffile.imread(io.BytesIO(result.data))


@pytest.mark.parametrize("fit", [None, 8])
@pytest.mark.parametrize(
    ("mode", "format"),
    [("1", "tiff"), ("1", "png"), ("L", "jpeg"), ("LA", "png"), ("P", "png"), ("P", "gif")],
)
def test_gray_images_go_to_black_ink_alone(mode, format, fit):
    image = Image.fromarray(RAMP // 128 * 255).convert(mode)
    options = {"to": "cmyk", "keep_black": True, "format": "tiff", "fit": fit}
    inks = stored(embedkit.convert(saved(image, format), **options))
    assert not inks[..., :3].any()
    assert (inks[0, 0, 3], inks[-1, -1, 3]) == (255, 0)


@pytest.mark.parametrize("more", [{}, {"fit": 8}, {"transparency": 1}])
@pytest.mark.parametrize("format", ["gif", "png"])
def test_an_animation_in_a_palette_of_grays_goes_to_black_ink_alone(format, more):
    first, second = (Image.fromarray(each // 128 * 255).convert("P") for each in (RAMP, RAMP.T))
    clear = {"transparency": 1, "optimize": False} if "transparency" in more else {}
    image = saved(first, format, save_all=True, append_images=[second], **clear)
    options = {"to": "cmyk", "keep_black": True, "format": "tiff", "fit": more.get("fit")}
    for index in (0, 1):
        inks = stored(embedkit.convert(image, index=index, **options))
        assert not inks[..., :3].any()
        assert (inks[0, 0, 3], inks[-1, -1, 3]) == (255, 0)


def test_an_animation_with_colours_in_one_frame_converts_as_usual():
    colours = Image.fromarray(NOISE[:16, :16, :3]).quantize(8)
    image = saved(RAMP, "gif", save_all=True, append_images=[colours])
    usual = embedkit.convert(image, to="cmyk", format="tiff")
    assert embedkit.convert(image, to="cmyk", format="tiff", keep_black=True).data == usual.data


@pytest.mark.parametrize("more", [{}, {"fit": 8}, {"index": 0, "depth": 16}])
@pytest.mark.parametrize(
    ("mode", "format"), [("1", "tiff"), ("1", "png"), ("1", "bmp"), ("P", "gif")]
)
def test_bilevel_images_go_to_black_ink_unasked(mode, format, more):
    image = saved(Image.fromarray(RAMP // 128 * 255).convert(mode), format)
    options = {"to": "cmyk", "format": "tiff", **more}
    assert not stored(embedkit.convert(image, **options))[..., :3].any()
    assert stored(embedkit.convert(image, no_keep_black=True, **options))[0, 0].all()


@pytest.mark.parametrize(("mode", "format"), [("1", "tiff"), ("P", "gif")])
def test_bilevel_renditions_go_to_black_ink_unasked(mode, format):
    image = saved(Image.fromarray(RAMP // 128 * 255).convert(mode), format)
    made = embedkit.renditions(image, {"a": {"fit": 4}, "b": {"fit": 8}}, to="cmyk", format="tiff")
    assert [stored(each).max(axis=(0, 1)).tolist() for each in made.values()] == [
        [0, 0, 0, 255]
    ] * 2


def test_gray_images_and_exports_get_four_inks_unasked():
    assert stored(embedkit.convert(saved(RAMP, "png"), to="cmyk", format="tiff"))[0, 0].all()
    link = embedkit.export("cmyk", to=weak_press(), as_="link", grid=3).data
    assert embedkit.Transform.chain([link]).apply(np.uint8([0, 0, 0, 255]))[:3].any()


def test_a_palette_with_colours_converts_as_usual():
    image = saved(Image.fromarray(NOISE[..., :3]).quantize(8), "png")
    usual = embedkit.convert(image, to="cmyk", format="tiff")
    assert embedkit.convert(image, to="cmyk", format="tiff", keep_black=True).data == usual.data


def test_gray_is_flattened_on_a_gray_of_black_ink():
    image = saved(np.dstack([RAMP, RAMP.T]), "png")
    result = embedkit.convert(image, to="cmyk", keep_black=True, format="jpeg", background="gray")
    assert pixels(result.data)[..., :3].max() <= 1


@pytest.mark.parametrize(
    ("colour", "options", "warnings"),
    [
        ((0, 0, 0, 255), {}, []),
        ((0, 0, 0, 255), {"no_keep_black": True}, []),
        ((0, 0, 0, 255), {"keep_black": False}, []),
        ((0, 0, 0, 255), {"intent": "absolute"}, ["black-separated"]),
        ((0, 0, 0, 255), {"keep_black": True}, []),
        ((0, 0, 0, 255), {"to": "cmyk"}, []),
        ((0, 0, 0, 255), {"to": "srgb"}, []),
        ((0, 0, 0, 0), {}, []),
        ((90, 0, 0, 255), {}, []),
    ],
)
def test_black_that_becomes_four_inks_is_reported(colour, options, warnings):
    image = cmyk_tiff(np.full((4, 4, 4), colour, np.uint8))
    assert codes(embedkit.convert(image, **{"to": weak_press(), **options})) == warnings


@pytest.mark.parametrize("options", [{}, {"fit": 20}, {"depth": 16}, {"to": weak_press()}])
@pytest.mark.parametrize("channels", [4, 5])
@pytest.mark.parametrize(("dtype", "solid"), [("u1", 255), ("u2", 65535), ("f2", 1), ("f4", 1)])
def test_no_stored_total_is_over_the_limit(dtype, solid, channels, options):
    image = cmyk_tiff((NOISE[..., :channels] / 255 * solid).astype(dtype))
    inks = stored(embedkit.convert(image, **{"to": "cmyk", "ink_limit": 241, **options}))
    solid = 1 if inks.dtype.kind == "f" else np.iinfo(inks.dtype).max
    assert 2.4 < inks[..., :4].sum(-1, float).max() / solid <= 2.41


def test_the_limit_holds_at_an_uneven_depth():
    image = cmyk_tiff(NOISE[..., :4].astype("u2") * 16, bitspersample=12)
    inks = stored(embedkit.convert(image, to="cmyk", ink_limit=250))
    assert inks.sum(-1).max() == 4095 * 250 // 100


def test_the_limit_holds_for_the_background():
    clear = saved(np.zeros((16, 16, 4), np.uint8), "png")
    result = embedkit.convert(clear, to="cmyk", ink_limit=200, format="jpeg", background="black")
    assert 500 < pixels(result.data).sum(-1).max() < 515


def test_lossy_coding_that_passes_the_limit_fails_with_a_remedy_that_works():
    options, source = {"to": "cmyk", "ink_limit": 240}, cmyk_tiff(NOISE[..., :4])
    with pytest.raises(embedkit.RefusedError, match=r'lossy.*"tiff" and compression="lzw"'):
        embedkit.convert(source, format="jpeg", **options)
    exact = embedkit.convert(source, format="tiff", compression="lzw", **options)
    assert codes(exact) == []
    assert stored(exact).sum(-1).max() == 612


def test_coverage_counts_what_a_palette_stands_for():
    palette = np.uint8([(255, 255, 255, 255), (255, 255, 255, 0)])
    coverage = Coverage(Raster(4, 1, ColorModel.CMYK, 4, 1, list, palette=palette), 300)
    coverage.add(np.uint8([[[0], [1], [1], [1]]]))
    assert (coverage.greatest, coverage.share) == (400, 0.25)


@pytest.mark.parametrize(
    "flags", ["--keep-black", "--ink-limit 300 --to sgray", "--ink-limit 3 --to cmyk"]
)
def test_ink_options_that_cannot_apply_are_a_usage_error(tmp_path, flags):
    (tmp_path / "a.tif").write_bytes(cmyk_tiff(NOISE))
    assert main(["convert", str(tmp_path), "-o", str(tmp_path / "out"), *flags.split()]) == 2
    assert not (tmp_path / "out").exists()


def test_info_shows_the_limit_of_a_press():
    script = (
        "from embedkit.cli import main; main(['info', '--json', 'cmyk']);main(['info', 'cmyk'])"
    )
    record, text = printed_by(script).split("\n", 1)
    expected = little_cms_ink_limit("cmyk")
    assert json.loads(record)["profile"]["ink_limit"] == pytest.approx(expected, abs=0.1)
    assert f"Ink limit   {expected:.0f}%" in text
