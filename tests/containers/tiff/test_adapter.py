import hashlib
import io
import random
import struct
import tracemalloc

import numpy as np
import pytest
import tifffile
from PIL import Image

import embedkit
from embedkit import DamagedFileError, LimitError, Profile, RefusedError, UnsupportedError
from embedkit.containers import EditContext, tiff
from embedkit.containers.records import Damaged
from embedkit.containers.tiff import chain
from embedkit.files.reader import BytesReader, Reader, Splice
from fixtures.make_png import noise
from fixtures.make_psd import resource
from fixtures.make_tiff import (
    BYTE,
    LONG,
    RATIONAL,
    SHORT,
    UNDEFINED,
    assembled,
    pyramid,
    samples,
    strip_tags,
    written,
)
from tests import outside

ADOBE, P3 = bytes(Profile.load("adobe-rgb")), bytes(Profile.load("display-p3"))
PIXELS = noise(3, 4, 3)
PAGE = strip_tags(4, 3, 3, 2)
SAMPLES = samples()


def padded(size):
    """A sound profile of a chosen size."""
    return size.to_bytes(4) + P3[4:] + b"\x55" * (size - len(P3))


def file(*extra_tags, body=b""):
    return assembled(*(PAGE | tags for tags in extra_tags), body=PIXELS.tobytes() + body)


def survey(data):
    return tiff.survey(BytesReader(data))


def edited(data, profiles, warnings=None):
    reader = data if isinstance(data, Reader) else BytesReader(data)
    profiles = {index: raw and Profile(raw) for index, raw in profiles.items()}
    context = EditContext(lambda code, _: warnings.append(code))
    result = reader.spliced(tiff.set_profiles(reader, profiles, context))
    return result if isinstance(data, Reader) else result.whole()


def by_tifffile(data):
    """Each image's profile tag, and where and what its pixels are."""
    with tifffile.TiffFile(io.BytesIO(data)) as opened:
        pages = [each for page in opened.pages for each in (page, *(page.pages or ()))]
        for page in pages:
            assert list(page.tags.keys()) == sorted(page.tags.keys())
            if tag := page.tags.get(34675):
                assert (tag.dtype, tag.valueoffset % 2, page.offset % 2) == (UNDEFINED, 0, 0)
        pixels = [(page.dataoffsets, page.asarray().tobytes()) for page in pages]
        return [page.iccprofile for page in pages], pixels


@pytest.mark.parametrize("row", outside.corpus("tiff"))
def test_real_files_give_their_profile_and_take_another(row):
    data = row["path"].read_bytes()
    found = embedkit.extract(data)
    assert (found and hashlib.sha256(bytes(found)).hexdigest()) == row["profile_sha256"]
    new = embedkit.embed(data, padded(70_001), force=True).data
    with tifffile.TiffFile(io.BytesIO(new)) as opened:
        assert opened.pages.first.iccprofile == padded(70_001)
        for offset, count in zip(
            opened.pages[0].dataoffsets, opened.pages[0].databytecounts, strict=False
        ):
            assert new[offset : offset + count] == data[offset : offset + count]
    assert b"acsp" not in embedkit.strip(new).data


@pytest.mark.parametrize("name", ["photoshop-adobe-rgb.tif", "pyramid-display-p3.tif"])
def test_exiftool_reads_what_is_embedded(name):
    new = embedkit.embed(SAMPLES[name], padded(70_000)).data
    found = outside.run("exiftool", "-a", "-b", "-ICC_Profile", "-", stdin=new)
    assert found == padded(70_000) * len(survey(new).images)


@pytest.mark.parametrize("bigtiff", [False, True])
@pytest.mark.parametrize("order", "<>")
def test_each_page_gets_its_own_copy_and_its_pixels_stay_put(order, bigtiff):
    old = written(PIXELS, PIXELS[::-1], PIXELS, byteorder=order, bigtiff=bigtiff, photometric="rgb")
    new = edited(old, dict.fromkeys(range(3), ADOBE))
    assert by_tifffile(new) == ([ADOBE] * 3, by_tifffile(old)[1])
    assert new.count(ADOBE) == 3


def test_very_many_pages_share_one_copy():
    large = padded(500_000)
    new = edited(file(*[{}] * 70), dict.fromkeys(range(70), large))
    assert by_tifffile(new)[0] == [large] * 70
    assert len(new) < 2 * len(large)


@pytest.mark.parametrize("bigtiff", [False, True])
@pytest.mark.parametrize("indices", [(1,), (2,), (1, 2), (0, 1, 2)])
def test_subifds_take_profiles_of_their_own(indices, bigtiff):
    old = pyramid(noise(20, 24, 3), P3, bigtiff)
    expected = [ADOBE if index in indices else had for index, had in enumerate((P3, None, None))]
    new = edited(old, dict.fromkeys(indices, ADOBE))
    assert by_tifffile(new) == (expected, by_tifffile(old)[1])
    assert not survey(new).faults


def test_a_lone_subifd_is_found_again_when_it_and_its_parent_move():
    child = assembled(PAGE, body=PIXELS.tobytes())
    old = assembled(PAGE | {330: (LONG, [44])}, body=child[8:])
    assert by_tifffile(edited(old, {0: P3, 1: ADOBE}))[0] == [P3, ADOBE]


def test_adding_a_profile_changes_only_the_pointer_to_the_directory():
    old = file({271: "Maker"})
    assert edited(old, {0: P3})[8 : len(old)] == old[8:]


def test_a_shared_profile_outlives_its_removal_from_one_page():
    shared = {34675: (UNDEFINED, len(P3), 44)}
    old = file(shared, shared, body=P3)
    assert by_tifffile(edited(old, {0: None}))[0] == [None, P3]
    assert by_tifffile(edited(old, {1: ADOBE}))[0] == [P3, ADOBE]
    assert b"acsp" not in edited(old, {0: None, 1: None})


@pytest.mark.parametrize("name", SAMPLES)
def test_replacing_a_hundred_times_does_not_grow_the_file(name):
    data, sizes = SAMPLES[name], []
    indices = range(len(survey(data).images))
    for round in range(100):
        data = edited(data, dict.fromkeys(indices, (padded(5001), P3, None, ADOBE)[round % 4]))
        sizes.append(len(data))
    assert max(sizes[4:]) <= sizes[0] + 1
    assert sizes[-4:] == sizes[4:8]


def test_editing_pages_in_any_order_keeps_the_others_and_the_size_bounded():
    data, chance, expected = file({}, {}, {}), random.Random(2), [None] * 3
    start, pixels = len(data), by_tifffile(data)[1]
    for _ in range(200):
        index = chance.randrange(3)
        expected[index] = chance.choice((None, padded(chance.randrange(600, 3000))))
        data = edited(data, {index: expected[index]})
        assert by_tifffile(data) == (expected, pixels)
    assert len(data) < 2 * start + 6 * 3000


def test_strip_leaves_no_profile_in_the_photoshop_resources():
    old = SAMPLES["photoshop-adobe-rgb.tif"]
    new = edited(old, {0: None})
    assert b"acsp" not in new
    assert new.index(b"a maker note") == old.index(b"a maker note")
    with tifffile.TiffFile(io.BytesIO(new)) as opened:
        assert opened.pages[0].tags[34377].value == resource(1034, b"\1")


def test_a_profile_only_in_the_resources_is_read_and_replaced():
    old = file({34377: (BYTE, resource(1039, ADOBE) + resource(1041, b"\1"))})
    assert bytes(embedkit.extract(old)) == ADOBE
    new = edited(old, {0: P3})
    assert by_tifffile(new)[0] == [P3]
    assert b"8BIM" not in new


@pytest.mark.parametrize(
    "entry",
    [(UNDEFINED, 1 << 30, 44), (UNDEFINED, 30, 10), (UNDEFINED, 99, 1 << 30), (UNDEFINED, 0, 0)],
    ids=["too long", "in the pixels", "outside", "empty"],
)
@pytest.mark.parametrize("profile", [None, ADOBE], ids=["strip", "embed"])
def test_a_damaged_profile_is_reported_and_goes_without_harm(entry, profile):
    old = file({271: "Maker", 34675: entry}, body=P3)
    assert isinstance(survey(old).images[0].embedded, Damaged)
    new = edited(old, {0: profile})
    assert by_tifffile(new) == ([profile], [((8,), PIXELS.tobytes())])
    assert b"Maker" in new


FAULTS = {
    "tiff-profile-type": file({34675: (LONG, len(P3) // 4, 44)}, body=P3),
    "tiff-profile-byte": file({34675: (BYTE, P3)}),
    "tiff-profile-alignment": file({34675: (UNDEFINED, len(P3), 45)}, body=b"\0" + P3),
    "tiff-profile-count": file({34675: (UNDEFINED, P3 + bytes(6))}),
    "tiff-profile-outside": file({34675: (UNDEFINED, P3)})[:-10],
    "tiff-profile-repeated": assembled(
        [*PAGE.items(), (34675, (UNDEFINED, P3)), (34675, (UNDEFINED, P3))], body=PIXELS.tobytes()
    ),
    "tiff-profile-in-resources": file({34377: (BYTE, resource(1039, P3))}),
    "tiff-profile-conflict": file({34377: (BYTE, resource(1039, P3)), 34675: (UNDEFINED, ADOBE)}),
    "tiff-unsorted": assembled(list(PAGE.items())[::-1], body=PIXELS.tobytes()),
}


@pytest.mark.parametrize("code", FAULTS)
def test_each_fault_is_found_alone_and_mended_by_embedding(code):
    assert [fault.code for fault in survey(FAULTS[code]).faults] == [code]
    new = edited(FAULTS[code], {0: ADOBE})
    assert by_tifffile(new)[0] == [ADOBE]
    assert not survey(new).faults


def pointing_on_to(target):
    data = bytearray(file({}))
    struct.pack_into("<I", data, 44 + 2 + 12 * len(PAGE), target)
    return bytes(data)


@pytest.mark.parametrize("data", [pointing_on_to(44), file({330: (LONG, [44])})])
def test_a_loop_is_walked_once(data):
    found = survey(edited(data, {0: P3}))
    assert [bytes(image.embedded) for image in found.images] == [P3]
    assert [fault.code for fault in found.faults] == ["tiff-ifd-loop"]


def test_a_pointer_past_the_end_is_a_fault_and_never_comes_to_point_at_the_profile():
    old, warnings = pointing_on_to(400), []
    assert [fault.code for fault in survey(old).faults] == ["tiff-ifd-missing"]
    assert not survey(edited(old, {0: P3}, warnings)).faults
    assert warnings == ["images-dropped"]


def test_converting_a_file_that_has_lost_a_page_says_so():
    result = embedkit.convert(file({}, {})[:-20], to="display-p3")
    assert [warning.code for warning in result.warnings] == ["images-dropped"]


def test_a_file_cut_in_its_pixels_gives_its_profile_but_is_not_extended():
    data = written(noise(9, 9, 3), photometric="rgb", rowsperstrip=1, iccprofile=P3)[:-99]
    assert bytes(embedkit.extract(data)) == P3
    with pytest.raises(DamagedFileError, match="cut short"):
        embedkit.embed(data, ADOBE)


def test_limits_are_enforced():
    with pytest.raises(LimitError, match="max_images"):
        embedkit.inspect(file({}, {}, {}), max_images=2)
    with pytest.raises(LimitError, match="max_profile_bytes"):
        embedkit.extract(file({34675: (UNDEFINED, P3)}), max_profile_bytes=200)
    nested = PAGE
    for _ in range(33):
        nested = PAGE | {330: nested}
    with pytest.raises(LimitError, match="max_nesting"):
        embedkit.inspect(assembled(nested))


def test_roles_tell_pages_from_previews_and_masks():
    found = survey(file({254: 1}, {}, {254: 4}, {254: 2}, {255: 2}))
    roles = ["preview", "page", "auxiliary", "page", "preview"]
    assert ([image.role for image in found.images], found.primary) == (roles, 1)


@pytest.mark.parametrize(
    ("samples", "photometric", "tags", "model", "alpha"),
    [
        (1, 0, {}, "gray", False),
        (2, 1, {338: 2}, "gray", True),
        (4, 2, {}, "rgb", True),
        (4, 2, {338: 0}, "rgb", False),
        (1, 3, {320: (3, [0] * 768)}, "rgb", False),
        (5, 5, {338: 1}, "cmyk", True),
        (4, 5, {332: 2}, "multichannel", False),
        (3, 6, {}, "rgb", False),
        (3, 8, {}, "lab", False),
        (3, 32845, {}, "unknown", False),
    ],
)
def test_the_model_is_the_one_that_a_profile_must_have(samples, photometric, tags, model, alpha):
    (image,) = survey(assembled(strip_tags(1, 1, samples, photometric) | tags)).images
    assert (image.model, image.alpha) == (model, alpha)


@pytest.mark.parametrize(
    "data",
    [
        file({50706: (BYTE, [1, 4, 0, 0])}),
        file({330: PAGE | {262: 32803}}),
        file({}, {259: 34713}),
        assembled(PAGE, body=b"CR\2\0" + bytes(32)),
        assembled(PAGE, body=b"IIIICwaR" + bytes(32)),
    ],
    ids=["DNG", "CFA", "NEF", "CR2", "IIQ"],
)
def test_camera_raw_files_are_read_but_never_changed(data):
    assert embedkit.extract(data) is None
    for change in (embedkit.strip, lambda source: embedkit.embed(source, "srgb")):
        with pytest.raises(UnsupportedError, match="camera raw"):
            change(data)


class Sparse(Reader):
    def __init__(self, size):
        self.size = size

    def _fetch(self, offset, length):
        return b"\1" * length


def followed_by(data, length):
    return BytesReader(data).spliced([Splice(len(data), 0, Sparse(length))])


def test_a_bigtiff_past_4_gib_is_edited_in_little_memory():
    huge = followed_by(pyramid(noise(20, 24, 3), P3, bigtiff=True), 5 << 30)
    tracemalloc.start()
    new = edited(huge, dict.fromkeys(range(3), padded(9000)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 20
    with tifffile.TiffFile(new.stream()) as opened:
        level = opened.pages[0].pages[1]
        assert (level.offset > 5 << 30, level.iccprofile) == (True, padded(9000))
        assert np.array_equal(level.asarray(), noise(20, 24, 3)[::4, ::4])


def test_a_classic_tiff_that_would_overflow_is_refused():
    with pytest.raises(RefusedError, match=r"4 GiB.*BigTIFF"):
        edited(followed_by(file({}), (1 << 32) - 500), {0: P3})


def test_strip_wipes_the_copies_that_tifffile_leaves_behind_each_page():
    stack, out = np.stack([PIXELS] * 5), io.BytesIO()
    tifffile.imwrite(out, stack, photometric="rgb", iccprofile=ADOBE)
    stripped = embedkit.strip(out.getvalue()).data
    assert ADOBE[:128] not in stripped
    assert np.array_equal(tifffile.imread(io.BytesIO(stripped)), stack)


def test_an_ndpi_slide_is_read_but_never_edited():
    data = file({65420: 1})
    assert embedkit.to_srgb(data, format="png").data
    with pytest.raises(UnsupportedError, match="NDPI"):
        embedkit.embed(data, "srgb")


@pytest.mark.parametrize("bad", [(0, (0, 0, 0)), (1, (99, 1, 0)), (200, (BYTE, 64, 1 << 20))])
@pytest.mark.filterwarnings("ignore:Truncated File Read")
def test_an_unreadable_entry_is_not_sorted_to_where_readers_give_up(bad, tmp_path):
    path = tmp_path / "edited.tif"
    embedkit.embed(assembled([*PAGE.items(), bad], body=PIXELS.tobytes()), "adobe-rgb", path)
    with Image.open(path) as image:
        assert np.array_equal(image, PIXELS)
        assert image.info["icc_profile"] == ADOBE
    assert outside.run("exiftool", "-s3", "-ImageWidth", path).strip() == b"4"


def test_what_is_appended_does_not_become_a_missing_last_pointer():
    gray = strip_tags(4, 3, 1, 1)
    data = embedkit.embed(assembled(gray, gray, body=bytes(12))[:-4], "sgray", index=0).data
    assert (len(survey(data).images), survey(data).faults) == (2, ())


def truncation(data):
    try:
        return tiff.truncation(BytesReader(data), survey(data))
    except DamagedFileError as error:
        return str(error)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_cut_is_found(name):
    data = SAMPLES[name]
    assert truncation(data) is None
    assert truncation(data[: len(data) * 2 // 3])


def test_a_cut_in_a_later_page_is_found():
    data = written(*[noise(32, 32, 3)] * 2, tile=(16, 16))
    assert "image 1" in truncation(data[:-1])


def test_the_count_of_a_single_plain_strip_may_be_too_large():
    assert truncation(file({279: (LONG, [1 << 20])})) is None


def ratios(*values):
    return RATIONAL, [term for value in values for term in (round(value * 10000), 10000)]


COLORIMETRY = {318: ratios(0.3127, 0.329), 319: ratios(0.64, 0.33, 0.21, 0.71, 0.15, 0.06)}
CURVE = SHORT, [round((code / 255) ** 2.2 * 65535) for code in range(256)]


@pytest.mark.parametrize("curve", [{301: CURVE}, {34665: {42240: ratios(2.2)}}])
def test_colorimetry_tags_are_a_signal_and_do_not_outlive_a_conversion(curve):
    data = assembled(strip_tags(1, 1, 3, 2) | COLORIMETRY | curve, body=bytes((200, 80, 140)))
    page = tifffile.TiffFile(io.BytesIO(embedkit.to_srgb(data).data)).pages.first
    assert np.abs(page.asarray() - np.array((230, 79, 143))).max() <= 1  # by Little CMS
    assert not {301, 318, 319} & set(page.tags.keys())
    assert "Gamma" not in page.tags.valueof(34665, {})


@pytest.mark.parametrize(
    ("tags", "agreeing"),
    [
        (COLORIMETRY | {301: CURVE}, "adobe-rgb"),
        ({34665: {40961: 1}}, "srgb"),
        ({34665: {40961: 0xFFFF, 40965: {1: "R03"}}}, "adobe-rgb"),
    ],
)
def test_embedding_clears_only_the_tags_that_contradict_the_profile(tags, agreeing):
    kept, cleared = (embedkit.embed(file(tags), name) for name in (agreeing, "prophoto"))
    assert (len(survey(kept.data).images[0].signals), kept.warnings) == (2, ())
    assert len(survey(cleared.data).images[0].signals) == 1
    assert [warning.code for warning in cleared.warnings] == ["signal-cleared"]


def test_a_file_that_would_outgrow_classic_tiff_is_edited_after_tiffcp(tmp_path, monkeypatch):
    classic, big = tmp_path / "classic.tif", tmp_path / "big.tif"
    classic.write_bytes(file({}))
    monkeypatch.setattr(chain, "CLASSIC_SIZE", 300)
    with pytest.raises(RefusedError, match="tiffcp -8"):
        embedkit.embed(classic, "adobe-rgb", in_place=True)
    outside.run("tiffcp", "-8", classic, big)
    assert (
        bytes(survey(embedkit.embed(big.read_bytes(), "adobe-rgb").data).images[0].embedded)
        == ADOBE
    )
