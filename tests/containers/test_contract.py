"""What every adapter owes its callers, tried on every sample of every format."""

import errno
import io
from contextlib import suppress

import imagecodecs
import pytest

import embedkit
from embedkit import EmbedkitError, containers
from embedkit.files.reader import BytesReader
from tests.samples import SAMPLES, padded_profile

pytestmark = pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)


def suitable(data, size):
    info = embedkit.inspect(data)
    return padded_profile(size, info.images[info.primary].model)


def embedded(data, profile):
    return embedkit.embed(data, profile, force=True, jpx=True).data


def geometry(data):
    return {
        (image.width, image.height, image.depth, image.alpha, image.frames)
        for image in embedkit.inspect(data).images
    }


def test_the_format_is_known_by_content_and_has_the_extension(path):
    assert path.suffix in containers.identify(BytesReader(path.read_bytes())).extensions


@pytest.mark.parametrize("size", [2, 70_000])
def test_an_embedded_profile_comes_back_byte_for_byte(path, size):
    data = path.read_bytes()
    profile = suitable(data, size)
    result = embedded(data, profile)
    assert embedkit.extract(result) == profile
    assert geometry(result) == geometry(data)


def test_embedding_adds_no_error_to_a_file(path):
    data = path.read_bytes()
    before = {finding.code for finding in embedkit.check(data)} | {"profile-mismatch"}
    after = embedkit.check(embedded(data, suitable(data, 70_000)))
    assert [each for each in after if each.severity == "error" and each.code not in before] == []


def test_replacing_again_and_again_does_not_grow_the_file(path):
    data = path.read_bytes()
    large, small = suitable(data, 5_000), suitable(data, 1_002)
    sizes = []
    for _ in range(4):
        data = embedded(embedded(data, small), large)
        sizes.append(len(data))
    assert sizes[-1] <= sizes[0]


def test_strip_leaves_no_profile_and_none_of_its_bytes(path):
    data = path.read_bytes()
    profile = suitable(data, 5_000)
    stripped = embedkit.strip(embedded(data, profile)).data
    assert all(image.profile is None for image in embedkit.inspect(stripped).images)
    assert bytes(profile)[-200:-100] not in stripped
    assert len(stripped) < len(data) + 1_000
    assert embedkit.strip(stripped).data == stripped


def test_the_pixels_are_the_same_after_embedding_and_stripping(path):
    def decoded(data):
        model = embedkit.inspect(data).images[0].model
        named = {"gray": "sgray", "cmyk": "cmyk", "lab": "lab"}.get(model, "srgb")
        result = embedkit.to_srgb(data, from_=named, format="png", index=0)
        return imagecodecs.png_decode(result.data).tobytes()

    data = path.read_bytes()
    if containers.identify(BytesReader(data)).document:
        pytest.skip("a document has no pixels")
    try:
        before = decoded(data)
    except (embedkit.RefusedError, embedkit.UnsupportedError) as error:
        pytest.skip(str(error))
    tagged = embedded(data, suitable(data, 70_000))
    assert decoded(tagged) == before
    assert decoded(embedkit.strip(tagged).data) == before


def test_a_file_cut_at_any_byte_gives_a_result_or_our_own_error(path):
    data = path.read_bytes()
    profile = embedkit.Profile.load("adobe-rgb")
    # Every byte where the structure is, and a sample of those in a long run of pixel data.
    cuts = [n for n in range(len(data)) if n < 3_000 or n > len(data) - 300 or n % 97 == 0]
    refused = 0
    for cut in cuts:
        try:
            embedkit.inspect(data[:cut])
        except EmbedkitError as error:
            refused += str(error).startswith("<bytes>: ")
            continue
        with suppress(EmbedkitError):
            assert embedkit.extract(embedded(data[:cut], profile)) == profile, cut
        with suppress(EmbedkitError):
            embedkit.strip(data[:cut])
        if cut % 29 == 0:
            with suppress(EmbedkitError):
                embedkit.check(data[:cut])
                embedkit.to_srgb(data[:cut], format="png", index=0)
    assert refused >= 8  # no format is known by fewer bytes


def test_an_edit_in_place_that_fails_leaves_the_file_as_it_was(path, tmp_path):
    data = path.read_bytes()
    copy = tmp_path / path.name
    for cut in range(0, len(data), len(data) // 7):
        copy.write_bytes(data[:cut])
        try:
            embedkit.embed(copy, "adobe-rgb", force=True, in_place=True)
        except EmbedkitError:
            assert copy.read_bytes() == data[:cut]
    assert list(tmp_path.iterdir()) == [copy]


class Trickle(io.BytesIO):
    """Gives few bytes at a time, and fails after a number of reads."""

    def __init__(self, data, reads=10**9):
        super().__init__(data)
        self.reads = reads

    def read(self, size=-1):
        self.reads -= 1
        if self.reads < 0:
            raise OSError(errno.EIO, "Input/output error")
        return super().read(min(size, 61))


def test_short_reads_change_nothing(path):
    data = path.read_bytes()
    profile = suitable(data, 2)
    assert embedded(Trickle(data), profile) == embedded(data, profile)


@pytest.mark.parametrize("reads", [0, 20, 30])
def test_a_failing_disk_is_reported_as_such(path, reads):
    data = path.read_bytes()
    profile = suitable(data, 2)
    try:
        assert embedded(Trickle(data, reads), profile) == embedded(data, profile)
    except embedkit.FileAccessError as error:
        assert "Input/output error" in str(error)  # noqa: PT017


def truncation(data):
    reader = BytesReader(data)
    adapter = containers.identify(reader).adapter
    return adapter.truncation(reader, adapter.survey(reader))


def test_a_cut_is_noticed_and_a_whole_file_is_not_taken_for_cut(path):
    data = path.read_bytes()
    assert truncation(data) is None
    with suppress(EmbedkitError):  # a survey that fails has noticed it too
        cut = data[: len(data) * 2 // 3]
        assert "error" in [finding.severity for finding in embedkit.check(cut)]
