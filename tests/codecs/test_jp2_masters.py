"""Masters migrated to JP2, held to their specification by jpylyzer, ExifTool and OpenJPEG."""

import re
import subprocess
import sys
from itertools import product

import imagecodecs
import numpy as np
import pytest
import tifffile

import embedkit
from embedkit import LimitError, Profile, RefusedError, UnsupportedError
from embedkit.codecs.jp2 import tiled
from fixtures.scene import scene
from tests import outside
from tests.samples import codes, pixels, saved

pytestmark = pytest.mark.skipif(tiled.library() is None, reason="libopenjp2 is not installed")

NAME = "KB_MASTER_LOSSLESS_01/01/2015"
KB = (
    "tile=1024,levels=5,order=RPCL,layers=11,block=64,precincts=256:256:128,sop,eph,segmark,xml,"
    f"comment={NAME}"
)
BODLEIAN = (
    "tile=512,levels=6,order=RPCL,layers=6,block=64,precincts=256:256:128,sop,eph,plt,parts=R"
)
PHOTO = scene(300, 200)
PNG = saved(PHOTO, "PNG")
XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF '
    b'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description rdf:about="" '
    b'xmlns:dc="http://purl.org/dc/elements/1.1/" dc:source="Shelf 12"/></rdf:RDF></x:xmpmeta>'
)


def examine(data, tmp_path):
    """jpylyzer's texts under a path, with spaces between them, for a file that it finds valid."""
    jpylyzer = pytest.importorskip("jpylyzer.jpylyzer")
    (tmp_path / "examined.jp2").write_bytes(data)
    report = jpylyzer.checkOneFile(str(tmp_path / "examined.jp2"))
    assert report.findtext("isValid") == "True"
    return lambda path: " ".join(each.text or each.tag for each in report.iterfind(f".//{path}"))


def assert_found(find, **expected):
    assert {name: find(name) for name in expected} == {k: str(v) for k, v in expected.items()}


def decompress(data, tmp_path, *flags):
    """The samples of the bare codestream, since opj_decompress would apply a profile."""
    (tmp_path / "bare.j2k").write_bytes(data[data.index(b"jp2c") + 4 :])
    outside.run("opj_decompress", "-i", tmp_path / "bare.j2k", "-o", tmp_path / "bare.tif", *flags)
    return tifffile.imread(tmp_path / "bare.tif")


def compress(tmp_path, *flags):
    """PHOTO in Adobe RGB, as opj_compress codes it."""
    tifffile.imwrite(tmp_path / "in.tif", PHOTO)
    outside.run("opj_compress", "-i", tmp_path / "in.tif", "-o", tmp_path / "in.jp2", *flags)
    return embedkit.embed((tmp_path / "in.jp2").read_bytes(), "adobe-rgb").data


def test_a_mixed_folder_is_migrated_by_one_command(tmp_path):
    (tmp_path / "in").mkdir()
    masters = {}
    for bits, gray, tagged in product((8, 16), (True, False), (True, False)):
        samples = scene(1100, 70)[..., 0] if gray else scene(1100, 70)
        if bits == 16:
            samples = samples * np.uint16(256) + samples[::-1]
        profile = bytes(Profile.load("sgray" if gray else "adobe-rgb")) if tagged else None
        name = f"{bits}-{gray}-{tagged}"
        tags = {"resolution": (300, 300), "extratags": [(700, "B", len(XMP), XMP)]}
        tifffile.imwrite(tmp_path / f"in/{name}.tif", samples, iccprofile=profile, **tags)
        masters[name] = samples, profile
    flags = ["--to", "source", "--format", "jp2", "--jp2", KB, "-o", f"{tmp_path}/out/"]
    command = [sys.executable, "-m", "embedkit", "convert", tmp_path / "in", *flags]
    subprocess.run(command, check=True, capture_output=True)
    for name, (samples, profile) in masters.items():
        path = tmp_path / f"out/{name}.jp2"
        find = examine(path.read_bytes(), tmp_path)
        assert_found(find, xTsiz=1024, yTsiz=1024, levels=5, order="RPCL", layers=11)
        assert_found(find, sop="yes", eph="yes", segmentationSymbols="yes", codeBlockWidth=64)
        assert_found(find, precinctSizeX="128 128 128 128 256 256", transformation="5-3 reversible")
        assert_found(find, meth="Restricted ICC" if profile else "Enumerated")
        assert_found(find, hRescInPixelsPerInch=300.0, vResdInPixelsPerInch=300.0)
        assert NAME in find("comment")
        assert find("xmlBox")
        assert outside.run("exiftool", "-b", "-ICC_Profile", path) == (profile or b"")
        assert np.array_equal(decompress(path.read_bytes(), tmp_path), samples)
    assert outside.run("exiftool", "-b", "-XMP-dc:Source", path) == b"Shelf 12"


def test_tile_parts_and_indexes_are_written_however_the_words_are_typed(tmp_path):
    typed = f" {BODLEIAN.upper().replace(',', ', ').replace('=', ' = ')} Tlm bypass "
    data = embedkit.convert(PNG, format="jp2", jp2=typed).data
    find = examine(data, tmp_path)
    assert_found(find, xTsiz=512, levels=6, layers=6, tpsot="0 1 2 3 4 5 6", codingBypass="yes")
    assert find("tlm")
    assert find("plt") or find("pltCount").split() == ["1"] * 7
    assert np.array_equal(decompress(data, tmp_path), PHOTO)


@pytest.mark.parametrize("quality", [None, 70])
def test_each_layer_adds_to_the_picture(quality, tmp_path):
    data = embedkit.convert(PNG, format="jp2", jp2="layers=4", quality=quality).data
    wavelet = "9-7 irreversible" if quality else "5-3 reversible"
    assert_found(examine(data, tmp_path), layers=4, transformation=wavelet)
    decoded = (decompress(data, tmp_path, "-l", count).astype(int) for count in (1, 2, 3, 4))
    errors = [np.abs(each - PHOTO).mean() for each in decoded]
    assert errors[0] > errors[1] > errors[2] > errors[3]


def test_a_tiny_image_has_the_levels_and_layers_that_are_named(tmp_path):
    noise = np.random.default_rng(1).integers(0, 256, (3, 5, 3), "u1")
    data = embedkit.convert(saved(noise, "PNG"), format="jp2", jp2="levels=5,layers=9,sop").data
    assert_found(examine(data, tmp_path), levels=5, layers=9)
    assert np.array_equal(pixels(data), noise)


@pytest.mark.parametrize(
    "word",
    [
        "tiles=512",
        "tile",
        "tile=8",
        "tile=1x2x3",
        "levels=-1",
        "levels=33",
        "order=RPLC",
        "layers=0",
        "block=48",
        "block=128",
        "precincts=256:100",
        "precincts=",
        "sop=maybe",
        "parts=P",
        "eph",
    ],
)
def test_a_bad_word_is_named_before_any_file_is_read(word, tmp_path):
    with pytest.raises(ValueError, match=re.escape(repr(word))):
        embedkit.convert(tmp_path / "absent.tif", format="jp2", jp2=f"eph,{word}")


@pytest.mark.parametrize(
    "spec", ["tile=99,levels=5", "order=PCRL,parts=R", "order=LRCP,precincts=64,parts=R"]
)
def test_what_openjpeg_cannot_write_is_refused_in_a_dry_run(spec):
    with pytest.raises(RefusedError, match="with `jp2`"):
        embedkit.convert(PNG, format="jp2", jp2=spec, dry_run=True)


def test_a_missing_library_is_named(monkeypatch, tmp_path):
    layered = compress(tmp_path, "-r", "20,1")
    monkeypatch.setattr(tiled, "library", lambda: None)
    with pytest.raises(UnsupportedError, match="install libopenjp2"):
        embedkit.convert(PNG, format="jp2", jp2="tile=512", dry_run=True)
    (warning,) = embedkit.to_srgb(layered).warnings
    assert re.search("layers are not kept.*install libopenjp2", warning.message)


def test_the_memory_estimate_knows_of_the_tiles():
    blank = bytes(imagecodecs.png_encode(np.zeros((4000, 4000), "u1")))
    options = {"format": "jp2", "max_memory": "150M", "dry_run": True}
    embedkit.convert(blank, jp2="tile=256", **options)
    with pytest.raises(LimitError):
        embedkit.convert(blank, jp2="tile=4096", **options)


@pytest.mark.parametrize("rates", ["40,20,10,1", "80,40,20,10"])
@pytest.mark.parametrize("tile", [64, 1024])
def test_the_coding_of_a_source_is_kept(tile, rates, tmp_path):
    flags = f"-t {tile},{tile} -n 4 -p RPCL -b 32,16 -c [64,64],[32,32] -SOP -EPH -PLT -TLM -M 37"
    source = compress(tmp_path, *flags.split(), "-TP", "R", "-r", rates, "-C", NAME)
    old, new = examine(source, tmp_path), examine(embedkit.to_srgb(source).data, tmp_path)
    for path in ("cod/*", "siz/*", "tpsot", "pltCount", "tlm"):
        assert new(path) == old(path)
    assert NAME in new("comment")


@pytest.mark.parametrize(
    "options", [{"quality": 60}, {"jp2": "sop=no"}, {"fit": 100}, {"max_bytes": "9K"}]
)
def test_a_comment_does_not_name_a_specification_that_is_no_longer_met(options, tmp_path):
    flags = ("-r", "20,1", "-SOP", "-C")
    source = compress(tmp_path, *flags, NAME)
    result = embedkit.convert(source, to="source", **options)
    assert NAME.encode() not in result.data
    assert codes(result) == ["metadata-dropped"]
    assert_found(examine(result.data, tmp_path), layers=2, sop="no" if "jp2" in options else "yes")
    caption = compress(tmp_path, *flags, "A view of Delft")
    assert b"A view of Delft" in embedkit.convert(caption, to="source", **options).data


def test_a_new_comment_takes_the_place_of_the_old(tmp_path):
    source = compress(tmp_path, "-C", NAME)
    data = embedkit.convert(source, to="source", jp2="layers=2,comment=House 2", strict=True).data
    assert (NAME.encode() in data, data.count(b"House 2")) == (False, 1)


def test_a_forbidden_profile_is_refused_in_a_dry_run(tmp_path):
    path, profile = tmp_path / "inks.tif", Profile.load("cmyk")
    tifffile.imwrite(path, scene(9, 7, 4), photometric="separated", iccprofile=bytes(profile))
    with pytest.raises(RefusedError, match="not allowed in JP2; pass jpx=True"):
        embedkit.convert(path.read_bytes(), to="source", format="jp2", dry_run=True)
    result = embedkit.convert(path.read_bytes(), to="source", format="jp2", jpx=True)
    assert embedkit.extract(result.data) == profile
