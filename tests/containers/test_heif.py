import hashlib
import json
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageOps

import embedkit
from embedkit import DamagedFileError, LimitError, Profile
from embedkit.containers import EditContext
from embedkit.containers import heif as adapter
from embedkit.containers.metadata import c2pa
from embedkit.containers.records import Damaged, Metadata
from embedkit.files.reader import BytesReader, Splice
from embedkit.profile import Cicp
from fixtures.make_heif import (
    ALPHA,
    Item,
    animation,
    auxiliary,
    av1,
    grid,
    heic,
    heif,
    item_of,
    nclx,
    prof,
    taken,
)
from fixtures.make_jp2 import box
from fixtures.scene import scene
from tests import outside
from tests.box_formats import OF_FIRST, Zeros, exif, exif_item, survey
from tests.samples import codes, opened, padded_profile, pixels

COLOUR = scene(16, 12)
BARE = av1(COLOUR)
PICTURE = BARE.having(nclx(2, 2))
ADOBE, P3 = Profile.load("adobe-rgb"), Profile.load("display-p3")
TURN = box(b"irot", b"\1")
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><!--a secret--></x:xmpmeta>'
LAYOUTS = [
    {"version": 0},
    {"version": 1, "sizes": (8, 8, 0)},
    {"version": 1, "sizes": (4, 4, 4)},
    {"version": 2, "sizes": (0, 4, 8), "wide": True},
    {"data_first": True},
]


def signals(data, index=0):
    return [signal.value for signal in survey(data).images[index].signals]


def with_metadata(data, metadata, warn=lambda *warning: pytest.fail(str(warning))):
    reader = BytesReader(data)
    return reader.spliced(adapter.set_metadata(reader, metadata, warn)).whole()


def metadata_of(data, index=0):
    images = {index: survey(data).images[index]}
    return adapter.read_metadata(BytesReader(data), images, lambda *w: pytest.fail(str(w)))[0]


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_a_profile_is_added_beside_the_nclx_and_offsets_are_repaired(layout):
    plain = heif(PICTURE, exif_item("Maker"), **layout)
    tagged = heif(PICTURE.having(prof(ADOBE)), exif_item("Maker"), **layout)
    assert embedkit.embed(plain, ADOBE).data == tagged
    assert embedkit.strip(tagged).data == plain
    assert signals(tagged) == [ADOBE, Cicp(2, 2)]
    assert opened(tagged).info["icc_profile"] == bytes(ADOBE)
    assert np.array_equal(pixels(tagged), COLOUR)


def test_a_profile_is_associated_before_any_rotation():
    result = embedkit.embed(heif(PICTURE.having(TURN)), ADOBE).data
    assert taken(result, b"ipma").endswith(bytes((0x81, 2, 3, 4, 6, 0x85)))


def test_later_properties_are_renumbered_when_one_goes():
    tagged = heif(PICTURE.having(prof(ADOBE, b"rICC"), TURN))
    assert embedkit.strip(tagged).data == heif(PICTURE.having(TURN))


def test_property_numbers_are_widened_when_seven_bits_run_out():
    unused = [box(b"junk", bytes([n])) for n in range(123)]
    result = embedkit.embed(heif(PICTURE, unused=unused), ADOBE).data
    assert result == heif(PICTURE.having(prof(ADOBE)), unused=unused, wide=True)


def test_a_shared_profile_stays_with_the_images_that_are_not_edited():
    data = heif(*[PICTURE.having(prof(P3))] * 2)
    for result, first in (
        (embedkit.embed(data, ADOBE, index=0), ADOBE),
        (embedkit.strip(data, index=0), None),
    ):
        assert [image.embedded for image in survey(result.data).images] == [first, P3]
    assert embedkit.embed(data, ADOBE).data == heif(*[PICTURE.having(prof(ADOBE))] * 2)


def test_tiles_follow_their_grid():
    def tiled(*colours):
        return heif(grid(2, 1, 32, 12, (2, 3)).having(*colours), *[PICTURE.having(*colours)] * 2)

    (image,) = survey(tiled()).images
    assert (image.width, image.height, image.signals[0].value) == (32, 12, Cicp(2, 2))
    assert embedkit.embed(tiled(prof(P3)), ADOBE).data == tiled(prof(ADOBE))
    assert embedkit.strip(tiled(prof(P3))).data == tiled()


def test_each_item_has_its_role_and_alpha_is_part_of_its_image():
    def serving(kind, *properties):
        return BARE.having(*properties, references=((kind, (2,)),))

    found = survey(
        heif(
            serving(b"thmb"),
            PICTURE,
            serving(b"auxl", auxiliary(ALPHA)),
            serving(b"auxl", auxiliary(b"urn:mpeg:hevc:2015:auxid:2")),
            serving(b"auxl", auxiliary(b"urn:com:apple:photo:2020:aux:hdrgainmap")),
            BARE.having(hidden=True),
            Item(b"tmap", b"\0", BARE.properties[1:], ((b"dimg", (2, 6)),)),
            primary=2,
        )
    )
    assert [image.role for image in found.images] == [
        "preview",
        "page",
        "auxiliary",
        *["gain-map"] * 3,
    ]
    assert (found.primary, found.images[1].alpha) == (1, True)


def test_a_damaged_profile_is_reported_and_can_be_removed():
    data = heif(PICTURE.having(prof(bytes(ADOBE)[:200])))
    assert isinstance(survey(data).images[0].embedded, Damaged)
    assert embedkit.strip(data).data == heif(PICTURE)


def test_without_a_colr_box_an_av1_stream_speaks_for_itself():
    item = av1(COLOUR, primaries=9, transfer=16)
    assert signals(heif(item)) == [Cicp(9, 16, 0, True)]
    assert signals(heif(item.having(nclx(2, 2)))) == [Cicp(2, 2)]
    assert signals(heif(BARE)) == []
    sequence = bytes(imagecodecs.avif_encode(np.stack([COLOUR] * 2), 50, primaries=12, transfer=18))
    assert signals(sequence.replace(b"colr", b"free")) == [Cicp(12, 18, 6, True)]


@pytest.mark.parametrize("scaling", ["off", "default"])
def test_without_a_colr_box_an_hevc_stream_speaks_for_itself(scaling):
    pytest.importorskip("pillow_heif")
    points = {"color_primaries": 9, "transfer_characteristics": 18, "matrix_coefficients": 9}
    data = heic(
        scene(64, 64), full_range_flag=0, enc_params={"x265:scaling-list": scaling}, **points
    )
    assert signals(heif(item_of(data, b"hvc1"))) == [Cicp(9, 18, 9, False)]


def test_after_conversion_the_nclx_keeps_only_its_matrix_and_range():
    old = BARE.having(nclx(9, 16, 9, False), box(b"clli", bytes(4)))
    reader = BytesReader(heif(old, old))
    edit = adapter.set_profiles(reader, {0: ADOBE}, EditContext(print, recoloured=True))
    result = reader.spliced(edit).whole()
    assert signals(result, 0) == [ADOBE, Cicp(2, 2, 9, False)]
    assert signals(result, 1) == [Cicp(9, 16, 9, False)]


def test_an_animation_is_one_image_whose_track_takes_the_profile():
    data = animation([COLOUR, COLOUR[::-1], COLOUR], [10, 20, 30], exif=exif("Maker"))
    assert [image.frames for image in survey(data).images] == [3]
    result = embedkit.embed(data, ADOBE).data
    assert opened(result).info["icc_profile"] == bytes(ADOBE)
    assert opened(result).getexif()[0x010F] == "Maker"
    assert np.array_equal(imagecodecs.avif_decode(result), imagecodecs.avif_decode(data))
    assert embedkit.strip(result).data == data.replace(nclx(1, 13, 6), nclx(2, 2, 6))


def test_offsets_are_widened_when_they_pass_4_gib():
    data = heif(PICTURE)
    place = (len(data) - len(PICTURE.data)).to_bytes(4) + len(PICTURE.data).to_bytes(4)
    head = BytesReader(data.replace(place, struct.pack(">II", 2**32 - 8, len(PICTURE.data))))
    reader = head.spliced([Splice(head.size, 0, Zeros(2**32))])
    result = reader.spliced(adapter.set_profiles(reader, {0: ADOBE}, EditContext(print)))
    iloc = taken(result.read(0, 4096), b"iloc")
    assert (iloc[12], int.from_bytes(iloc[-12:-4])) == (0x84, 2**32 - 8 + result.size - reader.size)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (heif(PICTURE.having(prof(ADOBE, b"rICC"))), []),
        (heif(PICTURE.having(prof(ADOBE), prof(P3))), ["heif-colr-repeated"]),
        (
            heif(PICTURE.having(prof(bytes(ADOBE).replace(b"mntr", b"spac"), b"rICC"))),
            ["heif-restricted-profile"],
        ),
        (heif(PICTURE).replace(b"\x81\2\3\4", b"\x81\2\3\x09"), ["heif-property-missing"]),
    ],
    ids=range(4),
)
def test_each_embedding_fault_has_a_finding(data, expected):
    assert [fault.code for fault in survey(data).faults] == expected


def test_images_derived_in_a_circle_or_too_deeply_are_refused():
    def derived(source):
        return Item(b"iden", b"", BARE.properties[1:], ((b"dimg", (source,)),))

    with pytest.raises(DamagedFileError, match="derived from itself"):
        survey(heif(derived(2), derived(1)))
    with pytest.raises(LimitError, match="with `max_nesting`"):
        survey(heif(*map(derived, range(2, 42)), PICTURE))


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_metadata_is_added_replaced_and_removed_without_trace(layout):
    plain = heif(PICTURE, **layout)
    first = with_metadata(plain, {0: Metadata(exif("a secret"), XMP)})
    assert (opened(first).getexif()[0x010F], opened(first).info["xmp"]) == ("a secret", XMP)
    second = with_metadata(first, {0: Metadata(exif("Maker"))})
    assert b"a secret" not in second
    assert metadata_of(second)[:2] == (exif("Maker"), None)
    last = with_metadata(second, {0: Metadata()})
    assert last == plain
    for each in (first, second, last):
        assert np.array_equal(pixels(each), COLOUR)


def test_metadata_is_cut_out_of_the_idat_box_and_its_neighbours_move_up():
    data = heif(
        PICTURE.having(references=()),
        exif_item("a secret", in_idat=True),
        BARE.having(in_idat=True),
    )
    result = with_metadata(data, {0: Metadata()})
    assert b"a secret" not in result
    assert np.array_equal(pixels(embedkit.to_srgb(result, format="png", index=1).data), COLOUR)


def test_an_item_may_be_built_from_another_or_be_compressed():
    built = exif_item("", references=(*OF_FIRST, (b"iloc", (4,))), in_idat=True)
    source = Item(b"hold", exif_item("Maker").data)
    kind = b"application/rdf+xml\0deflate"
    packed = Item(b"mime", zlib.compress(XMP), references=OF_FIRST, content_type=kind)
    data = heif(PICTURE, built._replace(data=source.data), packed, source)
    data = data.replace(b"\0\2\0\1\0\0\0\1", b"\0\2\0\2\0\0\0\1").replace(b"Maker", b"Other", 1)
    assert metadata_of(data)[:2] == (exif("Maker"), XMP)


@pytest.mark.parametrize(("references", "kept"), [((), True), (((b"thmb", (1,)),), False)])
def test_shared_metadata_stays_for_another_page_but_not_for_a_thumbnail(references, kept):
    shared = exif_item("a secret", references=((b"cdsc", (1, 2)),))
    data = heif(PICTURE, PICTURE.having(references=references), shared)
    result = with_metadata(data, {0: Metadata()})
    assert metadata_of(result).exif is None
    assert (metadata_of(result, 1).exif is not None, b"a secret" in result) == (kept, kept)


@pytest.mark.parametrize("options", [{}, {"exif": exif("a secret"), "xmp": XMP}])
def test_an_animation_has_its_metadata_where_libavif_looks(options):
    data = animation([COLOUR, COLOUR[::-1]], [10, 20], **options)
    result = with_metadata(data, {0: Metadata(exif("Maker"))})
    assert opened(result).getexif()[0x010F] == "Maker"
    assert b"a secret" not in result
    assert np.array_equal(imagecodecs.avif_decode(result), imagecodecs.avif_decode(data))


def test_other_items_and_descriptions_survive_conversion_unless_stripped():
    described = BARE.having(nclx(12, 13), box(b"udes", bytes(4), b"en\0a secret\0\0\0"))
    note = Item(b"mime", b"a secret", references=OF_FIRST, content_type=b"text/plain")
    data = heif(described, note)
    assert embedkit.to_srgb(data, strict=True).data.count(b"a secret") == 2
    assert b"a secret" not in embedkit.convert(data, to=P3, strip_metadata=True).data


@pytest.mark.parametrize(
    ("old", "profile", "new"),
    [
        ((1, 13, 6), "srgb", (1, 13, 6)),
        ((1, 6, 6), "srgb", (1, 6, 6)),
        ((12, 13, 6), "display-p3", (12, 13, 6)),
        ((2, 13, 6), "display-p3", (2, 13, 6)),
        ((9, 16, 9), "rec2100-pq", (9, 16, 9)),
        ((1, 13, 6), "display-p3", (2, 2, 6)),
        ((1, 13, 6), "linear-srgb", (2, 2, 6)),
        ((9, 16, 9), "rec2100-hlg", (2, 2, 9)),
        ((9, 14, 9), "rec2020", (2, 2, 9)),  # Transfer 14 is read as the sRGB curve.
        ((9, 16, 12), "srgb", (9, 2, 12)),
        ((9, 16, 14), "srgb", (2, 16, 14)),
    ],
)
def test_an_nclx_that_contradicts_the_profile_keeps_only_what_decoding_needs(old, profile, new):
    result = embedkit.embed(heif(*[BARE.having(nclx(*old, False))] * 2), profile, index=0)
    assert signals(result.data) == [Profile.load(profile), Cicp(*new, False)]
    assert signals(result.data, 1) == [Cicp(*old, False)]
    assert codes(result) == ["signal-cleared"] * (new != old)


@pytest.mark.parametrize("frames", [1, 2])
@pytest.mark.parametrize(
    ("target", "points"), [("rec2100-pq", (9, 16)), ("rec2100-hlg", (9, 18)), ("rec2020", (2, 2))]
)
def test_avif_output_names_hdr_in_its_nclx_and_leaves_the_rest_to_the_profile(
    target, points, frames
):
    data = animation([COLOUR, COLOUR[::-1]][:frames], 40)
    result = embedkit.convert(data, to=target).data
    assert signals(result) == [Profile.load(target), Cicp(*points, 6)]
    assert result.count(nclx(*points, 6)) == frames


def test_other_pages_are_companions_of_the_primary_image():
    assert survey(heif(PICTURE, PICTURE, primary=2))[2:4] == (1, True)
    assert not survey(heif(PICTURE, PICTURE.having(references=((b"thmb", (1,)),)))).companions


@pytest.mark.parametrize("open_ended", [False, True])
@pytest.mark.parametrize("data", [heif(PICTURE), animation([COLOUR, COLOUR[::-1]], 10)], ids=len)
def test_truncation_is_seen_in_items_and_tracks(data, open_ended):
    if open_ended:
        data = data.replace(taken(data, b"mdat")[:8], b"\0\0\0\0mdat")
    assert adapter.truncation(BytesReader(data), survey(data)) is None
    assert f"byte {len(data):,}" in adapter.truncation(BytesReader(data[:-1]), survey(data[:-1]))


@pytest.mark.parametrize("mirror", [b"", b"\0", b"\1"])
@pytest.mark.parametrize("quarters", range(4))
def test_the_turn_is_the_exif_orientation_that_shows_the_same_picture(quarters, mirror):
    steps = [box(b"irot", bytes([quarters])), *[box(b"imir", mirror)] * len(mirror)]
    data, stored = heif(PICTURE.having(*steps)), Image.fromarray(COLOUR)
    stored.getexif()[0x0112] = metadata_of(data).turn
    assert np.array_equal(ImageOps.exif_transpose(stored), ImageOps.exif_transpose(opened(data)))


VIDEO = box(b"ftyp", b"mp42", bytes(4)) + box(b"mdat", b"moving pictures")


def sefd(value):
    field = struct.pack("<HHI", 0, 0xA30, 16) + b"MotionPhoto_Data" + value
    directory = b"SEFH" + struct.pack("<IIHHII", 107, 1, 0, 0xA30, len(field), len(field))
    return box(b"sefd", field, directory, struct.pack("<I", len(directory)), b"SEFT")


def motion_photo(style):
    still = heif(PICTURE)
    pointer = sefd(b"mpv2" + struct.pack(">II", len(still) + 8, len(VIDEO)))
    tails = {
        "google": box(b"mpvd", VIDEO),
        "inline": sefd(VIDEO),
        "beside": box(b"mpvd", VIDEO) + pointer,
        "inside": box(b"mpvd", VIDEO, pointer),
    }
    return still + tails[style]


@pytest.mark.parametrize("style", ["google", "inline", "beside", "inside"])
def test_a_motion_photos_video_is_found_kept_and_removed(style):
    data = embedkit.embed(motion_photo(style), ADOBE).data
    assert metadata_of(data).video.whole() == VIDEO
    kept = with_metadata(data, {0: Metadata(exif("Maker"), video=BytesReader(VIDEO))})
    assert metadata_of(kept).video.whole() == VIDEO
    if b"mpv2" in kept:
        assert struct.unpack_from(">I", kept, kept.index(b"mpv2") + 4) == (kept.index(VIDEO),)
    assert with_metadata(data, {0: Metadata()}) == heif(PICTURE.having(prof(ADOBE)))


def test_a_credential_is_seen_and_does_not_outlive_the_pixels():
    plain = heif(BARE.having(nclx(12, 13)))
    signed = plain + box(b"uuid", c2pa.BOX_UUID, bytes(4), b"manifest\0a signature")
    assert (survey(plain).signed, survey(signed).signed) == (False, True)
    result = embedkit.to_srgb(signed)
    assert b"a signature" not in result.data
    assert codes(result) == ["credential-dropped"]


def test_iptc_has_no_place():
    warnings = []
    with_metadata(
        heif(PICTURE), {0: Metadata(iptc=b"\x1c\2\0\0\0")}, lambda code, _: warnings.append(code)
    )
    assert warnings == ["metadata-dropped"]


@pytest.mark.parametrize("row", outside.corpus("heif"))
def test_real_files_give_their_profile_and_take_another(row):
    data = row["path"].read_bytes()
    found = embedkit.extract(data)
    assert (found and hashlib.sha256(bytes(found)).hexdigest()) == row["profile_sha256"]
    profile = padded_profile(70_000)
    result = with_metadata(embedkit.embed(data, profile).data, {0: Metadata(exif("Maker"))})
    assert outside.run("exiftool", "-b", "-ICC_Profile", "-", stdin=result) == bytes(profile)
    assert (
        json.loads(outside.run("exiftool", "-j", "-Make", "-", stdin=result))[0]["Make"] == "Maker"
    )
    decode = (
        pixels if row["path"].suffix == ".avif" else pytest.importorskip("pillow_heif").open_heif
    )
    assert np.array_equal(decode(result), decode(data))
