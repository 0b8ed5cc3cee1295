"""JPEG XL's header, frames and boxes, held against libjxl's tools."""

import hashlib
import json
from dataclasses import replace

import imagecodecs
import numpy as np
import pytest

import embedkit
from embedkit import Profile, RefusedError
from embedkit.containers.boxes import pack
from embedkit.containers.jxl.codestream import header as headers
from embedkit.containers.jxl.codestream import prefix
from embedkit.containers.jxl.codestream.bits import Run, flag, u64, varint
from embedkit.containers.jxl.codestream.colour import HLG, PQ, Colour
from embedkit.containers.jxl.codestream.entropy import pack_stream
from embedkit.containers.jxl.layout import LEVEL_10
from embedkit.files.reader import BytesReader
from embedkit.profile.colorimetry import BT2020, P3
from fixtures.make_jpeg import jpeg, segment
from fixtures.make_jxl import boxed, codestream
from fixtures.scene import scene
from tests.jxl_tools import cjxl, djxl, field_files
from tests.outside import data as outside
from tests.outside import run
from tests.samples import codes, padded_profile, saved

RGB = scene(24, 16)
PLAIN = codestream(RGB)


def findings(data):
    return [finding.code for finding in embedkit.check(data)]


def with_coded_profile(run):
    header, _, length = headers.read(BytesReader(PLAIN))
    return replace(header.with_profile(b""), coded_profile=run).pack() + PLAIN[length:]


@pytest.mark.parametrize("name", field_files())
def test_real_files_have_the_manifests_profiles(name, tmp_path):
    rows = map(json.loads, outside("field/manifest.jsonl").read_text().splitlines())
    row = next(row for row in rows if row["file"] == f"jxl/{name}")
    data = outside(f"field/jxl/{name}").read_bytes()
    profile = embedkit.extract(data)
    if "profile_sha256" in row:
        assert (profile and hashlib.sha256(bytes(profile)).hexdigest()) == row["profile_sha256"]
    else:
        assert bytes(profile) == djxl(tmp_path, data).original
    assert not [code for code in findings(data) if code.startswith(("jxl", "pixels"))]


@pytest.mark.parametrize("name", field_files())
def test_real_files_keep_their_samples_under_a_new_profile(name, tmp_path):
    data = outside(f"field/jxl/{name}").read_bytes()
    image = embedkit.inspect(data).images[0]
    profile = padded_profile(300, image.model)
    if image.details["coding"] == "XYB":
        with pytest.raises(RefusedError, match="XYB"):
            embedkit.embed(data, profile, force=True)
        return
    after = djxl(tmp_path, embedkit.embed(data, profile, force=True).data)
    assert after.original == bytes(profile)
    assert np.array_equal(after.samples, djxl(tmp_path, data).samples)


@pytest.mark.parametrize("effort", [1, 7, 9])
@pytest.mark.parametrize("size", [2, 9_000])
def test_a_profile_that_libjxl_compressed_is_read(tmp_path, effort, size):
    profile = padded_profile(size).edit(
        {"test": Profile.load("cmyk").tags["A2B1"]} if size > 2 else {}
    )
    data = cjxl(tmp_path, saved(RGB, "PNG", bytes(profile)), "-d", 0, "-e", effort)
    assert embedkit.extract(data) == profile


@pytest.mark.parametrize("cuts", [None, (), (1,), (3, 4, 60), (300, 700)], ids=str)
def test_djxl_finds_the_same_samples_and_our_profile(tmp_path, cuts):
    data = codestream(RGB, "adobe-rgb")
    data = data if cuts is None else boxed(data, pack(b"xml ", b"<a/>"), cuts=cuts)
    profile = padded_profile(3_000)
    after = djxl(tmp_path, embedkit.embed(data, profile).data)
    assert after.original == bytes(profile)
    assert np.array_equal(after.samples, RGB)
    stripped = embedkit.strip(data).data
    assert np.array_equal(djxl(tmp_path, stripped).samples, RGB)
    assert np.array_equal(imagecodecs.jpegxl_decode(stripped), RGB)
    assert embedkit.inspect(stripped).images[0].signals == {"codestream": "1-13-0-1"}


@pytest.mark.parametrize(
    "options",
    [
        "-d 0 -g 0",
        "-d 2 -p",
        "-d 2 --group_order=1",
        "-d 2 --progressive_dc=2",
        "-d 20",  # upsampled
        "-d 2 -m 1 --epf=3 --gaborish=1",
        "-d 2 --container=1 --photon_noise=ISO800 --intensity_target=400",
    ],
)
def test_frames_are_followed_to_their_last_byte(tmp_path, options):
    data = cjxl(tmp_path, saved(scene(530, 270, 4), "PNG"), "-e", 3, *options.split())
    assert findings(data) == []
    assert findings(data[:-1]) == ["pixels-cut-short"]
    assert embedkit.inspect(data).images[0].frames == 1


def reordered_frames(code, count):
    header, _, _ = headers.read(BytesReader(PLAIN))
    # A patch of the canvas's size, coded plainly, with the default filters.
    fields = Run(0, 1) + Run(2, 2) + Run(0, 1 + 2 + 1 + 2 + 1 + 3 + 2) + flag(True) + Run(0, 2)
    return header.pack() + ((fields + flag(True) + code).padded() + bytes(2)) * count


def test_tiny_frames_cannot_each_bring_their_own_codes():
    only_zeros = Run(0b1_00_1_0, 5) + Run(15, 4) + Run(0, 1)
    assert findings(reordered_frames(only_zeros, 400)) == ["pixels-cut-short"]
    (finding,) = embedkit.check(reordered_frames(only_zeros, 2000))
    assert (finding.code, "far more frames" in finding.message) == ("jxl-frame-invalid", True)


def test_a_small_file_cannot_ask_for_a_minute_of_inflating():
    ans = Run(0b0_00_1_0, 5) + Run(0, 2) + Run(5, 3)
    mostly_zeros = Run(3, 2) + flag(False) + flag(True) + Run(0, 3) + Run(4076, 12)
    noise = Run(int.from_bytes(np.random.default_rng(0).bytes(30_000)), 8 * 30_000)
    with pytest.raises(embedkit.LimitError, match=r"inflates.*with `max_profile_bytes`"):
        embedkit.inspect(with_coded_profile(u64(60 << 20) + ans + mostly_zeros + noise))


def test_frames_cannot_ask_for_vast_codes_that_take_no_bits():
    one_cluster, largest = flag(True) + Run(0, 2), flag(True) + Run(14, 4) + Run(16383, 14)
    lengths = sum((Run(symbol == 15, 2) for symbol in prefix._ORDER), Run(0, 2))
    code = flag(False) + one_cluster + flag(True) + Run(15, 4) + largest + lengths
    (finding,) = embedkit.check(reordered_frames(code + Run(0, 15), 40))
    assert (finding.code, "far more symbols" in finding.message) == ("jxl-frame-invalid", True)


@pytest.mark.parametrize(
    ("colour", "ours", "libjxls"),
    [
        (Colour(primaries=BT2020, transfer=PQ), "9-16-0-1", "Rec.2100 primaries, PQ"),
        (Colour(primaries=BT2020, transfer=HLG), "9-18-0-1", "Rec.2100 primaries, HLG"),
        (Colour(primaries=P3), "12-13-0-1", "P3 primaries, sRGB"),
        (Colour(white=(0.3457, 0.3585), gamma=2.0), "gamma 2, white 0.3457 0.3585", "x=0.3457"),
    ],
)
def test_an_enumerated_encoding_is_a_signal(tmp_path, colour, ours, libjxls):
    (tmp_path / "a.jxl").write_bytes(data := codestream(RGB, colour=colour))
    assert embedkit.inspect(data).images[0].signals["codestream"].startswith(ours)
    assert embedkit.extract(data) is None
    assert codes(embedkit.embed(data, "adobe-rgb")) == ["signal-cleared"]
    assert libjxls in run("jxlinfo", tmp_path / "a.jxl").decode()


def test_xyb_is_not_relabelled():
    data = codestream(RGB, "display-p3", distance=1)
    with pytest.raises(RefusedError, match=r'XYB.*to="PROFILE"'):
        embedkit.embed(data, "adobe-rgb", force=True)
    with pytest.raises(RefusedError, match=r"XYB.*no_tag=True"):
        embedkit.strip(data)
    assert embedkit.embed(data, "display-p3").data == data
    assert embedkit.extract(embedkit.to_srgb(data, no_tag=True).data) is None


def test_jpeg_reconstruction_is_given_up_only_by_force():
    data = imagecodecs.jpegxl_encode_jpeg(jpeg(RGB, profile=Profile.load("display-p3")))
    with pytest.raises(RefusedError, match=r"restored to the JPEG.*force=True"):
        embedkit.embed(data, "adobe-rgb")
    with pytest.raises(RefusedError, match="restored to the JPEG"):
        embedkit.strip(data)
    forced = embedkit.embed(data, "adobe-rgb", force=True)
    assert (codes(forced), b"jbrd" in forced.data) == (["metadata-dropped"], False)
    assert np.array_equal(imagecodecs.jpegxl_decode(forced.data), imagecodecs.jpegxl_decode(data))


def recompressed(*segments):
    plain = jpeg(RGB, profile="display-p3")
    return imagecodecs.jpegxl_encode_jpeg(plain[:20] + b"".join(segments) + plain[20:])


@pytest.mark.parametrize("options", [{}, {"format": "jpeg"}, {"format": "png"}, {"dry_run": True}])
def test_converting_a_recompressed_jpeg_tells_what_is_lost(options):
    def told(data):
        (notice,) = embedkit.to_srgb(data, **options).warnings
        assert notice.code == "metadata-dropped"
        return notice.message

    assert told(recompressed()).endswith("no longer be restored to the JPEG it was made from")
    message = told(recompressed(segment(0xFE, b"a note"), segment(0xED, b"Photoshop 3.0\0")))
    assert "whose comments, IPTC and Photoshop data cannot be kept" in message


def test_a_recompressed_jpeg_that_is_copied_loses_nothing():
    data = recompressed(segment(0xFE, b"a note"))
    result = embedkit.convert(data, to="display-p3")
    assert (result.data, codes(result)) == (data, [])


def test_stripping_metadata_takes_what_only_the_reconstruction_holds():
    data = recompressed(segment(0xFE, b"a private note"))
    result = embedkit.convert(data, to="display-p3", strip_metadata=True)
    assert (codes(result), b"jbrd" in result.data) == ([], False)


def test_what_decoders_would_reject_or_misread_is_refused():
    with pytest.raises(RefusedError, match="decoders reject"):
        embedkit.embed(PLAIN, "sgray", force=True)
    with pytest.raises(RefusedError, match="only its profile makes"):
        embedkit.strip(embedkit.convert(PLAIN, to="cmyk").data)


def test_the_frame_index_follows_the_header():
    def index(first):
        return pack(b"jxli", b"\2", (1).to_bytes(4) * 2, varint(first), b"\1\1\x09\1\1")

    start = headers.read(BytesReader(PLAIN))[2]
    after = embedkit.embed(boxed(PLAIN, index(start)), "adobe-rgb").data
    stream = after[after.index(b"jxlc") + 4 :]
    assert after == boxed(stream, index(stream.index(PLAIN[start:])))


@pytest.mark.parametrize("data", [PLAIN, boxed(PLAIN), boxed(PLAIN, pack(b"jxll", b"\5"))])
def test_a_profile_of_over_4_mib_raises_the_level(data):
    after = embedkit.embed(data, padded_profile(4_200_000)).data
    assert (after[32:41], after.count(b"jxll")) == (LEVEL_10, 1)
    assert np.array_equal(imagecodecs.jpegxl_decode(after), RGB)


def test_faults_are_found():
    assert findings(boxed(PLAIN) + pack(b"jxlc", PLAIN)) == ["jxl-codestream-boxes"]
    unmarked = boxed(PLAIN, cuts=(9,)).replace(b"jxlp\x80", b"jxlp\0")
    assert findings(unmarked) == ["jxl-codestream-boxes"]
    assert findings(boxed(codestream(RGB, fits_16_bits=False))) == ["jxl-level"]
    black = (headers.Channel().with_kind(headers.BLACK),)
    assert findings(codestream(scene(9, 9, 4), channels=black)) == ["jxl-black-without-profile"]


def test_a_profile_that_does_not_unpack_can_be_replaced():
    data = with_coded_profile(u64(3) + pack_stream(b"\x7f\0\0"))
    assert findings(data) == ["profile-damaged"]
    assert embedkit.strip(data).data == PLAIN


def test_the_limits_hold():
    with pytest.raises(embedkit.LimitError, match="with `max_profile_bytes`"):
        embedkit.inspect(with_coded_profile(u64(1 << 40)))
    with pytest.raises(embedkit.LimitError, match="with `max_profile_bytes`"):
        embedkit.inspect(codestream(RGB, "adobe-rgb"), max_profile_bytes=200)
    free_zeros = Run(0b1_00_1_0, 5) + Run(15, 4) + Run(0, 1)  # a prefix code of one symbol
    with pytest.raises(embedkit.DamagedFileError, match="more bytes than were coded"):
        embedkit.inspect(with_coded_profile(u64(60 << 20) + free_zeros))
    with pytest.raises(embedkit.LimitError, match="with `max_images`"):
        embedkit.inspect(codestream(np.stack([RGB] * 3)), max_images=2)
