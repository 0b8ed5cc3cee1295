"""Content light levels: the tone map's peak, and what HDR output states."""

import struct

import imagecodecs
import numpy as np
import pytest

import embedkit
from embedkit import Profile
from fixtures.make_heif import nclx
from tests.browser_sources import NITS, avif, box, clli, png, pq, pq_codes
from tests.jxl_tools import cjxl, djxl
from tests.operations.colours import srgb_encoded
from tests.outside import run
from tests.samples import codes, pixels

PQ = b"\1\x10\0\1"
RAMP = np.array([[2, 50, 150, 203, 600, 1000]]).repeat(3).reshape(1, -1, 3).repeat(8, 0)
RED, GREEN, BLUE, WHITE = (34000, 16000), (13250, 34500), (7500, 3000), (15635, 16450)
MDCV_PNG = struct.pack(">8HII", *RED, *GREEN, *BLUE, *WHITE, 10_000_000, 50)
MDCV_HEIF = struct.pack(">8HII", *GREEN, *BLUE, *RED, *WHITE, 10_000_000, 50)


def ramp_png(**chunks):
    return png(pq_codes(RAMP), cICP=PQ, **chunks)


def ramp_avif(*properties):
    return avif(pq_codes(RAMP, 12), nclx(1, 16), *properties, bits=12)


def grays(data):
    return pixels(embedkit.to_srgb(data, format="png", depth=8).data)[0, :, 1].astype(int)


@pytest.mark.parametrize("format", ["png", "avif", "jxl"])
@pytest.mark.parametrize("peak", [150, 203, 600])
def test_the_stated_level_is_the_peak(format, peak, tmp_path):
    if format == "avif":
        data = ramp_avif(box(b"clli", struct.pack(">HH", peak, 0)))
    elif format == "png":
        data = ramp_png(cLLI=clli(peak))
    else:
        hint = "-x", "color_space=RGB_D65_SRG_Rel_PeQ", f"--intensity_target={peak}"
        data = cjxl(tmp_path, png(pq_codes(RAMP)), "-d", "0", *hint)
    found, plain = grays(data), srgb_encoded(np.minimum(RAMP[0, :, 0] / 203, 1))
    if peak <= 203:
        assert np.abs(found - plain).max() <= 1
    else:
        assert np.abs(found - plain)[:2].max() <= 1
        assert found[2] < found[3] < found[4] == 255


@pytest.mark.parametrize("level", [clli(0), clli(0.1), clli(65_535), clli(203, 400), b"\1"])
def test_an_implausible_level_gives_way_to_the_display_or_the_default(level):
    assert np.array_equal(grays(ramp_png(cLLI=level)), grays(ramp_png()))
    assert grays(ramp_png())[-1] < 255 == grays(ramp_png(cLLI=level, mDCV=MDCV_PNG))[-1]


@pytest.mark.parametrize("options", [{}, {"fit": 4}, {"strip_metadata": True}, {"to": "source"}])
@pytest.mark.parametrize("format", ["png", "avif"])
def test_hdr_output_keeps_the_levels(format, options):
    level = struct.pack(">HH", 600, 80)
    stated = {
        "png": [b"cLLI" + clli(600, 80), b"mDCV" + MDCV_PNG],
        "avif": [box(b"clli", level), box(b"mdcv", MDCV_HEIF)],
    }
    for data in ramp_png(cLLI=clli(600, 80), mDCV=MDCV_PNG), ramp_avif(*stated["avif"]):
        output = embedkit.convert(data, format=format, **{"to": "rec2100-pq", **options}).data
        assert [output.count(each) for each in stated[format]] == [1, 1]


def test_sdr_output_states_no_levels():
    output = embedkit.to_srgb(ramp_png(cLLI=clli(600), mDCV=MDCV_PNG)).data
    assert b"cLLI" not in output
    assert b"mDCV" not in output


def test_hlg_output_states_no_more_than_it_holds():
    output = embedkit.convert(ramp_png(cLLI=clli(4000, 80)), to="rec2100-hlg").data
    assert b"cLLI" + clli(1000, 80) in output


@pytest.mark.parametrize("format", ["png", "avif", "jxl"])
def test_an_sdr_picture_comes_back_from_pq_as_it_was(format):
    ramp = np.arange(0, 256, 15, "u1").repeat(3).reshape(1, -1, 3)
    there = embedkit.convert(png(ramp), to="rec2100-pq", format=format, depth=16).data
    assert np.abs(grays(there) - ramp[0, :, 1]).max() <= 1


@pytest.mark.parametrize("quality", [None, 98])
@pytest.mark.parametrize(
    ("to", "level", "words"),
    [("pq", 600, "600.0"), ("pq", 0, "10000.0"), ("hlg", 600, "1000.0")],
)
def test_libjxl_knows_our_hdr(tmp_path, to, level, words, quality):
    data, to = png(pq_codes(NITS * 2), cICP=PQ, cLLI=clli(level)), f"rec2100-{to}"
    result = embedkit.convert(data, tmp_path / "hdr.jxl", to=to, quality=quality)
    info = run("jxlinfo", result.path).decode()
    assert f"intensity_target: {words}" in info
    assert f"Rec.2100 primaries, {to[8:].upper()} transfer" in info
    assert ("lossy" in info, codes(result)) == (bool(quality), [])
    found = djxl(tmp_path, result.path.read_bytes()).samples[8::16, 8::16] / 65535
    expected = imagecodecs.png_decode(embedkit.convert(data, to=to).data)[8::16, 8::16] / 65535
    assert np.abs(found - expected).max() < (0.01 if quality else 1e-4)
    assert np.abs(found[1, 2] - pq(406)).max() < 0.01 or to.endswith("hlg")


@pytest.mark.parametrize("format", ["jxl", "avif"])
@pytest.mark.parametrize("quality", [None, 80])
@pytest.mark.parametrize("name", ["srgb", "display-p3", "prophoto", "rec2100-pq"])
def test_to_source_keeps_the_profile_byte_for_byte(format, quality, name):
    profile = Profile.load(name).edit({"desc": "The author's own"})
    data = embedkit.embed(png(pq_codes(NITS)), profile).data
    for _ in range(2):  # The second time, the input is of the output's format.
        data = embedkit.convert(data, to="source", format=format, quality=quality, fit=40).data
        assert bytes(embedkit.extract(data)) == bytes(profile)


def test_to_source_refuses_a_profile_that_jpeg_xl_cannot_hold():
    data = embedkit.embed(png(pq_codes(NITS)[..., :1]), "prophoto", force=True).data
    with pytest.raises(embedkit.RefusedError, match=r"cannot hold gray .*to="):
        embedkit.convert(data, to="source", format="jxl")
