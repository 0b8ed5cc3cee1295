import pytest

import embedkit
from embedkit import DamagedFileError, ProfileError
from embedkit.containers import psd
from embedkit.files.reader import BytesReader
from fixtures.make_png import noise
from fixtures.make_psd import RESOLUTION, UNTAGGED, document, resource
from tests import outside
from tests.legacy_formats import findings, truncation
from tests.samples import padded_profile
from tests.web_formats import ADOBE, EXIF, IPTC, P3, XMP, unexpected

PROFILE = resource(1039, bytes(P3))


def holding(*resources, **options):
    return document(noise(2, 3, 3), resources=b"".join(resources), **options)


@pytest.mark.parametrize("psb", [False, True])
def test_the_profile_is_resource_1039_and_nothing_else_changes(psb):
    plain = holding(RESOLUTION, psb=psb)
    tagged = embedkit.embed(plain, P3).data
    assert tagged == holding(PROFILE, RESOLUTION, psb=psb)
    assert embedkit.extract(tagged) == P3
    assert embedkit.strip(tagged).data == plain


def test_a_replacement_takes_the_first_profiles_place():
    replaced = embedkit.embed(holding(RESOLUTION, PROFILE, PROFILE), ADOBE).data
    assert replaced == holding(RESOLUTION, resource(1039, bytes(ADOBE)))


def test_the_untagged_flag_gives_way_to_a_profile():
    assert embedkit.embed(holding(RESOLUTION, UNTAGGED), P3).data == holding(RESOLUTION, PROFILE)


@pytest.mark.parametrize(
    ("code", "other"),
    [
        ("psd-duplicate-profile", PROFILE),
        ("psd-untagged-flag", UNTAGGED),
        ("psd-resources-damaged", b"no resource at all"),
    ],
    ids=["duplicate", "untagged", "damaged"],
)
def test_each_embedding_fault_is_found_alone_and_the_profile_still_read(code, other):
    assert findings(holding(PROFILE, other)) == [code]
    assert embedkit.extract(holding(PROFILE, other)) == P3


def test_a_profile_longer_than_the_resources_is_damaged_and_can_be_stripped():
    data = holding(RESOLUTION, PROFILE[:-40])
    with pytest.raises(ProfileError, match="cut short"):
        embedkit.extract(data)
    assert embedkit.strip(data).data == holding(RESOLUTION)


def test_resources_that_cannot_be_followed_are_not_edited():
    with pytest.raises(DamagedFileError, match="resources"):
        embedkit.embed(holding(b"no resource at all", PROFILE), ADOBE)


def test_metadata_and_resolution_are_read():
    data = holding(RESOLUTION, resource(1058, EXIF), resource(1060, XMP), resource(1028, IPTC))
    assert psd.read_metadata(
        BytesReader(data), {0: psd.survey(BytesReader(data)).images[0]}, unexpected
    )[0][:3] == (EXIF, XMP, IPTC)
    assert embedkit.inspect(data).images[0].resolution == (300, 150, True)


@pytest.mark.parametrize("row", outside.corpus("psd"))
def test_exiftool_reads_a_large_profile_back(row):
    profile = padded_profile(70_000, embedkit.inspect(row["path"]).images[0].model)
    tagged = embedkit.embed(row["path"], profile).data
    assert outside.run("exiftool", "-b", "-ICC_Profile", "-", stdin=tagged) == bytes(profile)


def test_imagemagicks_stand_in_for_no_resolution_is_none():
    data = holding(resource(1005, b"\0\0\0\x01\0\x01\0\x01" * 2))
    assert embedkit.inspect(data).images[0].resolution is None


@pytest.mark.parametrize("psb", [False, True])
@pytest.mark.parametrize("compression", range(4))
def test_a_cut_composite_shows_in_the_structure(compression, psb):
    data = document(noise(5, 7, 3), compression=compression, psb=psb)
    assert truncation(data) is None
    assert all(truncation(data[:size]) for size in range(36, len(data) - 6))
