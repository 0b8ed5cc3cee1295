"""Reading, loading, editing and building a profile."""

import hashlib
import io
import pickle
import struct
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from embedkit import limits
from embedkit.errors import FileAccessError, LimitError, ProfileError
from embedkit.profile import Cicp, ColorModel, DeviceClass, Header, Profile, tags
from embedkit.profile.colorimetry import BT709, D65_XY
from embedkit.profile.rules import check_profile
from tests import outside
from tests.profile.samples import SRGB, patched, patched_entry, patched_tag, read, real_profiles


def test_a_profile_is_its_bytes():
    copy = Profile(bytearray(bytes(SRGB)))
    assert (copy, hash(copy), len(copy)) == (SRGB, hash(SRGB), len(bytes(SRGB)))
    assert pickle.loads(pickle.dumps(SRGB)) == SRGB
    assert Profile.load("sgray") != SRGB
    with pytest.raises(AttributeError):
        SRGB.description = "other"


def test_a_profile_cut_anywhere_is_refused():
    for size in range(len(SRGB)):
        with pytest.raises(ProfileError, match="cut short" if size >= 40 else "not an ICC"):
            Profile(bytes(SRGB)[:size])


def test_a_tag_table_must_fit():
    with pytest.raises(ProfileError, match="does not fit"):
        Profile(patched(SRGB, 128, b"\xff" * 4))


def test_padding_is_kept_until_asked():
    padded = Profile(bytes(SRGB) + bytes(9))
    assert (len(padded), padded.unpadded()) == (len(SRGB) + 9, SRGB)


@pytest.mark.parametrize("size", [0, len(SRGB) - 4])
def test_a_size_that_is_too_small_costs_no_tag(size):
    profile = Profile(patched(SRGB, 0, struct.pack(">I", size))).unpadded()
    assert dict(profile.tags) == dict(SRGB.tags)


@pytest.mark.parametrize(
    ("space", "model", "channels"),
    [
        (b"CMYK", ColorModel.CMYK, 4),
        (b"FCLR", ColorModel.MULTICHANNEL, 15),
        (b"MCH6", ColorModel.MULTICHANNEL, 6),
        (b"nc\0\x1f", ColorModel.MULTICHANNEL, 31),
        (b"what", ColorModel.UNKNOWN, 0),
    ],
)
def test_the_header_gives_the_model(space, model, channels):
    profile = Profile(patched(SRGB, 12, b"????" + space))
    assert (profile.model, profile.channels) == (model, channels)
    assert profile.device_class is DeviceClass.UNKNOWN


def test_the_attribute_bits_describe_the_media():
    header = Profile(patched(SRGB, 63, b"\x0c")).header
    assert header.media == ("reflective", "glossy", "negative", "black and white")


def test_the_iccmax_fields_are_read():
    fields = b"rs\0\x51" + bytes.fromhex("5df0 6218 0051") + bytes(6) + b"mc\0\4pcc "
    header = Profile(patched(patched(SRGB, 100, fields), 8, b"\5\0\1\2")).header
    assert (header.version, header.subclass_version) == ((5, 0, 0), (1, 2))
    assert (header.spectral_range, header.mcs, header.subclass) == (
        (380, 780, 81),
        "mc\0\4",
        "pcc ",
    )


@given(st.binary(min_size=128, max_size=128))
def test_any_header_encodes_to_its_bytes(data):
    data = data[:36] + b"acsp" + data[40:104] + bytes(12) + data[116:]  # a NaN may not survive
    assert Header.decode(data).encode() == data


@pytest.mark.parametrize("row", [p for p in outside.corpus() if p.values[0]["profile_description"]])
def test_the_description_is_the_one_that_exiftool_reads(row):
    assert read(row["path"]).description == row["profile_description"]


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (tags.RawTag("text", "© Écran 画面\0".encode()), "© Écran 画面"),
        (tags.RawTag("text", "© Écran\0".encode("latin-1")), "© Écran"),
        (tags.MultiLocalizedText.of("\ufeffÉcran\0old"), "Écran"),
    ],
)
def test_a_name_and_a_notice_read_as_their_writer_meant(value, expected):
    profile = Profile.build(SRGB.header, {"desc": value, "cprt": value})
    assert (profile.description, profile.copyright) == (expected, expected)


@pytest.mark.parametrize(
    "data", [patched_tag(SRGB, "desc", 8, b"\xff" * 4), patched_entry(SRGB, "desc", size=1 << 31)]
)
def test_a_broken_tag_costs_no_other(data):
    profile = Profile(data)
    with pytest.raises(ProfileError, match="'desc' tag is damaged"):
        profile.tags["desc"]
    assert "desc" in profile.tags
    assert (profile.description, profile.tags["rXYZ"]) == ("", SRGB.tags["rXYZ"])
    assert profile.edit({"desc": "sRGB"}).tags == SRGB.tags


def test_the_first_of_two_tags_counts():
    profile = Profile(patched_entry(SRGB, "cprt", signature="desc"))
    assert profile.description == "sRGB"


def test_code_points_are_none_when_missing_or_broken():
    pq = Profile.load("rec2100-pq")
    assert (pq.cicp, SRGB.cicp) == (Cicp(9, 16, 0, True), None)
    assert Profile(patched_entry(pq, "cicp", size=10)).cicp is None


@pytest.mark.parametrize("limit", [{"max_profile_bytes": 200}, {"max_tags": 3}])
def test_limits_name_their_option(limit):
    (name,) = limit
    with limits.override(limit), pytest.raises(LimitError, match=name):
        Profile(bytes(SRGB))


def test_a_limit_holds_for_tags_that_are_decoded_later():
    data = bytes(Profile.load("cmyk"))
    with limits.override({"max_clut_entries": 100}):
        profile = Profile(data)
    with pytest.raises(LimitError):
        pickle.loads(pickle.dumps(profile)).tags["A2B0"]


def test_overlapping_tags_cannot_multiply_a_profile():
    rows = b"".join(struct.pack(">III", n, 20_000, 80_000 - n) for n in range(1000))
    with pytest.raises(LimitError):
        Profile((bytes(SRGB)[:128] + struct.pack(">I", 1000) + rows).ljust(100_000))


def test_load_takes_every_kind_of_source(tmp_path):
    path = tmp_path / "é.icc"
    path.write_bytes(bytes(SRGB))
    sources = [SRGB, bytes(SRGB), memoryview(bytes(SRGB)), path, str(path), io.BytesIO(bytes(SRGB))]
    assert {Profile.load(source) for source in [*sources, "sRGB"]} == {SRGB}


def test_a_built_in_wins_over_a_file_for_a_bare_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab").write_bytes(bytes(SRGB))
    assert (Profile.load("lab").model, Profile.load("./lab")) == (ColorModel.LAB, SRGB)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("adobe-rbg", "'adobe-rgb'"),
        ("DsplayP3", "'display-p3'"),
        ("qqq", "srgb, sgray"),
    ],
)
def test_a_mistyped_name_suggests_the_nearest(name, advice):
    with pytest.raises(ProfileError, match=f"^{name}: .*{advice}"):
        Profile.load(name)


def test_load_errors_name_the_file(tmp_path):
    (tmp_path / "notes.txt").write_bytes(b"words " * 99)
    with pytest.raises(ProfileError, match=r"notes\.txt: .*not an ICC profile"):
        Profile.load(tmp_path / "notes.txt")
    with pytest.raises(FileAccessError, match=tmp_path.name):
        Profile.load(tmp_path)
    with pytest.raises(TypeError, match="not int"):
        Profile.load(3)


def test_an_edit_sets_and_removes_tags_and_keeps_the_sharing():
    edited = SRGB.edit({"rTRC": tags.Curve(), "chad": None, "priv": tags.RawTag("priv", b"x")})
    assert (edited.tags["rTRC"], edited.tags.raw("priv")) == (tags.Curve(), b"priv\0\0\0\0x")
    assert "chad" not in edited.tags
    assert edited.tags.entry("gTRC").span == edited.tags.entry("bTRC").span
    assert check_profile(bytes(edited)) == []


def test_an_edit_computes_the_id_without_flags_and_intent():
    edited = SRGB.edit({"desc": "other"}, flags=1, rendering_intent=2, attributes=1)
    plain = patched(patched(edited, 44, bytes(4)), 64, bytes(4))
    assert edited.header.profile_id == hashlib.md5(plain).digest() != SRGB.header.profile_id


def test_a_string_takes_the_text_type_of_the_version():
    old = Profile.build(Header("mntr", "GRAY", version=(2, 4, 0)), {"desc": "Grün", "cprt": "c"})
    assert dict(old.tags) == {"desc": tags.TextDescription("Gr?n", "Grün"), "cprt": tags.Text("c")}
    assert old.header.profile_id == bytes(16)
    assert SRGB.edit({"desc": "Grün"}).tags["desc"] == tags.MultiLocalizedText.of("Grün")


@pytest.mark.parametrize("path", real_profiles())
def test_an_edit_keeps_the_bytes_of_other_tags(path):
    before = read(path)
    after = before.edit({"desc": "edited"})
    kept = [signature for signature in before.tags if signature != "desc"]
    assert after.description == "edited"
    assert [after.tags.raw(s) for s in kept] == [before.tags.raw(s) for s in kept]
    assert len({after.tags.entry(s).span for s in kept}) == len(
        {before.tags.entry(s).span for s in kept}
    )


def test_built_colorants_are_the_published_ones_and_sum_to_white():
    profile = Profile.rgb(BT709, D65_XY, 2.2, description="mine", copyright="me")
    red, green, blue = (profile.tags[name].value for name in ("rXYZ", "gXYZ", "bXYZ"))
    assert red == pytest.approx((0.4361, 0.2225, 0.0139), abs=1e-4)
    assert tuple(map(sum, zip(red, green, blue, strict=True))) == profile.header.illuminant
    assert profile.tags["gTRC"](0.5) == pytest.approx(0.5**2.2, abs=1e-5)
    assert (profile.description, profile.tags["cprt"].text) == ("mine", "me")
    assert check_profile(bytes(profile)) == []


def test_a_gray_profile_is_built_from_a_curve():
    curve = tags.Curve.from_samples([0, 0.2, 1])
    assert Profile.gray(curve).tags["kTRC"] == curve
    assert check_profile(bytes(Profile.gray(curve))) == []


@pytest.mark.parametrize(
    "make",
    [
        lambda: Profile.rgb([(0.1, 0.1), (0.2, 0.2), (0.3, 0.3)], D65_XY, 2.2),
        lambda: Profile.rgb(BT709[:2], D65_XY, 2.2),
        lambda: Profile.rgb(BT709, (0.95, 1.0, 1.09), 2.2),
        lambda: Profile.gray(0),
        lambda: Profile.gray(1e9),
        lambda: SRGB.edit({"wtpt": tags.XYZ.of(float("nan"), 1, 1)}),
    ],
)
def test_impossible_numbers_are_refused(make):
    with pytest.raises(ProfileError):
        make()


def test_a_description_is_read_without_the_other_tag_families():
    script = (
        "import sys; from embedkit.profile import Profile;"
        "Profile(sys.stdin.buffer.read()).description;"
        "print(*sorted(name for name in sys.modules if '.tags.' in name))"
    )
    run = subprocess.run([sys.executable, "-c", script], input=bytes(SRGB), capture_output=True)
    assert run.stdout.split() == [b"embedkit.profile.tags.base", b"embedkit.profile.tags.text"]


@pytest.mark.parametrize("version", [(2, 4, 0), (4, 4, 0)])
def test_a_description_beyond_ascii_reads_back(version):
    assert Profile.load("srgb").edit({"desc": "Écran"}, version=version).description == "Écran"


def test_a_string_becomes_only_a_type_that_its_tag_permits():
    srgb = Profile.load("srgb")
    assert srgb.edit({"tech": "dcam"}).tags.raw("tech") == b"sig \0\0\0\0dcam"
    with pytest.raises(TypeError, match="rTRC"):
        srgb.edit({"rTRC": "2.2"})


@pytest.mark.parametrize("field", [{"rendering_intent": "relative"}, {"flags": -1}])
def test_a_header_field_that_cannot_be_stored_is_a_profile_error(field):
    with pytest.raises(ProfileError, match="header"):
        Profile.load("srgb").edit(**field)
    with pytest.raises(ProfileError, match="header"):
        Profile.build(Header("mntr", "RGB ", **field), {})
