"""What every adapter owes its callers, tried on every sample of every format."""

import errno
import io
import re
from contextlib import contextmanager
from importlib import import_module

import imagecodecs
import pytest

import embedkit
from embedkit import EmbedkitError, containers
from embedkit.codecs.codec import Decoder, Developer, Encoder, Inflater, SurplusFinder
from embedkit.containers import EditContext
from embedkit.containers.formats import Capability
from embedkit.files.reader import BytesReader
from embedkit.findings import ignore_warning
from tests.samples import SAMPLES, padded_profile

# The samples whose pixels `convert` refuses to give, by suffix. Any other refusal is a failure.
UNCONVERTED = {".pdf": "a PDF is a document", ".eps": "EPS is a program, not pixels"}
# What a cut file may be refused for, besides being damaged or no image any more.
CUT_REFUSALS = "|".join(
    [*UNCONVERTED.values(), "JPEG XL decoders reject a file whose pixels are gray"]
)


@pytest.fixture(params=SAMPLES, ids=lambda path: path.name)
def path(request):
    return request.param


def list_functions(protocol):
    return [name for name in vars(protocol) if not name.startswith("_")]


@pytest.mark.parametrize("format", containers.FORMATS, ids=lambda format: format.name)
def test_a_format_has_the_functions_that_it_declares(format):
    adapter, codec = f"containers.{format.package}", f"codecs.{format.package}"
    has, is_image = format.capabilities.__contains__, not format.document
    attaches = has(Capability.ATTACHED_GAIN_MAPS)
    duties = [
        (True, adapter, ["survey", "set_profiles", "truncation"]),
        (format.moves_parts, adapter, ["contents"]),
        (format.document or format.camera_raw, adapter, ["select_editable"]),
        (format.camera_raw, codec, list_functions(Developer)),
        (is_image, adapter, ["read_metadata"]),
        (is_image, codec, list_functions(Decoder)),
        (format.is_written, adapter, list_functions(containers.ConvertingAdapter)),
        (format.is_written, codec, list_functions(Encoder)),
        (has(Capability.PALETTES), adapter, list_functions(containers.PaletteAdapter)),
        (has(Capability.GAIN_MAPS), f"{adapter}.gain_map", ["find", "remove"]),
        (
            attaches,
            f"{adapter}.gain_map",
            {*list_functions(containers.GainMapAdapter)} - {"extract"},
        ),
        (attaches and format.gain_maps.IS_APPENDED, f"{adapter}.gain_map", ["extract"]),
        (has(Capability.PACKED_METADATA), codec, list_functions(Inflater)),
        (has(Capability.SURPLUS), f"{codec}.surplus", list_functions(SurplusFinder)),
    ]
    missing = [
        f"{module}.{name}"
        for is_due, module, names in duties
        for name in names
        if is_due and not callable(getattr(import_module(f"embedkit.{module}"), name, None))
    ]
    assert missing == []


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
    if refusal := UNCONVERTED.get(path.suffix):
        with pytest.raises(EmbedkitError, match=refusal):
            decoded(data)
        return
    before = decoded(data)
    tagged = embedded(data, suitable(data, 70_000))
    assert decoded(tagged) == before
    assert decoded(embedkit.strip(tagged).data) == before


@contextmanager
def expecting_damage():
    try:
        yield
    except (embedkit.DamagedFileError, embedkit.NotAnImageError, embedkit.ProfileError):
        pass
    except EmbedkitError as error:
        if not re.search(CUT_REFUSALS, str(error)):
            raise


def edit_with_adapter(reader, profile):
    """Survey, embed and strip; the steps that succeeded, with what the survey found."""
    steps = []
    with expecting_damage():
        format, survey = containers.survey(reader)
        steps.append((survey.faults, [each.signals for each in survey.images]))
        if format.document:
            survey = format.adapter.select_editable(survey, None)
        indices = [n for n, each in enumerate(survey.images) if each.role.holds_colours]
        context = EditContext(ignore_warning, jpx=True, force=True)
        for new in (profile, None) if indices else ():
            with expecting_damage():
                splices = format.adapter.set_profiles(reader, dict.fromkeys(indices, new), context)
                edited = BytesReader(reader.spliced(splices).whole())
                if new:
                    found = containers.survey(edited)[1]
                    assert found.images[found.primary].embedded == new, reader.size
                steps.append(new)
    return steps


def test_a_file_cut_at_any_byte_gives_a_result_or_our_own_error(path):
    data = path.read_bytes()
    profile = embedkit.Profile.load("adobe-rgb")
    # Every byte where the structure is, and a sample of those in a long run of pixel data.
    cuts = [n for n in range(len(data)) if n < 3_000 or n > len(data) - 300 or n % 97 == 0]
    before = None
    for cut in cuts:
        steps = edit_with_adapter(BytesReader(data[:cut]), profile)
        # The operations know a file only through its adapter, so they run where its answers change.
        has_changed, before = steps != before, steps
        assert cut >= 8 or not steps  # no format is known by fewer bytes
        if not (has_changed or cut % 29 == 0):
            continue
        if not steps:
            with pytest.raises(EmbedkitError, match=r"^<bytes>: "):
                embedkit.inspect(data[:cut])
            continue
        embedkit.inspect(data[:cut])
        with expecting_damage():
            assert embedkit.extract(embedded(data[:cut], profile)) == profile, cut
        with expecting_damage():
            embedkit.strip(data[:cut])
        if cut % 29 == 0:
            with expecting_damage():
                embedkit.check(data[:cut])
                embedkit.to_srgb(data[:cut], format="png", index=0)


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
    with expecting_damage():  # a survey that fails has noticed it too
        cut = data[: len(data) * 2 // 3]
        assert "error" in [finding.severity for finding in embedkit.check(cut)]
