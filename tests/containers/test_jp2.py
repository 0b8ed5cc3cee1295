import hashlib
import json
import struct

import numpy as np
import pytest
from PIL import Image

import embedkit
from embedkit import Profile, RefusedError
from embedkit.containers import EditContext
from embedkit.containers import jp2 as adapter
from embedkit.containers.records import Damaged
from embedkit.files.reader import BytesReader, Splice
from embedkit.profile import Cicp
from fixtures.make_jp2 import (
    box,
    cdef,
    codestream,
    enumerated,
    fragmented,
    icc,
    jp2,
    long_box,
    resolutions,
    start,
)
from fixtures.scene import scene
from tests import outside
from tests.box_formats import Zeros, is_valid, patched, record
from tests.samples import codes, padded_profile, pixels, saved
from tests.web_formats import faults

COLOUR = scene(16, 12)
STREAM = codestream(COLOUR)
PLAIN = jp2(STREAM, enumerated(16))
ADOBE = bytes(Profile.load("adobe-rgb"))
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><!--a secret--></x:xmpmeta>'
XMP_BOX = box(b"uuid", bytes.fromhex("be7acfcb97a942e89c71999491e3afac"), XMP)


UNRESTRICTED = {
    "jp2-restricted-class": (patched(ADOBE, 12, b"spac"), "Input nor the Display class"),
    "jp2-restricted-space": (patched(ADOBE, 16, b"YCbr"), "neither monochrome nor RGB"),
    "jp2-restricted-pcs": (patched(ADOBE, 20, b"Lab "), "PCS is not XYZ"),
    "jp2-restricted-tags": (ADOBE.replace(b"gXYZ", b"gone"), "without the required gXYZ"),
    "jp2-restricted-lut": (ADOBE.replace(b"gXYZ", b"A2B0"), "a LUT-based profile"),
}


@pytest.mark.parametrize("wrap", [box, long_box])
def test_embedding_and_stripping_change_only_the_colr_box(wrap):
    plain, tagged = (jp2(STREAM, colr, wrap=wrap) for colr in (enumerated(16), icc(ADOBE)))
    assert embedkit.embed(plain, ADOBE).data == tagged
    assert embedkit.strip(tagged).data == plain


def test_a_stripped_gray_image_is_called_greyscale():
    gray = COLOUR[..., :1]
    assert embedkit.strip(jp2(gray, icc("sgray"))).data == jp2(gray, enumerated(17))


def test_signals_come_in_the_order_of_their_boxes_less_the_unknown():
    vendor, points = box(b"colr", b"\4\0\0", bytes(16)), box(b"colr", b"\5\0\0\0\x09\0\x10\0\0\x80")
    found = record(jp2(STREAM, vendor, enumerated(21), icc(ADOBE, 3), points)).signals
    assert [signal.value for signal in found] == ["prophoto", Profile(ADOBE), Cicp(9, 16)]


def test_of_several_colr_boxes_none_is_left_to_contradict():
    data = jp2(STREAM, icc("prophoto"), enumerated(16), icc("display-p3", 3))
    result = embedkit.embed(data, ADOBE)
    assert (result.data, codes(result)) == (jp2(STREAM, icc(ADOBE)), ["signal-cleared"])
    assert embedkit.strip(data).data == PLAIN


def test_a_damaged_profile_is_reported_and_can_be_replaced():
    data = jp2(STREAM, icc(ADOBE[:200]))
    assert isinstance(record(data).embedded, Damaged)
    assert embedkit.embed(data, ADOBE).data == jp2(STREAM, icc(ADOBE))


@pytest.mark.parametrize("code", UNRESTRICTED)
def test_each_restriction_is_named_in_refusals_and_findings(code):
    profile, words = UNRESTRICTED[code]
    with pytest.raises(RefusedError, match=f"{words}.* not allowed in JP2; pass jpx=True"):
        embedkit.embed(PLAIN, profile, force=True)
    assert faults(jp2(STREAM, icc(profile))) == [code]


@pytest.mark.parametrize(
    ("header", "samples", "expected"),
    [
        (icc(ADOBE), COLOUR, []),
        (b"", COLOUR, ["jp2-colr-missing"]),
        (icc(ADOBE, 3), COLOUR, ["jp2-colr-method"]),
        (enumerated(21), COLOUR, ["jp2-colr-space"]),
        (enumerated(16), COLOUR.view("i1"), ["jp2-signed-enumerated"]),
        (icc(ADOBE), COLOUR.view("i1"), ["jp2-signed-profile"]),
    ],
)
def test_each_rule_of_the_colr_box_has_a_finding(header, samples, expected):
    assert faults(jp2(samples, header)) == expected


def test_jpx_declares_its_brand_and_what_a_reader_needs(tmp_path):
    glymur = pytest.importorskip("glymur")
    profile = UNRESTRICTED["jp2-restricted-class"][0]
    embedkit.embed(PLAIN, profile, tmp_path / "out.jpx", jpx=True)
    _, ftyp, rreq, header, _ = glymur.Jp2kr(tmp_path / "out.jpx").box
    assert (ftyp.brand, ftyp.compatibility_list) == ("jpx ", ["jpx ", "jpxb"])
    assert list(rreq.standard_flag) == [5, 44]
    assert (header.box[1].method, header.box[1].approximation) == (3, 1)
    assert np.array_equal(pixels((tmp_path / "out.jpx").read_bytes()), COLOUR)

    embedkit.strip(tmp_path / "out.jpx", in_place=True)
    assert list(glymur.Jp2kr(tmp_path / "out.jpx").box[2].standard_flag) == [5, 45]


def test_a_restricted_profile_leaves_a_file_jp2_even_if_jpx_is_allowed():
    assert embedkit.embed(PLAIN, ADOBE, jpx=True).data == jp2(STREAM, icc(ADOBE))


def test_sycc_is_not_relabelled_as_rgb():
    data = jp2(STREAM, enumerated(18))
    with pytest.raises(RefusedError, match="stored as sYCC"):
        embedkit.embed(data, ADOBE)
    stripped = embedkit.to_srgb(data, strip_metadata=True).data
    assert enumerated(18) in stripped
    assert stripped.endswith(STREAM[STREAM.index(b"\xff\x90") :])


def test_forced_on_sycc_a_profile_is_the_second_choice():
    data = jp2(STREAM, enumerated(18))
    result = embedkit.embed(data, ADOBE, force=True)
    assert result.data == jp2(STREAM, enumerated(18), icc(ADOBE))
    assert codes(result) == ["profile-overruled"]
    assert embedkit.strip(result.data).data == data


def test_sycc_is_coded_again_when_it_must_take_a_profile():
    result = embedkit.convert(jp2(STREAM, enumerated(18)), from_=ADOBE, to=ADOBE)
    assert (result.action, bytes(embedkit.extract(result.data))) == ("converted", bytes(ADOBE))


def test_fragment_offsets_follow_the_data():
    result = embedkit.embed(fragmented(STREAM, enumerated(16)), ADOBE).data
    pieces = struct.iter_unpack(">QI2x", result[result.index(b"flst") + 6 :])
    assert b"".join(result[offset:][:length] for offset, length in pieces) == STREAM


def test_index_offsets_follow_the_data():
    def indexed(colr):
        head = start(STREAM, colr)
        stream_at = len(head) + 24
        index_at = stream_at + 8 + len(STREAM)
        cidx = box(b"cidx", box(b"cptr", struct.pack(">4xQQ", stream_at + 8, len(STREAM))))
        jp2c = box(b"jp2c", STREAM)
        fidx = box(
            b"fidx", box(b"prxy", struct.pack(">Q8sBQ8s", stream_at, jp2c, 1, index_at, cidx))
        )
        iptr = box(b"iptr", struct.pack(">QQ", index_at + len(cidx), len(fidx)))
        return head + iptr + jp2c + cidx + fidx

    assert embedkit.embed(indexed(enumerated(16)), ADOBE).data == indexed(icc(ADOBE))


def test_each_layer_of_a_jpx_file_is_an_image():
    layers = box(b"jplh") + box(b"jplh", box(b"cgrp", icc("prophoto")))
    data = jp2(STREAM, enumerated(16), brand=b"jpx ", extra=layers) + box(b"jp2c", STREAM)
    result = embedkit.embed(data, ADOBE, index=1).data
    assert [record(result, n).embedded for n in (0, 1)] == [None, Profile(ADOBE)]
    with pytest.raises(RefusedError, match="share one colour specification"):
        embedkit.embed(data.replace(b"cgrp", b"free"), ADOBE, index=1)


@pytest.mark.parametrize(
    ("channels", "header", "model", "alpha"),
    [
        (2, enumerated(17), "gray", True),
        (4, enumerated(16), "rgb", True),
        (4, enumerated(12), "cmyk", False),
        (4, icc("cmyk", 3) + cdef((0, 1), (0, 2), (0, 3), (1, 0)), "rgb", True),
        (4, enumerated(16) + cdef((0, 1), (0, 2), (0, 3), (65535, 65535)), "rgb", False),
        (3, icc("sgray"), "rgb", False),
        (1, icc(ADOBE), "gray", False),
    ],
)
def test_the_model_is_that_of_the_channels(channels, header, model, alpha):
    found = record(jp2(scene(8, 8, channels), header))
    assert (found.model, found.alpha) == (model, alpha)


def test_both_resolutions_are_reported_and_survive_conversion():
    data = jp2(STREAM, icc(ADOBE), resolutions((100, 50), (20, 10)))
    for each in (data, embedkit.to_srgb(data).data):
        details = dict(record(each).details)
        assert details["capture_resolution"] == (254, 127)
        assert details["display_resolution"] == (50.8, 25.4)


def test_a_file_of_many_gibibytes_is_edited_by_its_headers():
    head = BytesReader(
        start(STREAM, enumerated(16)) + struct.pack(">I4sQ", 1, b"jp2c", 2**33) + STREAM
    )
    reader = head.spliced([Splice(head.size, 0, Zeros(2**33 - 16 - len(STREAM)))])
    result = reader.spliced(adapter.set_profiles(reader, {0: Profile(ADOBE)}, EditContext(print)))
    assert adapter.survey(result).images[0].embedded == Profile(ADOBE)


def annotated(colr):
    comment = b"\xff\x64\0\x0c\0\1a secret"
    stream = STREAM.replace(b"\xff\x90", comment + b"\xff\x90", 1)
    boxes = XMP_BOX + box(b"xml ", b"<a>a secret</a>") + box(b"jp2i", b"<rights>a secret</rights>")
    data = jp2(stream, colr) + boxes
    return patched(data, data.index(b"ihdr") + 17, b"\1")


def test_boxes_and_comments_survive_conversion(tmp_path):
    result = embedkit.to_srgb(annotated(icc(ADOBE)), strict=True).data
    assert result.count(b"a secret") == 4
    assert result[result.index(b"ihdr") + 17] == 1
    assert is_valid(result, tmp_path)


def test_stripping_metadata_leaves_no_trace():
    result = embedkit.to_srgb(annotated(enumerated(16)), strip_metadata=True).data
    bare = STREAM[: STREAM.index(b"\xff\x64")] + STREAM[STREAM.index(b"\xff\x90") :]
    assert result == jp2(bare, icc("srgb"))


def test_exif_and_xmp_from_another_format_are_where_exiftool_looks():
    exif = Image.Exif()
    exif[0x010F] = "Maker"
    source = saved(COLOUR, "PNG", "adobe-rgb", exif=exif, dpi=(300, 150))
    result = embedkit.to_srgb(source, format="jp2").data
    (tags,) = json.loads(outside.run("exiftool", "-j", "-", stdin=result))
    assert tags["Make"] == "Maker"
    assert record(result).resolution[:2] == pytest.approx((300, 150), abs=0.02)


@pytest.mark.parametrize("row", outside.corpus("jp2"))
def test_real_files_give_their_profile_and_take_another(row, tmp_path):
    data = row["path"].read_bytes()
    found = embedkit.extract(data)
    assert (found and hashlib.sha256(bytes(found)).hexdigest()) == row["profile_sha256"]
    profile = padded_profile(70_000, record(data).model)
    result = embedkit.embed(data, profile).data
    assert outside.run("exiftool", "-b", "-ICC_Profile", "-", stdin=result) == bytes(profile)
    assert result.endswith(data[data.index(b"jp2c") :])
    if is_valid(data, tmp_path):
        assert is_valid(result, tmp_path)
        assert is_valid(embedkit.strip(result).data, tmp_path)
