import shutil

import numpy as np
import pytest

import embedkit
from embedkit import DamagedFileError, LimitError, Profile, RefusedError, UnsupportedError
from fixtures.make_eps import PATCHES, dos, icc, program
from fixtures.make_pict import encoded
from fixtures.make_png import noise
from tests import outside
from tests.samples import codes, distance, little_cms, opened, pixels
from tests.web_formats import ADOBE, P3

needs_ghostscript = pytest.mark.skipif(not shutil.which("gs"), reason="gs is not installed")

FILL = b" 0 0 12 8 rectfill\n"
INKS = b"0.2 0.4 0.6 0.2 setcmykcolor"
PATCH_VALUES = np.array([[(204, 102, 51)] * 6 + [(51, 153, 102)] * 6] * 8, np.uint8)
CIE_GREEN = (
    b"[/CIEBasedABC << /WhitePoint [0.9642 1 0.8249] >>] setcolorspace 0.15 0.25 0.1 setcolor"
)


def rasterized(data, dpi=72, **options):
    return embedkit.convert(data, rasterize=dpi, **{"format": "png"} | options)


def test_nothing_is_rendered_without_rasterize():
    with pytest.raises(RefusedError, match="rasterize=300"):
        embedkit.convert(program(PATCHES), format="png")


def test_a_missing_ghostscript_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(UnsupportedError, match="needs Ghostscript"):
        rasterized(program(PATCHES))


def test_the_pixel_limit_holds_for_the_resolution_asked():
    with pytest.raises(LimitError, match="max_pixels"):
        rasterized(program(PATCHES), 720, max_pixels=9_000)


def test_the_preview_is_converted_without_ghostscript():
    preview = noise(8, 12, 3)
    data = dos(program(), encoded(preview, "TIFF", icc_profile=bytes(P3)))
    result = embedkit.convert(data, format="png", index=1)
    assert distance(pixels(result.data), little_cms(preview, P3)) <= 1


@needs_ghostscript
class TestRendering:
    @pytest.mark.parametrize("ending", [b"", b"showpage\n", b"showpage quit\n"])
    def test_device_rgb_goes_through_the_embedded_profile(self, ending):
        result = rasterized(program(icc(ADOBE), PATCHES, ending), strict=True)
        assert distance(pixels(result.data), little_cms(PATCH_VALUES, ADOBE)) <= 1

    def test_the_bounding_box_is_rendered_at_the_resolution(self):
        data = program(
            b"100 -50 translate ",
            PATCHES,
            b"%%Trailer\n%%BoundingBox: 100 -50 112 -42\n",
            box=b"(atend)",
        )
        result = rasterized(b"\xef\xbb\xbf" + data, 144).data
        assert distance(pixels(result)[::2, 1::2], PATCH_VALUES) == 0
        assert opened(result).info["dpi"] == pytest.approx((144, 144), abs=0.1)

    def test_inks_reach_the_transform_as_the_program_gives_them(self):
        result = rasterized(program(INKS + FILL), to="cmyk", format="tiff")
        assert distance(pixels(result.data)[0, 0], (51, 102, 153, 51)) == 0
        assert codes(result) == ["assumed-cmyk"]

    def test_registration_black_is_ink_and_not_rgb(self):
        press = Profile.load("cmyk")
        data = program(icc(press), b"1 1 1 1 setcmykcolor" + FILL)
        assert rasterized(data, strict=True).source_profile == press

    def test_a_gray_page_stays_gray_unless_its_profile_is_not(self):
        assert pixels(rasterized(program(b"0.4 setgray" + FILL)).data)[0, 0].tolist() == [102]
        tagged = rasterized(program(icc(ADOBE), b"0.4 setgray" + FILL), strict=True)
        assert distance(pixels(tagged.data)[0, 0], little_cms(np.full(3, 102, "u1"), ADOBE)) <= 1

    def test_of_several_profiles_that_of_the_pages_colours_is_used(self):
        press = Profile.load("cmyk")
        result = rasterized(program(icc(P3), icc(press, b"Inks"), INKS + FILL))
        assert (result.source_profile, codes(result)) == (press, ["several-profiles"])

    def test_cie_based_colours_are_not_converted_twice(self):
        plain, tagged = (
            pixels(rasterized(program(block, CIE_GREEN + FILL), strict=True).data)
            for block in (b"", icc(ADOBE))
        )
        assert plain[0, 0, 1] > plain[0, 0, 0] + 50
        assert distance(plain, tagged) <= 3

    @pytest.mark.parametrize(
        ("data", "code"),
        [
            (program(PATCHES, INKS + b" 0 0 2 2 rectfill\n"), "mixed-colour-spaces"),
            (program(PATCHES, b"showpage showpage\n"), "images-dropped"),
            (program(PATCHES, b"showpage nonsense\n"), "damaged-pixels"),
            (b"%!\n" + PATCHES, "assumed-layout"),
        ],
        ids=["mixed", "pages", "late error", "no box"],
    )
    def test_each_guess_is_reported(self, data, code):
        assert codes(rasterized(data)) == [code]

    def test_a_postscript_error_is_named_in_printable_text(self):
        with pytest.raises(DamagedFileError, match=r"undefined in nonsense$"):
            rasterized(program(b"nonsense\x1b\n"))

    @pytest.mark.parametrize("body", [b"", b"(chatter) print"])
    def test_a_program_without_end_meets_the_time_limit(self, body, monkeypatch):
        monkeypatch.setenv("EMBEDKIT_RASTERIZE_SECONDS", "0.3")
        with pytest.raises(LimitError, match="EMBEDKIT_RASTERIZE_SECONDS"):
            rasterized(program(b"{ " + body + b" } loop\n"))

    @pytest.mark.parametrize("access", [b"r", b"w"])
    def test_a_program_cannot_open_our_files(self, access, tmp_path, monkeypatch):
        monkeypatch.setenv("GS_OPTIONS", "-dNOSAFER")
        (path := tmp_path / "private.txt").write_text("mine")
        with pytest.raises(DamagedFileError, match="invalidfileaccess"):
            rasterized(program(b"(%s) (%s) file\n" % (bytes(path), access)))
        assert path.read_text() == "mine"

    @pytest.mark.parametrize("name", ["petersen.eps", "binary_preview_map.eps"])
    def test_real_files_look_as_ghostscript_alone_renders_them(self, name):
        path = outside.data(f"corpus/eps/{name}")
        alone = outside.run("gs", "-q", "-dSAFER", "-dEPSCrop", "-sDEVICE=ppmraw", "-o", "-", path)
        assert distance(pixels(rasterized(path).data), pixels(alone)) <= 1


@needs_ghostscript
def test_an_array_decides_the_colours_whatever_profile_stands_beside_it():
    data = program(icc(ADOBE), CIE_GREEN, FILL)
    before = pixels(rasterized(data).data)
    for edited in (embedkit.embed(data, "prophoto"), embedkit.strip(data)):
        # The page is rendered in 8 bits of ProPhoto, a step of which is several of sRGB's.
        assert distance(pixels(rasterized(edited.data).data), before) <= 3


@pytest.mark.skipif(not shutil.which("gs"), reason="Ghostscript is not installed")
@pytest.mark.parametrize("gray", [None, 161, 162, 163])
def test_assume_concerns_device_colours_alone(gray):
    array = embedkit.export("srgb", as_="csa").data
    colour = (gray,) * 3 if gray else (51, 153, 102)
    cie = array + b"setcolorspace %f %f %f setcolor" % tuple(n / 255 for n in colour)
    data = program(b"0.8 0.4 0.2 setrgbcolor 0 0 6 8 rectfill\n" + cie + b" 6 0 6 8 rectfill\n")
    row = np.asarray(opened(rasterized(data, assume="prophoto").data), int)[0]
    device = embedkit.Transform("prophoto", "srgb").apply(np.array((204, 102, 51), np.uint8))
    assert np.abs(row[[0, -1]] - (device, colour)).max() <= 1
